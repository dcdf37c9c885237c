"""Corners, patches and matching."""
