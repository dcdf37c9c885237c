"""Anchored homogeneous and Euclidean points (Gonzalez et al. 2011, sections 2.3 and 2.4).

A point is seven entries of the state: an anchor a, a direction m and an inverse distance rho. It lies
at a + m / rho, and a camera at p sees it along m + rho (a - p). A Euclidean point is the same with
m = 0 and rho = 1: its last four entries are the state's constants, so one formula serves both.
Points that start in one frame have one and the same anchor, so they share its three entries.
"""

import math

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.vectors import skew
from mono_nav.slam.state import LENS, ONE, POSE, POSITION, ROTATION, ZERO, Rows, State
from mono_nav.vision.warps import facing_axes

ANCHOR, DIRECTION, INVERSE_DISTANCE = slice(0, 3), slice(3, 6), 6
ANCHORED_SIZE, RAY_SIZE = 7, 4  # The ray is what a point does not share.
EUCLIDEAN_TAIL = (ZERO, ZERO, ZERO, ONE)
CAMERA_COLUMNS = np.r_[POSE, LENS]  # They follow a point's own seven in its Jacobian.


def is_anchored(entries: Array) -> Array:
    """Which points (n, 7) are not yet Euclidean."""
    anchored: Array = entries[:, INVERSE_DISTANCE] != ONE
    return anchored


@kernel
def directions(points: Array, viewpoints: Array) -> Array:
    """Vectors (n, 3) to points (n, 7) from one or n places, of rho times the distance (equation 5)."""
    towards = np.empty((len(points), 3))
    for i in range(len(points)):
        for k in range(3):
            baseline = points[i, k] - viewpoints[min(i, len(viewpoints) - 1), k]
            towards[i, k] = points[i, 3 + k] + points[i, 6] * baseline
    return towards


def lens_shifts(camera: Camera, pixels: Array) -> Array:
    """How pixels (n, 2) move (n, 2, 2) with errors of the radial distortion, of the third and fifth order."""
    corner = math.hypot(camera.width, camera.height) / 2
    return _lens_shifts(pixels - (camera.cx, camera.cy), corner)


@kernel
def _lens_shifts(offsets: Array, corner: float) -> Array:
    shifts = np.empty((len(offsets), 2, 2))
    for i in range(len(offsets)):
        # Beyond the corner, the polynomial would fold points back into the image.
        squared = min((offsets[i, 0] ** 2 + offsets[i, 1] ** 2) / corner**2, 1.0)
        for k in range(2):
            shifts[i, k, 0], shifts[i, k, 1] = offsets[i, k] * squared, offsets[i, k] * squared**2
    return shifts


def reprojection(
    mean: Array, rotation: Array, entries: Array, bearings: Array, shifts: Array
) -> tuple[Array, Rows]:
    """Where points should appear less where their bearings are, in pixels (n, 2), and its Jacobian."""
    errors, values = _reproject(mean[entries], mean[POSITION], rotation, bearings)
    values[:, :, -shifts.shape[2] :] = shifts
    return errors, Rows(values, entries, CAMERA_COLUMNS)


@kernel
def _reproject(points: Array, position: Array, rotation: Array, bearings: Array) -> tuple[Array, Array]:
    errors, values = np.empty((len(points), 2)), np.zeros((len(points), 2, 15))
    turned, direction, slope = np.empty((3, 3)), np.empty(3), np.empty(3)
    for i in range(len(points)):
        rho, depth = points[i, 6], 0.0
        for k in range(3):
            direction[k] = points[i, 3 + k] + rho * (points[i, k] - position[k])
            for row in range(3):
                turned[row, k] = 0.0
                for m in range(3):
                    turned[row, k] += bearings[i, row, m] * rotation[k, m]
            depth += turned[2, k] * direction[k]
        for row in range(2):
            error = 0.0
            for k in range(3):
                error += turned[row, k] * direction[k] / depth
            for k in range(3):
                slope[k] = (turned[row, k] - error * turned[2, k]) / depth
            errors[i, row], out = error, values[i, row]
            for k in range(3):
                after, last = (k + 1) % 3, (k + 2) % 3
                out[k], out[3 + k], out[7 + k] = rho * slope[k], slope[k], -rho * slope[k]
                out[6] += slope[k] * (points[i, k] - position[k])
                out[10 + k] = slope[after] * direction[last] - slope[last] * direction[after]
    return errors, values


def new_rays(state: State, bearings: Array, shifts: Array, rho: float) -> tuple[Array, Rows, Array]:
    """New points' m and rho (n, 4), their Jacobian by the state, and that of m by the pixel (eq. 6)."""
    count = len(bearings)
    rays, values = np.full((count, RAY_SIZE), rho), np.zeros((count, RAY_SIZE, len(CAMERA_COLUMNS)))
    rays[:, :3] = bearings[:, 2] @ state.rotation.T
    by_pixel = facing_axes(bearings, state.odom_from_camera, np.ones(count))
    values[:, :3, ROTATION], values[:, :3, POSE.stop :] = -skew(rays[:, :3]), -by_pixel @ shifts
    return rays, Rows(values, np.zeros((count, 0), np.int64), CAMERA_COLUMNS), by_pixel


@kernel
def linearity(points: Array, rho_variances: Array, towards: Array) -> Array:
    """The linearity index of points, given their `directions` (equations 7 to 9); infinite at infinity."""
    indices = np.full(len(points), np.inf)
    for i in range(len(points)):
        along = squared = 0.0
        for k in range(3):
            along, squared = along + points[i, 3 + k] * towards[i, k], squared + towards[i, k] ** 2
        if points[i, 6] > 0:
            indices[i] = 4 * math.sqrt(abs(rho_variances[i])) * abs(along) / (points[i, 6] * squared)
    return indices


@kernel
def let_wander(covariance: Array, entries: Array, towards: Array, variances: Array) -> None:
    """Move points across their `directions`, by independent angles of these variances (n,)."""
    for i in range(len(entries)):
        own = entries[i, :3] if entries[i, 6] == ONE else entries[i, 3:6]
        squared = towards[i, 0] ** 2 + towards[i, 1] ** 2 + towards[i, 2] ** 2
        for j in range(3):
            covariance[own[j], own[j]] += variances[i] * squared
            for k in range(3):
                covariance[own[j], own[k]] -= variances[i] * towards[i, j] * towards[i, k]


def to_euclidean(points: Array) -> tuple[Array, Array]:
    """The positions (n, 3) of points, and their Jacobians (n, 3, 7) (equation 10)."""
    distances = 1 / points[:, 6:]
    values = np.empty((len(points), 3, ANCHORED_SIZE))
    values[:, :, ANCHOR], values[:, :, DIRECTION] = np.eye(3), distances[:, :, None] * np.eye(3)
    values[:, :, INVERSE_DISTANCE] = -points[:, DIRECTION] * distances**2
    return points[:, ANCHOR] + points[:, DIRECTION] * distances, values
