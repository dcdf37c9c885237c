"""Registering a frame to the landmarks of one key frame (Royer et al. 2007, sections 3.1 and 4.1)."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.geometry.absolute_pose import PoseFit, refine_pose, solve_pose
from mono_nav.geometry.pose import vector_from_rotation
from mono_nav.geometry.reprojection import whitened
from mono_nav.localization.lens_belief import LensBelief
from mono_nav.localization.surroundings import Expected, Surroundings
from mono_nav.route.route import Route
from mono_nav.vision.alignment import align
from mono_nav.vision.ellipse_search import search_ellipses
from mono_nav.vision.features import FeatureDetector, Features
from mono_nav.vision.matching import match_in_windows
from mono_nav.vision.patches import warped_signatures

CORNER_TOLERANCE_PX = 4.0  # A corner is only near the point that a patch is centred on.
_PIXEL_SIGMA = 0.5  # of an aligned patch, for the weights and the gate
_MIN_MISFIT, _USUAL_MISFIT = 0.3, 0.6  # shares of that: the least believed, and a repeat's usual
_CORRELATION = 2.0  # Neighbours err alike, so standard deviations are this much above method 2's.
_LENS_SIGMA = 0.01  # of the focal length, and of the distortion at the image's corner
_SEARCHED_LANDMARKS, _COARSE_LANDMARKS, _EVERY_LANDMARK = 36, 150, 1000
_MAX_SEARCH_PX, _ROUND = 12.0, np.eye(2)
_PLENTY, _DOUBTFUL = 0.8, 0.6  # shares of the landmarks sought
_NEIGHBOURS, _COMPANY = 6, 2
_FEW_INLIERS, _CHANCE_SHARE = 80, 0.07
_BORNE_OUT = 0.1  # metres: doubtful matches stand if the pose moves by less without them
_CLEAR_LEAD = 1.15  # in inliers
_ASIDE = 0.07  # of the scene's depth
_WINDOW_SIGMAS, _MIN_WINDOW_PX, _MAX_WINDOW_RAD = 3.0, 8.0, 0.25
_WARP_SIGMA, _WARP_SIGMA_ASIDE = 0.1, 0.2  # From the side, an error in a surface's slant shows more.
_MIN_SCORE = 0.85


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
    free_fit: PoseFit  # with nothing believed of the lens
    doubt: Array | float = 0.0  # the covariance that a rival pose adds

    @property
    def is_ample(self) -> bool:
        """Whether so many landmarks were found that chance can have played no part."""
        return self.share >= _DOUBTFUL

    @property
    def is_weak(self) -> bool:
        """Whether so few were found that chance matches could have moved the pose."""
        return not self.is_ample and len(self.landmarks) < _FEW_INLIERS

    @property
    def covariance(self) -> Array:
        """The pose's, for the noise that this frame's matches show."""
        covariance: Array = self.fit.covariance * (_CORRELATION * max(self.fit.misfit, _MIN_MISFIT)) ** 2
        return covariance + self.doubt


class Registrar:
    """Finds a route's landmarks in frames, starting from a rough pose."""

    def __init__(self, route: Route, detector: FeatureDetector, landmarks: int) -> None:
        self._surroundings = Surroundings(route, detector)
        self._camera, self._count = detector.camera, landmarks
        self.lens = LensBelief()

    def search(self, image: Array, predicted: Prediction, near: int) -> Array | None:
        """A rough pose from a few patches, each sought at every pixel close to its predicted place.

        It needs no corners, and so takes a fraction of the time of `match`; but most must be found.
        """
        pose, position_sigma, rotation_sigma = predicted
        key_frame = self._surroundings.nearest_key_frame(pose[:3, 3], near)
        expected = self._surroundings.expect(pose, key_frame, _SEARCHED_LANDMARKS)
        angles = _WINDOW_SIGMAS * np.hypot(rotation_sigma, position_sigma / expected.ranges)
        radii = np.minimum(CORNER_TOLERANCE_PX + self._camera.focal * angles, _MAX_SEARCH_PX)
        signatures = warped_signatures(expected.patches, expected.warps)
        pixels, _ = search_ellipses(
            image, signatures, expected.pixels, radii[:, None, None] ** 2 * _ROUND
        )
        aligned = align(image, expected.patches, pixels, expected.warps, _WARP_SIGMA)
        found = aligned.scores > _MIN_SCORE
        bearings = whitened(self._camera.bearings(aligned.pixels[found]), aligned.whiteners[found])
        fit = solve_pose(bearings, expected.positions[found], CORNER_TOLERANCE_PX / 2)
        return fit.map_from_camera if fit and 2 * np.count_nonzero(fit.inliers) > len(found) else None

    def match(self, features: Features, predicted: Prediction, near: int) -> Array | None:
        """A rough pose from the corners in windows as wide as the prediction is uncertain."""
        pose, position_sigma, rotation_sigma = predicted
        key_frame = self._surroundings.nearest_key_frame(pose[:3, 3], near)
        for count in (_COARSE_LANDMARKS, _EVERY_LANDMARK):
            expected = self._surroundings.expect(pose, key_frame, count)
            angles = _WINDOW_SIGMAS * np.hypot(rotation_sigma, position_sigma / expected.ranges)
            radii = _MIN_WINDOW_PX + self._camera.focal * np.minimum(angles, _MAX_WINDOW_RAD)
            signatures = warped_signatures(expected.patches, expected.warps)
            found, corners = match_in_windows(features, signatures, expected.pixels, radii)
            bearings = self._camera.bearings(features.pixels[corners])
            if fit := solve_pose(bearings, expected.positions[found], CORNER_TOLERANCE_PX):
                return fit.map_from_camera
        # Where little is left of the route, its few corners may be crowded out by new ones.
        return pose if self._camera.focal * rotation_sigma < CORNER_TOLERANCE_PX else None

    def refine(
        self, image: Array, pose: Array, near: int, predicted: Array | None = None
    ) -> Registration | None:
        """Align each patch where a rough pose puts it, and fit the pose to those that are found.

        A hard frame gets a second round, with every landmark in view: one in which many are missing,
        or one from well off the line, where their depths begin to matter.
        """
        key_frame = self._surroundings.nearest_key_frame(pose[:3, 3], near)
        expected = self._surroundings.expect(pose, key_frame, self._count)
        found = self._register(image, pose, key_frame, expected)
        if found is None:
            return None
        pose = found.fit.map_from_camera
        aside = self._surroundings.offset_from(key_frame, pose) > _ASIDE * _middle(expected.ranges)
        if found.share >= _PLENTY and not aside:
            return found
        count = max(self._count, _EVERY_LANDMARK)
        starts = [pose] if predicted is None or found.share >= _DOUBTFUL else [predicted, pose]
        warp_sigma = _WARP_SIGMA_ASIDE if aside else _WARP_SIGMA
        rounds = (
            self._register(
                image, start, key_frame, self._surroundings.expect(start, key_frame, count), warp_sigma
            )
            for start in starts
        )
        answers = [answer._replace(share=found.share) for answer in rounds if answer]
        return _reconciled(*answers) if len(answers) == 2 else next(iter(answers), None)

    def _register(
        self,
        image: Array,
        pose: Array,
        key_frame: int,
        expected: Expected,
        warp_sigma: float = _WARP_SIGMA,
    ) -> Registration | None:
        aligned = align(image, expected.patches, expected.pixels, expected.warps, warp_sigma)

        def fitted(rows: Array, lens: LensBelief | None) -> PoseFit | None:
            return self._fit(expected, rows, aligned.pixels[rows], aligned.whiteners[rows], pose, lens)

        found = np.flatnonzero(aligned.scores > _MIN_SCORE)
        fit = free_fit = fitted(found, None)
        if free_fit is None:
            return None
        share = np.count_nonzero(free_fit.inliers) / len(expected.landmarks)
        if share < _DOUBTFUL and (fit := fitted(found, self.lens)):
            found = found[_in_company(expected.pixels, found[fit.inliers], found)]
            fit = fitted(found, self.lens)
        if fit is None:
            return None
        found = found[fit.inliers]
        landmarks = expected.landmarks[found]
        registration = Registration(
            fit, key_frame, aligned.pixels[found], landmarks, float(share), free_fit
        )
        if registration.is_weak and len(farther := _beyond_chance(expected.ranges, found)) < len(found):
            if (without := fitted(farther, self.lens)) is None:
                return None
            doubt = _apart(fit, without)
            borne_out = doubt[:3, :3].trace() < _BORNE_OUT**2
            return (
                registration._replace(doubt=doubt) if borne_out else registration._replace(fit=without)
            )
        return registration

    def foresee(self, pose: Array, near: int) -> Registration | None:
        """What a frame from `pose` would give, if every landmark in view were found."""
        key_frame = self._surroundings.nearest_key_frame(pose[:3, 3], near)
        expected = self._surroundings.expect(pose, key_frame, self._count)
        rows = np.arange(len(expected.pixels))
        fit = self._fit(expected, rows, expected.pixels, np.tile(np.eye(2), (len(rows), 1, 1)), pose)
        if fit is None:
            return None
        return Registration(
            fit._replace(misfit=_USUAL_MISFIT), key_frame, expected.pixels, expected.landmarks, 1.0, fit
        )

    def _fit(
        self,
        expected: Expected,
        rows: Array,
        pixels: Array,
        whiteners: Array,
        pose: Array,
        lens: LensBelief | None = None,
    ) -> PoseFit | None:
        """Also solve for the focal length and the distortion.

        One percent of either moves the pose by decimetres while most matches still fit. A hard frame
        cannot tell them by itself, and is given what earlier ones have shown of the `lens`.
        """
        camera = self._camera
        radial = pixels - (camera.cx, camera.cy)
        squared = (radial**2).sum(1, keepdims=True) / ((camera.width**2 + camera.height**2) / 4)
        lens_shifts = _LENS_SIGMA * np.stack([radial, radial * squared], axis=2)
        if lens is not None:
            pixels, lens_shifts = pixels - lens_shifts @ lens.mean, lens_shifts * lens.sigmas
        bearings, points = whitened(camera.bearings(pixels), whiteners), expected.positions[rows]
        return refine_pose(
            bearings, points, pose, _PIXEL_SIGMA, expected.covariances[rows], whiteners @ lens_shifts
        )


def _in_company(pixels: Array, inliers: Array, asked: Array) -> Array:
    """Which of the landmarks `asked` have inliers for neighbours.

    A surface that is still there is found all over. On one that has changed, a window's corner fits
    another's here and there by chance, wherever the pose happens to put it.
    """
    is_inlier = np.zeros(len(pixels) + 1, bool)
    is_inlier[inliers] = True
    _, nearest = cKDTree(pixels).query(pixels[asked], _NEIGHBOURS + 1)
    supported: Array = is_inlier[nearest[:, 1:]].sum(1) >= _COMPANY
    return supported


def _beyond_chance(ranges: Array, inliers: Array) -> Array:
    """The inliers without their nearest quarter, if chance would have found as many at that range.

    A handful of false matches on a near wall can outweigh all that is far, and hold a wrong place.
    """
    ordered, near = inliers[np.argsort(ranges[inliers])], len(inliers) // 4
    sought = np.count_nonzero(ranges < ranges[ordered[near]])
    return ordered[near:] if near < _CHANCE_SHARE * sought else inliers


def _reconciled(foreseen: Registration, fresh: Registration) -> Registration:
    """The better of the poses found from the prediction and from the corners, with the doubt between them.

    When one far wall is all that is left of the route, a few chance matches can hold a wrong pose.
    """
    lead = len(fresh.landmarks) / len(foreseen.landmarks)
    if not 1 / _CLEAR_LEAD < lead < _CLEAR_LEAD:
        return fresh if lead > 1 else foreseen
    return foreseen._replace(doubt=foreseen.doubt + _apart(foreseen.fit, fresh.fit) / 4)


def _apart(first: PoseFit, second: PoseFit) -> Array:
    """The difference between two poses, as a covariance."""
    one, other = first.map_from_camera, second.map_from_camera
    apart = np.append(other[:3, 3] - one[:3, 3], vector_from_rotation(other[:3, :3] @ one[:3, :3].T))
    return np.outer(apart, apart)


def _middle(values: Array) -> float:
    """The median, near enough, at a tenth of NumPy's cost."""
    return float(np.sort(values)[len(values) // 2])
