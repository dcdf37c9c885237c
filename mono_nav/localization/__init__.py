"""From an image and a route to a pose with its covariance."""
