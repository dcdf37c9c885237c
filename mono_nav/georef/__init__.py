"""From a route and a coarse city model to a route on the globe."""
