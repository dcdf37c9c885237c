"""Registering a frame to the landmarks of one key frame (Royer et al. 2007, section 3.1)."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.absolute_pose import PoseFit, refine_pose, solve_pose
from mono_nav.geometry.pose import invert, transform
from mono_nav.route.route import Route
from mono_nav.vision.alignment import align
from mono_nav.vision.features import FeatureDetector, Features
from mono_nav.vision.matching import match_in_windows
from mono_nav.vision.patches import warped_signatures
from mono_nav.vision.warps import project_axes, stretches

CORNER_TOLERANCE_PX = 4.0  # A corner is only near the point that a patch is centred on.
PIXEL_SIGMA = 0.5  # of an aligned patch, for the weights and the gate
LENS_SIGMA = 0.01  # of the focal length, and of the distortion at the image's corner
_COARSE_LANDMARKS = 150
_WINDOW_SIGMAS, _MIN_WINDOW_PX, _MAX_WINDOW_RAD = 3.0, 8.0, 0.25
_MIN_STRETCH, _MAX_STRETCH = 0.4, 2.5  # beyond which a patch cannot be recognised
_WARP_SIGMA = 0.1
_MIN_SCORE = 0.8
_KEY_FRAME_REACH = 8  # either way, in one step


class Prediction(NamedTuple):
    """A pose, with the standard deviations of its position and rotation."""

    map_from_camera: Array
    position_sigma: float
    rotation_sigma: float


class Registration(NamedTuple):
    """A pose, and the evidence for it."""

    fit: PoseFit
    key_frame: int
    pixels: Array  # (n, 2) of the inliers
    landmarks: Array  # (n,)
    share: float  # of the landmarks sought


class _Expected(NamedTuple):
    """Views, as they should appear from a pose."""

    views: Array
    landmarks: Array
    pixels: Array
    warps: Array
    ranges: Array


class Registrar:
    """Finds a route's landmarks in frames, starting from a rough pose."""

    def __init__(self, route: Route, detector: FeatureDetector, landmarks: int) -> None:
        self._route, self._detector, self._camera = route, detector, detector.camera
        self._count = landmarks
        self._key_poses = route.key_poses
        self._positions = np.ascontiguousarray(route.landmarks["position"])

    def match(self, features: Features, predicted: Prediction, near: int) -> Array | None:
        """A rough pose from the corners in windows as wide as the prediction is uncertain."""
        pose, focal = predicted.map_from_camera, self._camera.focal
        expected = self._expect(pose, self._nearest_key_frame(pose, near), _COARSE_LANDMARKS)
        angles = _WINDOW_SIGMAS * np.hypot(
            predicted.rotation_sigma, predicted.position_sigma / expected.ranges
        )
        radii = _MIN_WINDOW_PX + focal * np.minimum(angles, _MAX_WINDOW_RAD)
        signatures = warped_signatures(self._route.views["patch"][expected.views], expected.warps)
        found, corners = match_in_windows(features, signatures, expected.pixels, radii)
        sights = self._camera.sights(features.pixels[corners])
        fit = solve_pose(sights, self._positions[expected.landmarks[found]], CORNER_TOLERANCE_PX)
        return None if fit is None else fit.map_from_camera

    def refine(self, features: Features, pose: Array, near: int) -> Registration | None:
        """Align each patch where a rough pose puts it, and fit the pose to those that are found."""
        key_frame = self._nearest_key_frame(pose, near)
        expected = self._expect(pose, key_frame, self._count)
        patches = self._route.views["patch"][expected.views]
        aligned = align(features.image, patches, expected.pixels, expected.warps, _WARP_SIGMA)
        found = aligned.scores > _MIN_SCORE
        pixels, landmarks = aligned.pixels[found], expected.landmarks[found]
        sights, points = self._camera.sights(pixels), self._positions[landmarks]
        covariances = self._route.landmarks["covariance"][landmarks]
        fit = refine_pose(sights, points, pose, PIXEL_SIGMA, covariances, self._lens_shifts(pixels))
        if fit is None:
            return None
        share = np.count_nonzero(fit.inliers) / len(found)
        return Registration(fit, key_frame, pixels[fit.inliers], landmarks[fit.inliers], float(share))

    def _lens_shifts(self, pixels: Array) -> Array:
        """What a wrong focal length and a wrong distortion would do to these pixels.

        One percent of either moves the pose by decimetres while most matches still fit. So they are
        solved for in every frame, and their uncertainty goes into the pose's.
        """
        camera = self._camera
        radial = pixels - (camera.cx, camera.cy)
        squared = (radial**2).sum(1, keepdims=True) / ((camera.width**2 + camera.height**2) / 4)
        return LENS_SIGMA * np.stack([radial, radial * squared], axis=2)

    def _nearest_key_frame(self, pose: Array, near: int) -> int:
        """Only those around `near` count, so that a route which crosses itself keeps to its branch."""
        first = max(near - _KEY_FRAME_REACH, 0)
        nearby = self._key_poses[first : near + _KEY_FRAME_REACH + 1]
        return first + int(np.argmin(((nearby[:, :3, 3] - pose[:3, 3]) ** 2).sum(1)))

    def _expect(self, pose: Array, key_frame: int, count: int) -> _Expected:
        views = self._route.sightings_of(key_frame)["view"]
        landmarks = self._route.views["landmark"][views]
        points = transform(invert(pose), self._positions[landmarks])
        pixels = self._camera.project(points)
        rows = np.flatnonzero(self._detector.allows(pixels))[:count]
        ranges = np.sqrt((points[rows] ** 2).sum(1))
        axes = self._route.views["axes"][views[rows]].astype(float)
        warps = project_axes(axes, self._camera.sights(pixels[rows]), pose, ranges)
        least, greatest = stretches(warps)
        usable = (least > _MIN_STRETCH) & (greatest < _MAX_STRETCH)
        rows = rows[usable]
        return _Expected(views[rows], landmarks[rows], pixels[rows], warps[usable], ranges[usable])
