"""Anchored homogeneous and Euclidean points (Gonzalez et al. 2011, sections 2.3 and 2.4).

A point is seven entries of the state: an anchor a, a direction m and an inverse distance rho. It lies
at a + m / rho, and a camera at p sees it along m + rho (a - p). A Euclidean point is the same with
m = 0 and rho = 1: its last four entries are the state's constants, so one formula serves both.
"""

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.camera import Camera
from mono_nav.slam.state import (
    LENS,
    ONE,
    POSE,
    POSITION,
    ROTATION,
    VELOCITY,
    WHEEL_SCALE,
    ZERO,
    Rows,
    State,
)
from mono_nav.vision.warps import facing_axes

ANCHOR, DIRECTION, INVERSE_DISTANCE = slice(0, 3), slice(3, 6), 6
ANCHORED_SIZE = 7
_BEST_KNOWN = 0.03  # No distance counts as known to a smaller share.
EUCLIDEAN_TAIL = (ZERO, ZERO, ZERO, ONE)
CAMERA_COLUMNS = np.r_[POSE, LENS]  # They follow a point's own seven in its Jacobian.


def is_anchored(entries: Array) -> Array:
    """Which points (n, 7) are not yet Euclidean."""
    anchored: Array = entries[:, INVERSE_DISTANCE] != ONE
    return anchored


def bearings(points: Array, viewpoints: Array) -> Array:
    """Vectors (n, 3) towards points (n, 7), each of length rho times the distance (equation 5)."""
    towards: Array = points[:, DIRECTION] + points[:, 6:] * (points[:, ANCHOR] - viewpoints)
    return towards


def lens_shifts(camera: Camera, pixels: Array) -> Array:
    """How pixels (n, 2) move (n, 2, 3) with the errors of the focal length and of two radial terms."""
    radial = pixels - (camera.cx, camera.cy)
    squared = (radial**2).sum(1) / ((camera.width**2 + camera.height**2) / 4)
    shifts: Array = radial[:, :, None] * squared[:, None, None] ** np.arange(3)
    return shifts


def reprojection(
    mean: Array, rotation: Array, entries: Array, sights: Array, shifts: Array
) -> tuple[Array, Rows]:
    """Where points should appear less where their sights are, in pixels (n, 2), and its Jacobian."""
    errors, values = _reproject(mean[entries], mean[POSITION], rotation, sights)
    values[:, :, -shifts.shape[2] :] = shifts
    columns = np.empty((len(entries), values.shape[2]), np.int64)
    columns[:, :ANCHORED_SIZE], columns[:, ANCHORED_SIZE:] = entries, CAMERA_COLUMNS
    return errors, Rows(values, columns)


@kernel
def _reproject(points: Array, position: Array, rotation: Array, sights: Array) -> tuple[Array, Array]:
    errors, values = np.empty((len(points), 2)), np.zeros((len(points), 2, 16))
    turned, bearing, slope = np.empty((3, 3)), np.empty(3), np.empty(3)
    for i in range(len(points)):
        rho, depth = points[i, 6], 0.0
        for k in range(3):
            bearing[k] = points[i, 3 + k] + rho * (points[i, k] - position[k])
            for row in range(3):
                turned[row, k] = 0.0
                for m in range(3):
                    turned[row, k] += sights[i, row, m] * rotation[k, m]
            depth += turned[2, k] * bearing[k]
        for row in range(2):
            error = 0.0
            for k in range(3):
                error += turned[row, k] * bearing[k] / depth
            for k in range(3):
                slope[k] = (turned[row, k] - error * turned[2, k]) / depth
            errors[i, row], out = error, values[i, row]
            for k in range(3):
                after, last = (k + 1) % 3, (k + 2) % 3
                out[k], out[3 + k], out[7 + k] = rho * slope[k], slope[k], -rho * slope[k]
                out[6] += slope[k] * (points[i, k] - position[k])
                out[10 + k] = slope[after] * bearing[last] - slope[last] * bearing[after]
    return errors, values


def new_points(state: State, sights: Array, shifts: Array, rho: float) -> tuple[Array, Rows, Array]:
    """Anchored points (n, 7) along sights, and their Jacobians by the state and by the pixel (eq. 6)."""
    count = len(sights)
    directions = sights[:, 2] @ state.rotation.T
    by_pixel = np.zeros((count, ANCHORED_SIZE, 2))
    by_pixel[:, DIRECTION] = facing_axes(sights, state.odom_from_camera, np.ones(count))
    values = np.zeros((count, ANCHORED_SIZE, len(CAMERA_COLUMNS)))
    values[:, ANCHOR, POSITION] = np.eye(3)
    values[:, DIRECTION, ROTATION] = -skew(directions)
    values[:, :, POSE.stop :] = -by_pixel @ shifts
    points = np.column_stack(
        [np.tile(state.mean[POSITION], (count, 1)), directions, np.full(count, rho)]
    )
    return points, Rows(values, np.tile(CAMERA_COLUMNS, (count, 1))), by_pixel


def linearity(points: Array, rho_sigmas: Array, position: Array) -> Array:
    """The linearity index of anchored points (equations 7 to 9); infinite where rho is not positive."""
    towards, rho = bearings(points, position), points[:, INVERSE_DISTANCE]
    along = np.abs((points[:, DIRECTION] * towards).sum(1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rho > 0, 4 * rho_sigmas * along / (rho * (towards**2).sum(1)), np.inf)


def to_euclidean(points: Array) -> tuple[Array, Array]:
    """The positions (n, 3) of points, and their Jacobians (n, 3, 7) (equation 10)."""
    distances = 1 / points[:, 6:]
    values = np.empty((len(points), 3, ANCHORED_SIZE))
    values[:, :, ANCHOR], values[:, :, DIRECTION] = np.eye(3), distances[:, :, None] * np.eye(3)
    values[:, :, INVERSE_DISTANCE] = -points[:, DIRECTION] * distances**2
    return points[:, ANCHOR] + points[:, DIRECTION] * distances, values


def gauge_change(change: Array, entries: Array) -> Array:
    """How a `change` of the state moves its derivatives (size, 4) by a turn and a growth of the scene."""
    gauge = np.zeros((len(change), 4), order="F")
    places = np.vstack([np.r_[POSITION], entries[:, ANCHOR]])
    vectors = np.vstack([places, entries[:, DIRECTION]])
    gauge[vectors, :3] = -skew(change[vectors])
    gauge[places, 3] = change[places]
    gauge[entries[:, INVERSE_DISTANCE], 3] = -change[entries[:, INVERSE_DISTANCE]]
    gauge[[ZERO, ONE, WHEEL_SCALE]] = 0.0
    return gauge


def unit_of_length(mean: Array, variances: Array, entries: Array) -> tuple[Array, Array]:
    """How the state grows with the scene about the camera, and weights that read that growth off it.

    With images alone the unit is ours to choose. It is tied to the best-known distances, or the whole
    map would swell and shrink under the poses that have already been given out.
    """
    growth, reader, anchored = np.zeros(len(mean)), np.zeros(len(mean)), is_anchored(entries)
    rhos, places = entries[anchored, INVERSE_DISTANCE], entries[~anchored, ANCHOR]
    growth[entries[:, ANCHOR]] = mean[entries[:, ANCHOR]] - mean[POSITION]
    growth[rhos], growth[VELOCITY] = -mean[rhos], mean[VELOCITY]
    reader[rhos] = growth[rhos] / (variances[rhos] + (_BEST_KNOWN * growth[rhos]) ** 2 + 1e-18)
    doubts = (variances[places] + (_BEST_KNOWN * growth[places]) ** 2).sum(1, keepdims=True)
    reader[places] = growth[places] / doubts
    reader[POSITION] = -reader[places].sum(0)
    return growth, reader / max(float(reader @ growth), 1.0)


def skew(vectors: Array) -> Array:
    """The matrices (..., 3, 3) of the cross products by vectors (..., 3)."""
    matrices = np.zeros((*vectors.shape, 3))
    matrices[..., (2, 0, 1), (1, 2, 0)] = vectors
    matrices[..., (1, 2, 0), (2, 0, 1)] = -vectors
    return matrices
