"""Files that are one table: trajectories, paths, IMU logs and line matches."""
