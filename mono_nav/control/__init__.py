"""From a pose and a path to steering and speed."""
