"""Sources of frames: folders, videos, cameras, and the recordings of teach runs."""
