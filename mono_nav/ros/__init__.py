"""Thin ROS 2 nodes: each converts its messages, calls the core, and publishes."""
