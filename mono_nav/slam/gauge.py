"""What no image can tell: how the whole scene is turned, and how large it is.

No correction may claim otherwise.
"""

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.slam.state import (
    FORCE_BIAS,
    GRAVITY,
    METRE,
    ONE,
    POSITION,
    VELOCITY,
    WHEEL_CURVATURE,
    Rows,
    State,
)

NEW_UNIT_SHARE = 0.5  # by which a new map's unit may differ from the old one's
_BEST_KNOWN = 0.03  # No distance counts as known to a smaller share.
_LENGTHS = np.r_[VELOCITY, FORCE_BIAS, GRAVITY, METRE]  # what grows with the scene, beside its places
_VECTORS = np.array([np.r_[POSITION], np.r_[GRAVITY]])  # what turns with it, beside its landmarks


def gauge_of(state: State, entries: Array, change: Array, whitened: Array) -> tuple[Array, Array]:
    """How a correction moves the derivatives (4, size) by a turn and a growth; what reads a growth."""
    gauge = np.zeros((4, len(change)))
    _turning(change, np.vstack([_VECTORS, entries[:, :3], entries[:, 3:6]]), gauge)
    if state.covariance[WHEEL_CURVATURE, WHEEL_CURVATURE] > 0:  # The unit is the wheels' metre.
        return gauge, np.zeros(len(change))
    # Otherwise the unit is ours to choose. It is tied to the best-known distances, or the whole map
    # would swell and shrink under the poses that have already been given out.
    mean = state.mean + change
    variances = state.covariance.diagonal() - np.einsum("ij,ij->j", whitened, whitened)
    # An IMU's metre must grow with the whole track, for their ratio to stay as it is.
    centre = np.zeros(3) if state.covariance[METRE, METRE] > 0 else mean[POSITION]
    growth = _growth(mean, entries, centre)
    growth[_LENGTHS] = mean[_LENGTHS]
    reader = _growth_reader(mean, variances, entries)
    gauge[3] = -growth
    return gauge, reader / max(float(reader @ growth), 1.0)


def carry(rows: Rows, change: Array) -> None:
    """Make a `reprojection`'s Jacobian at a changed state fit the covariance of the unchanged one.

    Its slope by the camera's rotation becomes that which is blind to a turn of the unchanged scene.
    Otherwise the iteration reads the scene's turn off its own change, and the pitch runs away.
    """
    _carry(rows.values, rows.own, change)


@kernel
def _carry(values: Array, own: Array, change: Array) -> None:
    for i in range(len(values)):
        for axis in range(3):
            after, last = (axis + 1) % 3, (axis + 2) % 3
            for row in range(2):
                out = values[i, row]
                turned = out[7 + last] * change[after] - out[7 + after] * change[last]
                for k in (0, 3):
                    turned += out[k + last] * change[own[i, k + after]]
                    turned -= out[k + after] * change[own[i, k + last]]
                out[10 + axis] += turned


def lose_metre(state: State) -> None:
    """Before a new map: all that an IMU has told in the old unit may be off by one factor."""
    if state.covariance[METRE, METRE] > 0:
        lengths, way = np.r_[POSITION, _LENGTHS], np.zeros((1, len(state.mean)))
        way[0, lengths] = NEW_UNIT_SHARE * state.mean[lengths]
        state.widen(way)


@kernel
def _turning(values: Array, vectors: Array, out: Array) -> None:
    """The derivatives of the vectors at entries (n, 3), by a turn about each axis."""
    for i in range(len(vectors)):
        for axis in range(3):
            after, last = vectors[i, (axis + 1) % 3], vectors[i, (axis + 2) % 3]
            out[axis, after], out[axis, last] = -values[last], values[after]


@kernel
def _growth(values: Array, entries: Array, centre: Array) -> Array:
    """The derivative of the camera's position and of the points, by a growth about a centre."""
    growth = np.zeros(len(values))
    for k in range(3):
        growth[k] = values[k] - centre[k]
        for i in range(len(entries)):
            growth[entries[i, k]] = values[entries[i, k]] - centre[k]
    for i in range(len(entries)):
        if entries[i, 6] != ONE:
            growth[entries[i, 6]] = -values[entries[i, 6]]
    return growth


@kernel
def _growth_reader(mean: Array, variances: Array, entries: Array) -> Array:
    """Weights that read a growth off the points' distances, each by how well it is known."""
    reader = np.zeros(len(mean))
    for i in range(len(entries)):
        rho, variance = entries[i, 6], 0.0
        if rho != ONE:
            reader[rho] = -mean[rho] / (variances[rho] + (_BEST_KNOWN * mean[rho]) ** 2 + 1e-18)
            continue
        for k in range(3):
            variance += variances[entries[i, k]] + (_BEST_KNOWN * (mean[entries[i, k]] - mean[k])) ** 2
        for k in range(3):
            reader[entries[i, k]] = (mean[entries[i, k]] - mean[k]) / variance
            reader[k] -= reader[entries[i, k]]
    return reader
