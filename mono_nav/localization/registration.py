"""Registering a frame to the patches of one key frame (Royer et al. 2007, sections 3.1 and 4.1)."""

from dataclasses import replace

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.absolute_pose import solve_pose
from mono_nav.geometry.reprojection import whitened
from mono_nav.localization.camera_belief import CameraBelief
from mono_nav.localization.evidence import PLAIN
from mono_nav.localization.extrapolation import Prediction
from mono_nav.localization.fitting import PATCHES, Fitter, Registration, Search
from mono_nav.localization.surroundings import Expected, Surroundings
from mono_nav.route.route import Route
from mono_nav.vision.alignment import align
from mono_nav.vision.ellipse_search import search_ellipses
from mono_nav.vision.features import FeatureDetector, Features
from mono_nav.vision.matching import match_in_windows
from mono_nav.vision.patches import warped_signatures

CORNER_TOLERANCE_PX = 4.0  # A corner is only near the point that a patch is centred on.
SCANNED_LANDMARKS = 30
_EVERY_LANDMARK = 1000
_MAX_SCAN_PX, _ROUND = 12.0, np.eye(2)
_MIN_WINDOW_PX, _MAX_WINDOW_RAD = 8.0, 0.25
_PLENTY = 0.8  # of the landmarks sought: with so many found, a second round would add little
_ASIDE = 0.07  # of the scene's depth
_WARP_SIGMA, _WARP_SIGMA_ASIDE = 0.1, 0.2  # From the side, an error in a surface's slant shows more.
_MIN_SCORE = 0.85
_DECOY_PX = 10.0


class Registrar:
    """Finds a route's patches in frames."""

    def __init__(self, route: Route, detector: FeatureDetector, landmarks: int) -> None:
        self.surroundings = Surroundings(route, detector)
        self.fitter = Fitter(detector.camera, CameraBelief(detector.camera))
        self._camera, self._count = detector.camera, landmarks

    def scan(
        self, image: Array, predicted: Prediction, expected: Expected, min_score: float = _MIN_SCORE
    ) -> Array | None:
        """A rough pose from a few patches, each sought at every pixel close to its predicted place.

        It needs no corners, and so takes a fraction of the time of `match`; but most must be found.
        """
        radii = CORNER_TOLERANCE_PX + self._camera.focal * predicted.reach(expected.ranges)
        circles = np.minimum(radii, _MAX_SCAN_PX)[:, None, None] ** 2 * _ROUND
        signatures = warped_signatures(expected.patches, expected.warps)
        starts, _ = search_ellipses(image, signatures, expected.pixels, circles)
        found, pixels, whiteners = patch_search(image, expected, min_score=min_score).find(
            np.arange(len(starts)), starts
        )
        bearings = whitened(self._camera.bearings(pixels), whiteners)
        fit = solve_pose(bearings, expected.positions[found], CORNER_TOLERANCE_PX / 2)
        return fit.map_from_camera if fit and 2 * np.count_nonzero(fit.inliers) > len(starts) else None

    def match(self, features: Features, predicted: Prediction, expected: Expected) -> Array | None:
        """A rough pose from the corners in windows as wide as the prediction is uncertain."""
        angles = np.minimum(predicted.reach(expected.ranges), _MAX_WINDOW_RAD)
        signatures = warped_signatures(expected.patches, expected.warps)
        radii = _MIN_WINDOW_PX + self._camera.focal * angles
        found, corners = match_in_windows(features, signatures, expected.pixels, radii)
        bearings = self._camera.bearings(features.pixels[corners])
        fit = solve_pose(bearings, expected.positions[found], CORNER_TOLERANCE_PX)
        return None if fit is None else fit.map_from_camera

    def refine(self, image: Array, pose: Array, near: int) -> Registration | None:
        """Align each patch where a rough pose puts it, and fit the pose to those that are found.

        A hard frame gets a second round, with every landmark in view: one in which many are missing,
        or one from well off the line, where their depths begin to matter.
        """
        key_frame, expected = self.surroundings.expect(pose, near, self._count)
        first = self.fitter.register(patch_search(image, expected), pose, key_frame)
        if first is None:
            return None
        aside = self.surroundings.offset_from(key_frame, first.pose) > _ASIDE * first.depth
        if first.share >= _PLENTY and not aside:
            return first
        _, expected = self.surroundings.expect(first.pose, key_frame, max(self._count, _EVERY_LANDMARK))
        expected = expected._replace(pixels=self.fitter.displaced(expected.pixels, first.fit))
        search = patch_search(image, expected, _WARP_SIGMA_ASIDE if aside else _WARP_SIGMA)
        second = self.fitter.register(search, first.pose, key_frame)
        # Places are compared by the key frame's own landmarks, which the second round dilutes.
        return replace(second, evidence=first.evidence) if second and first.surprise > PLAIN else second

    def remnants(self, image: Array, pose: Array, near: int) -> Registration | None:
        """Whatever patches are left, around a pose that is already close: as they were, or as negatives.

        At night a dark window is lit, and a roof is brighter than the sky; their edges have not moved.
        """
        key_frame, expected = self.surroundings.expect(pose, near, _EVERY_LANDMARK)
        plain = patch_search(image, expected)
        negative = patch_search(image, expected._replace(patches=~expected.patches))

        def find(rows: Array, starts: Array) -> tuple[Array, Array, Array]:
            found = plain.find(rows, starts)
            rest = np.delete(np.arange(len(rows)), found[0])
            more, pixels, whiteners = negative.find(rows[rest], starts[rest])
            return (
                np.append(found[0], rest[more]),
                np.vstack([found[1], pixels]),
                np.vstack([found[2], whiteners]),
            )

        return self.fitter.register(plain._replace(find=find), pose, key_frame)


def patch_search(
    image: Array, expected: Expected, warp_sigma: float = _WARP_SIGMA, min_score: float = _MIN_SCORE
) -> Search:
    """The search for these patches in a smoothed image."""

    def find(rows: Array, starts: Array) -> tuple[Array, Array, Array]:
        patches, warps = expected.patches.take(rows, axis=0), expected.warps.take(rows, axis=0)
        pixels, _, scores, whiteners = align(image, patches, starts, warps, warp_sigma)
        found = (scores > min_score).nonzero()[0]
        return found, pixels.take(found, axis=0), whiteners.take(found, axis=0)

    return Search(PATCHES, *expected[:3], expected.pixels, find, _DECOY_PX)
