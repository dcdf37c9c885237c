"""Poses, lens models, triangulation, pose solvers and bundle adjustment."""
