"""The calibration as a few more unknowns of a bundle adjustment.

A chessboard calibration often leaves a few pixels of distortion at the image's sides. That changes a
monocular map's scale by a tenth in every turn. The turns reveal the error too, so it can be removed.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.bundle import Bundle, ReducedSystem, point_offset, tangents
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.reprojection import by_pose, dot, reproject, whitened

# Standard deviations of the corrections: to the logarithm of the focal length, the aspect ratio, the
# principal point (twice), two radial terms at the image's corner, and two tangential ones.
CALIBRATED = np.array([0.003, 0.001, 0.005, 0.005, 0.005, 0.005, 0.001, 0.001])
SUSPECT = np.array([0.1, 0.001, 0.01, 0.01, 0.1, 0.03, 0.001, 0.001])
UNKNOWN = np.array([0.3, 0.001, 0.01, 0.01, 0.1, 0.03, 0.001, 0.001])
CORRECTIONS = len(CALIBRATED)
# Beyond them lies no lens at all.
MAX_CORRECTIONS = np.array([1.2, 0.1, 0.15, 0.15, 0.6, 0.6, 0.05, 0.05])
# The errors of one track, and of one wall, are far from independent: so a prior counts as heavily as if
# the pixel noise were this.
_CORRELATED_PX = 1.5
# What the model lacks, such as a rolling shutter, pulls the estimate by more than noise does.
_BIAS = 2.0
_CHANCE_OF_ALL, _CHANCE_OF_ONE = 15.5, 3.84  # chi-squared, exceeded once in twenty times
_NUDGE = 1e-5


class LensEvidence(NamedTuple):
    """What the images alone say of the corrections, as normal equations."""

    information: Array
    pull: Array

    def sigmas(self, prior: Array) -> Array:
        """The corrections' standard deviations, given those of a prior."""
        return np.asarray(np.minimum(_BIAS * np.sqrt(np.abs(self._covariance(prior).diagonal())), prior))

    def likeliest(self, prior: Array) -> Array:
        """The corrections, given the standard deviations of a prior."""
        return np.asarray(self._covariance(prior) @ self.pull / _CORRELATED_PX**2)

    def contradicts_calibration(self, prior: Array) -> bool:
        """Whether the likeliest corrections, or the focal length's alone, exceed a good calibration's."""
        wanted = self.likeliest(prior)
        spread = _BIAS**2 * self._covariance(prior) + np.diag(CALIBRATED**2)
        together, focal = wanted @ np.linalg.solve(spread, wanted), wanted[0] ** 2 / spread[0, 0]
        return bool(together > _CHANCE_OF_ALL or focal > _CHANCE_OF_ONE)

    def _covariance(self, prior: Array) -> Array:
        return np.linalg.inv(self.information / _CORRELATED_PX**2 + np.diag(prior**-2))


def in_coefficients(camera: Camera, sigmas: Array) -> tuple[float, ...]:
    """The standard deviations of the focal length, as a share, and of k1 and k2, from the corrections'."""
    corner = _corner(camera)
    return float(sigmas[0]), float(sigmas[4] / corner**2), float(sigmas[5] / corner**4)


def _corner(camera: Camera) -> float:
    return math.hypot(camera.width, camera.height) / 2 / camera.focal


def corrected(camera: Camera, corrections: Array) -> Camera:
    """The camera after `corrections` (8,). A new focal length leaves the distortion's pixels as they were."""
    focal, aspect, right, down, k1, k2, p1, p2 = corrections.tolist()
    zoom, corner = math.exp(focal), _corner(camera)
    changes = [k1 / corner**2, k2 / corner**4] + ([] if camera.model == "equidistant" else [p1, p2])
    distortion = np.array(camera.distortion or (0.0,) * 4)
    distortion[: len(changes)] += changes
    distortion[:2] *= zoom**2, zoom**4
    return replace(
        camera,
        fx=camera.fx * zoom * (1 + aspect),
        fy=camera.fy * zoom * (1 - aspect),
        cx=camera.cx + right * min(camera.focal, camera.width),
        cy=camera.cy + down * min(camera.focal, camera.width),
        distortion=tuple(distortion.tolist()),
    )


@dataclass(frozen=True)
class LensFreedom:
    """The calibration as given, and the pixels (m, 2) that a bundle's bearings stand for."""

    camera: Camera
    pixels: Array
    whiteners: Array  # (m, 2, 2) that weight them
    prior: Array  # (8,) the corrections' standard deviations
    usual_focal: float = 0.0  # the correction to the focal length that the prior expects

    def evidence(self, own: Array, slope: Array, corrections: Array) -> LensEvidence:
        """From the corrections' fully reduced equations, which hold the prior too."""
        return LensEvidence(
            own - np.diag(self._weights),
            slope + own @ corrections - self._weights * (corrections - self._departures(corrections)),
        )

    def _departures(self, corrections: Array) -> Array:
        return np.append(corrections[0] - self.usual_focal, corrections[1:])

    @property
    def _weights(self) -> Array:
        return (_CORRELATED_PX / self.prior) ** 2

    def cost(self, corrections: Array) -> float:
        """What it costs, in squared pixels, to leave the given calibration."""
        return float(self._weights @ self._departures(corrections) ** 2)

    def bearings(self, corrections: Array) -> Array:
        """The bundle's bearings under a corrected calibration."""
        return whitened(corrected(self.camera, corrections).bearings(self.pixels), self.whiteners)

    def border(
        self, bundle: Bundle, weights: Array, system: ReducedSystem, corrections: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The corrections' part of the reduced equations.

        Returns their own matrix and right-hand side, their coupling (k, 6, corrections) with every
        camera, and what their step takes from each point's (n, 3, corrections).
        """
        arrays = bundle.poses, bundle.points, bundle.starts, bundle.cameras, bundle.bearings
        eliminated = system.point_covariances, system.point_steps, system.couplings
        slopes = self._slopes(_predicted_rays(*arrays[:4]), corrections)
        own, slope, with_cameras, with_points = _border(*arrays, weights, slopes, eliminated)
        return (
            own + np.diag(self._weights),
            slope - self._weights * self._departures(corrections),
            with_cameras,
            with_points,
        )

    def _slopes(self, rays: Array, corrections: Array) -> Array:
        """The derivatives (m, 2, corrections) of the projections.

        They must be taken at the predicted rays. At the measured ones, noise lengthens the focal length.
        """
        pixels, step = corrected(self.camera, corrections).project(rays), _NUDGE
        slopes = np.empty((len(rays), 2, CORRECTIONS), np.float32)
        for index, nudged in enumerate(corrections + step * np.eye(CORRECTIONS)):
            slopes[:, :, index] = (corrected(self.camera, nudged).project(rays) - pixels) / step
        weighted: Array = self.whiteners.astype(np.float32) @ np.nan_to_num(slopes, copy=False)
        return weighted


@kernel
def _predicted_rays(poses: Array, points: Array, starts: Array, cameras: Array) -> Array:
    rays = np.empty((len(cameras), 3))
    for i in range(len(points)):
        for j in range(starts[i], starts[i + 1]):
            pose = poses[cameras[j]]
            offset, _ = point_offset(points, i, pose)
            for k in range(3):
                rays[j, k] = dot((pose[0, k], pose[1, k], pose[2, k]), offset)
    return rays


@kernel
def _border(
    poses: Array,
    points: Array,
    starts: Array,
    cameras: Array,
    bearings: Array,
    weights: Array,
    slopes: Array,
    eliminated: tuple[Array, Array, Array],
) -> tuple[Array, Array, Array, Array]:
    covariances, point_steps, couplings = eliminated
    own, slope = np.zeros((CORRECTIONS, CORRECTIONS)), np.zeros(CORRECTIONS)
    with_cameras = np.zeros((len(poses), 6, CORRECTIONS))
    with_points, mixed = np.zeros((len(points), 3, CORRECTIONS)), np.empty((3, CORRECTIONS))
    for i in range(len(points)):
        first, second = tangents(points, i)
        mixed[:] = 0.0
        for j in range(starts[i], starts[i + 1]):
            if weights[j] == 0:
                continue
            offset, lever = point_offset(points, i, poses[cameras[j]])
            x, y, by_x, by_y = reproject(bearings[j], poses[cameras[j]], offset)
            cx, cy = by_pose(by_x, offset, points[i, 6]), by_pose(by_y, offset, points[i, 6])
            for c in range(CORRECTIONS):
                wx, wy = weights[j] * slopes[j, 0, c], weights[j] * slopes[j, 1, c]
                slope[c] -= wx * x + wy * y
                for d in range(CORRECTIONS):
                    own[c, d] += wx * slopes[j, 0, d] + wy * slopes[j, 1, d]
                for m in range(6):
                    with_cameras[cameras[j], m, c] += wx * cx[m] + wy * cy[m]
                for m, axis in enumerate((first, second, lever)):
                    mixed[m, c] += wx * dot(by_x, axis) + wy * dot(by_y, axis)
        for m in range(3):
            for c in range(CORRECTIONS):
                slope[c] -= mixed[m, c] * point_steps[i, m]
                for n in range(3):
                    with_points[i, m, c] += covariances[i, m, n] * mixed[n, c]
                for d in range(CORRECTIONS):
                    own[c, d] -= with_points[i, m, c] * mixed[m, d]
                for j in range(starts[i], starts[i + 1]):
                    for n in range(6):
                        with_cameras[cameras[j], n, c] -= couplings[j, m, n] * mixed[m, c]
    return own, slope, with_cameras, with_points
