"""How far positions are from a line that was driven."""

import numpy as np
from scipy.spatial import KDTree

from mono_nav.arrays import Array
from mono_nav.geometry.pose import yaw_of
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.route.manoeuvres import cut_into_legs

_LEAST_STEP_M = 0.001  # between two poses of a vehicle that is moving
_LEAST_LEG_M = 0.3
_WRONG_WAY_M = 1.0  # the cost of a leg on which the vehicle faced the other way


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


def offsets_from_drive(taught: Trajectory, driven: Trajectory) -> tuple[Array, Array]:
    """The same, from a drive that may have cusps and turns on the spot. Overrunning those does count.

    Where two legs cover the same ground, a pose belongs to the one that faced its way. Left is the vehicle's.
    """
    yaw = yaw_of(taught.poses)
    cuts = cut_into_legs(np.column_stack([taught.positions, yaw]), _LEAST_LEG_M)
    legs, gears = zip(
        *((np.arange(rows[0], rows[-1] + 1), gear) for rows, gear in cuts if gear), strict=True
    )
    if len(legs) == 1:
        return offsets_from_line(taught.positions, driven.positions)
    candidates, begin = [], 0.0
    for rows, gear in zip(legs, gears, strict=True):
        line = taught.positions[rows]
        (s, left), (length, _) = (offsets_from_line(line, at) for at in (driven.positions, line[-1:]))
        short, over = (
            (rows is not legs[0]) * -s.clip(max=0),
            (rows is not legs[-1]) * (s - length).clip(0),
        )
        distances, nearest = KDTree(line[:, :2]).query(driven.positions[:, :2])
        is_opposite = np.cos(yaw[rows][nearest] - yaw_of(driven.poses)) < -0.5
        apart = np.hypot(left, short + over)
        cost = np.maximum(apart, distances - _LEAST_LEG_M) + _WRONG_WAY_M * is_opposite
        candidates.append([cost, begin + s, np.copysign(apart, gear * left)])
        begin += float(length[0])
    table = np.array(candidates)
    _, s, left = table[table[:, 0].argmin(axis=0), :, np.arange(len(driven))].T
    return s, left


def moving_rows(positions: Array) -> Array:
    """The first position, and each that differs from the one before."""
    return np.append(True, np.linalg.norm(np.diff(positions[:, :2], axis=0), axis=1) > _LEAST_STEP_M)
