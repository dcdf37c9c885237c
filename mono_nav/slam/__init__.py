"""EKF monocular SLAM (Gonzalez, Devy and Sola 2011), as the vehicle's odometry."""
