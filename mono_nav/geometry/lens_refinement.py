"""The calibration as a few more unknowns of a bundle adjustment.

A chessboard calibration often leaves a few pixels of distortion at the image's sides. That changes a
monocular map's scale by a tenth in every turn. The turns reveal the error too, so it can be removed.
"""

from dataclasses import dataclass, replace

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.bundle import Bundle, ReducedSystem, point_offset, tangents
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.reprojection import by_pose, dot, reproject, whitened

# One unit of each correction is the error expected of a calibration: of the focal length, the aspect
# ratio, the principal point (twice), two radial terms at the image's corner, and two tangential ones.
_EXPECTED = np.array([0.003, 0.001, 0.005, 0.005, 0.005, 0.005, 0.001, 0.001])
# The errors of one track, and of one wall, are far from independent: so the calibration counts as
# heavily as if the pixel noise were the first of these. The second lets the images overrule it.
TRUSTED_PX, DOUBTED_PX = 1.5, 0.2
CORRECTIONS = len(_EXPECTED)
MAX_CORRECTION = 40.0  # Beyond it lies another lens altogether, or none.


def corrected(camera: Camera, corrections: Array) -> Camera:
    """The camera after `corrections` (8,), in units of the errors expected."""
    focal, aspect, right, down, k1, k2, p1, p2 = (corrections * _EXPECTED).tolist()
    corner = float(np.hypot(camera.width, camera.height)) / 2 / camera.focal
    changes = [k1 / corner**2, k2 / corner**4] + ([] if camera.model == "equidistant" else [p1, p2])
    distortion = np.array(camera.distortion or (0.0,) * 4)
    distortion[: len(changes)] += changes
    return replace(
        camera,
        fx=camera.fx * (1 + focal + aspect),
        fy=camera.fy * (1 + focal - aspect),
        cx=camera.cx + right * camera.focal,
        cy=camera.cy + down * camera.focal,
        distortion=tuple(distortion.tolist()),
    )


@dataclass(frozen=True)
class LensFreedom:
    """The calibration as given, and the pixels (m, 2) that a bundle's bearings stand for."""

    camera: Camera
    pixels: Array
    whiteners: Array  # (m, 2, 2) that weight them
    trust: float = TRUSTED_PX

    def cost(self, corrections: Array) -> float:
        """What it costs, in squared pixels, to leave the given calibration."""
        return float(self.trust**2 * corrections @ corrections)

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
        prior = self.trust**2
        return own + prior * np.eye(CORRECTIONS), slope - prior * corrections, with_cameras, with_points

    def _slopes(self, rays: Array, corrections: Array) -> Array:
        """The derivatives (m, 2, corrections) of the projections.

        They must be taken at the predicted rays. At the measured ones, noise lengthens the focal length.
        """
        pixels, step = corrected(self.camera, corrections).project(rays), 0.01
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
