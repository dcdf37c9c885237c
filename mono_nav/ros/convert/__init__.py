"""Between ROS messages or parameters and the core's types."""
