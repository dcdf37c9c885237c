"""Carrying a pose from one frame to later ones, by patches borrowed from that frame.

The route's geometry outlasts its appearance. So a frame that was placed, by whatever evidence, lends
a fresh patch to each landmark in view. Those are followed as fast and as finely as taught ones: between
the network's results at night, and across a repainted wall by day.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import difference, shift_covariance
from mono_nav.geometry.reprojection import apply_step
from mono_nav.localization.extrapolation import Prediction
from mono_nav.localization.fitting import BORROWED, NO_LANDMARK, Fitter, Registration
from mono_nav.localization.registration import SCANNED_LANDMARKS, Registrar, patch_search
from mono_nav.localization.surroundings import Expected, Seen, rays_to
from mono_nav.localization.view import View
from mono_nav.vision.ellipse_search import position_spreads
from mono_nav.vision.patches import PATCH_RADIUS, cut_patches, warped_signatures
from mono_nav.vision.warps import facing_axes

_CANDIDATES, _BORROWED = 600, 300
_MIN_SCORE = 0.7  # below a taught patch's, since both pictures have the night's noise
_STILL_PX = 1.5  # how far from its place in the earlier frame a patch of the standing scene may be
_WEIGHTS = np.linspace(0, 1, 11)[:, None, None]
_CONTRADICTION = 22.5  # the squared Mahalanobis distance that two right poses pass once in a thousand


class Estimate(NamedTuple):
    """A camera's pose, and its covariance."""

    pose: Array
    covariance: Array


class Placed(NamedTuple):
    """A frame that the route bore out."""

    image: Array
    estimate: Estimate
    found: Registration


@dataclass(frozen=True)
class Carrier:
    """Follows the patches of the `latest` such frame. The one before it shows which of them stand still."""

    registrar: Registrar
    latest: Placed
    earlier: Placed | None

    def follow(self, view: View, predicted: Prediction) -> tuple[Registration, Estimate] | None:
        """The borrowed patches in a later frame, and its pose, with the error of the frame that lent them."""
        registrar, (origin, covariance) = self.registrar, self.latest.estimate

        def expect(count: int) -> Expected:
            return registrar.surroundings.project(self._borrowed, predicted.map_from_camera, count)

        rough = registrar.scan(view.image, predicted, expect(SCANNED_LANDMARKS), _MIN_SCORE)
        if (
            rough is None
            and (rough := registrar.match(view.features, predicted, expect(_BORROWED))) is None
        ):
            return None
        search = patch_search(
            view.image,
            registrar.surroundings.project(self._borrowed, rough, _BORROWED),
            min_score=_MIN_SCORE,
        )
        fitter = Fitter(registrar.fitter.camera, registrar.fitter.belief.of_shutter())
        near = registrar.surroundings.nearest_key_frame(rough, self.latest.found.key_frame)
        if (found := fitter.register(search._replace(kind=BORROWED), rough, near)) is None:
            return None
        lent = shift_covariance(covariance, found.pose[:3, 3] - origin[:3, 3])
        return found, Estimate(found.pose, lent + found.covariance)

    @cached_property
    def _borrowed(self) -> Seen:
        """Patches at the landmarks that were found, and at others in view if they stand still."""
        image, (pose, _), found = self.latest
        surroundings, camera = self.registrar.surroundings, self.registrar.fitter.camera
        _, taught = surroundings.expect(pose, found.key_frame, _CANDIDATES)
        inliers = found.matches.take(np.flatnonzero(found.fit.inliers))
        positions = np.concatenate([inliers.positions, taught.positions])
        covariances = np.concatenate([inliers.covariances, taught.covariances])
        rays, ranges = rays_to(positions, pose)
        pixels = np.nan_to_num(camera.project(rays))
        axes = facing_axes(camera.bearings(pixels), pose, ranges)
        rows = np.arange(len(positions))
        seen = Seen(rows, positions, covariances, cut_patches(image, pixels), axes)
        usable = rows < len(inliers.positions)
        usable[self._still(seen)] = True
        rows = _sharpest(seen.patches, pixels, usable)
        return Seen._make([np.full(len(rows), NO_LANDMARK), *(column[rows] for column in seen[1:])])

    def _still(self, seen: Seen) -> Array:
        """The rows that the earlier frame also shows at their landmarks: no van, and no lamp's glare."""
        if self.earlier is None:
            return np.zeros(0, int)
        before = self.registrar.surroundings.project(
            seen, self.earlier.estimate.pose, len(seen.landmarks)
        )
        found, pixels, _ = patch_search(self.earlier.image, before, min_score=_MIN_SCORE).find(
            np.arange(len(before.pixels)), before.pixels
        )
        still: Array = before.landmarks[found[np.hypot(*(pixels - before.pixels[found]).T) < _STILL_PX]]
        return still


def fused(carried: Estimate, measured: Estimate) -> Estimate:
    """Covariance intersection (Julier and Uhlmann 1997): both rest on the same landmarks, and may err alike.

    It leans towards an even blend, which smooths. Where the two contradict each other, one is wrong:
    the route's word stands, and the difference is added to its covariance.
    """
    miss = difference(carried.pose, measured.pose)
    if miss @ np.linalg.solve(carried.covariance + measured.covariance, miss) > _CONTRADICTION:
        return Estimate(measured.pose, measured.covariance + np.outer(miss, miss))
    pulls = _WEIGHTS * np.linalg.inv(carried.covariance)
    covariances = np.linalg.inv(pulls + (1 - _WEIGHTS) * np.linalg.inv(measured.covariance))
    sizes = covariances[:, :3, :3].trace(axis1=1, axis2=2) / (1 + _WEIGHTS * (1 - _WEIGHTS)).ravel()
    best, pose = sizes.argmin(), measured.pose.copy()
    apply_step(pose, covariances[best] @ pulls[best] @ miss)
    return Estimate(pose, covariances[best])


def _sharpest(patches: Array, pixels: Array, usable: Array) -> Array:
    """Rows, the most corner-like first, and no two on one spot."""
    unwarped = np.tile(np.eye(2), (len(patches), 1, 1))
    spreads = position_spreads(warped_signatures(patches, unwarped)).trace(axis1=1, axis2=2)
    order = np.argsort(spreads / patches.std(axis=(1, 2)).clip(1))
    order = order[usable[order]]
    spots = (pixels[order] // PATCH_RADIUS) @ [1, 1j]
    spread: Array = order[np.sort(np.unique(spots, return_index=True)[1])]
    return spread
