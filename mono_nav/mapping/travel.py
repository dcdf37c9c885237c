"""How a camera travels, in its own frame: the measurements that mounts and scales are read from."""

import numpy as np

from mono_nav.arrays import Array

_AT_REST = 0.2  # of the usual step: a shorter one is a stop, or a turn on the spot
_CAR_LIKE = 0.9  # the least mean cosine between the steps and their axis; a hand-held camera's is less


def step_lengths(positions: Array) -> Array:
    """The distances (n - 1,) between consecutive positions (n, 3)."""
    lengths: Array = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    return lengths


def usual_step(lengths: Array) -> float:
    """The median by distance, which no number of steps at a standstill can shorten."""
    ordered = np.sort(lengths)
    return float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])


def moving(lengths: Array) -> Array:
    """Which steps are long enough to have a direction and a length that mean something."""
    long: Array = lengths > _AT_REST * usual_step(lengths)
    return long


def own_steps(poses: Array) -> Array:
    """The steps (n - 1, 3) between poses (n, 4, 4), in the moving frame."""
    midway = (poses[:-1, :3, :3] + poses[1:, :3, :3]) / 2  # On an arc, the chord bisects the headings.
    steps: Array = (np.diff(poses[:, :3, 3], axis=0)[:, None] @ midway)[:, 0]
    return steps


def usual_travel(poses: Array) -> Array | None:
    """The unit direction of most of the travel, in the moving frame. Backing up keeps to its axis.

    None if there is no such axis, as there is for a wheeled vehicle or a walker.
    """
    steps = own_steps(poses)
    lengths = np.linalg.norm(steps, axis=1)
    directions = steps[moving(lengths)] / lengths[moving(lengths), None]
    cosines = directions @ np.linalg.eigh(directions.T @ directions)[1][:, -1]
    if not len(cosines) or np.abs(cosines).mean() < _CAR_LIKE:
        return None
    axis = np.median(directions * np.sign(cosines)[:, None], axis=0)
    direction: Array = np.copysign(1 / np.linalg.norm(axis), steps.sum(axis=0) @ axis) * axis
    return direction
