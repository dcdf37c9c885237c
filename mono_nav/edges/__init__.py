"""Image and CAD model to pose, by straight edges (Dhome et al. 1990)."""
