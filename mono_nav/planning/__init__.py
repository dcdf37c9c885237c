"""From a route or waypoints to a drivable path with its speeds."""
