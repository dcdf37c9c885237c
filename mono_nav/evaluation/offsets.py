"""How far positions are from a line that was driven."""

import numpy as np
from scipy.spatial import KDTree

from mono_nav.arrays import Array

_LEAST_STEP_M = 0.001  # between two poses of a vehicle that is moving


def offsets_from_line(line: Array, points: Array) -> tuple[Array, Array]:
    """How far points (n, 3) are along a polyline (m, 3), and to the left of it, seen from above.

    The line is not smoothed. Its first and last segments go on for ever, so that starting behind
    it or overrunning it does not count as being beside it.
    """
    corners = line[moving_rows(line), :2]
    steps = np.diff(corners, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    _, nearest = KDTree(corners).query(points[:, :2])
    segments = np.clip(nearest[:, None] + [-1, 0], 0, len(steps) - 1)  # those that meet there
    along, away = steps[segments] / lengths[segments, None], points[:, None, :2] - corners[segments]
    ahead = (along * away).sum(axis=2)
    left = along[..., 0] * away[..., 1] - along[..., 1] * away[..., 0]
    beyond = ahead - ahead.clip(0, lengths[segments])
    best = np.arange(len(points)), np.hypot(left, beyond).argmin(axis=1)
    return ((np.cumsum(lengths) - lengths)[segments] + ahead)[best], left[best]


def moving_rows(positions: Array) -> Array:
    """The first position, and each that differs from the one before."""
    return np.append(True, np.linalg.norm(np.diff(positions[:, :2], axis=0), axis=1) > _LEAST_STEP_M)
