"""Places on the globe: receivers' tracks, and anchors."""
