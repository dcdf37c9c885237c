"""The similarity that best takes one set of points onto another (Umeyama 1991)."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts


class Similarity(NamedTuple):
    """``target = scale * rotation @ source + shift``."""

    scale: float
    rotation: Array
    shift: Array

    def apply(self, poses: Array) -> Array:
        """Poses (n, 4, 4) in the source frame, as rigid poses in the target frame."""
        positions = self.scale * poses[:, :3, 3] @ self.rotation.T + self.shift
        return from_parts(self.rotation @ poses[:, :3, :3], positions)


def fit_similarity(source: Array, target: Array, with_scale: bool = True) -> Similarity:
    """By least squares over points (n, 3) that do not all coincide. The roll about a line is arbitrary."""
    source_mean, target_mean = source.mean(axis=0), target.mean(axis=0)
    spread = source - source_mean
    u, strengths, vt = np.linalg.svd((target - target_mean).T @ spread)
    handedness = np.array([1, 1, np.linalg.det(u @ vt)])  # A mirror image is no match.
    rotation = (u * handedness) @ vt
    scale = float(strengths @ handedness / np.sum(spread**2)) if with_scale else 1.0
    return Similarity(scale, rotation, target_mean - scale * rotation @ source_mean)
