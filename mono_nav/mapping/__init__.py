"""From the frames of a teach run to a route."""
