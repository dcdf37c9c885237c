"""From a search for landmarks of any kind to a pose, its evidence and its covariance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.absolute_pose import MIN_INLIERS, PoseFit, agreeing, jackknife, refine_pose
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.reprojection import whitened
from mono_nav.localization.camera_belief import CameraBelief
from mono_nav.localization.evidence import Evidence, Tally, beyond_chance, chance_from

PATCHES, KEYPOINTS, BORROWED = "patches", "key points", "borrowed patches"  # the kinds of feature
NO_LANDMARK = -1  # in place of a row of the route, for a feature of another kind than its patches
PIXEL_SIGMA = 0.5  # of a match whose whitener is the identity, for the weights and the gate
_LEAST_MISFIT = 0.3  # the least share of that which is believed
_AMPLE, _MOST_CHANCE = 0.6, 0.1  # With this share found, chance cannot matter, and is not measured.
_DECOYS = 0.5  # for each landmark that was missed: only there can chance have played a part
_GOLDEN_RAD = 2.39996  # between one decoy's direction and the next one's
_COLUMNS, _ROWS = 5, 3  # of regions, each with as many matches, for the jackknife


class Search(NamedTuple):
    """Landmarks of one kind, and the way to find them in one frame."""

    kind: str
    landmarks: Array  # (n,) their rows in the route
    positions: Array
    covariances: Array
    pixels: Array  # where they should be
    # From some landmarks' indices and pixels to start at: which were found, where, and their whiteners.
    find: Callable[[Array, Array], tuple[Array, Array, Array]]
    decoy_px: float  # a start this far off cannot lead to the landmark
    copies: int = 1


class Matches(NamedTuple):
    """Landmarks, and where they were found."""

    landmarks: Array
    positions: Array
    covariances: Array
    pixels: Array
    whiteners: Array

    def take(self, rows: Array) -> "Matches":
        """These of them."""
        return Matches(*(column.take(rows, axis=0) for column in self))


@dataclass(frozen=True)
class Registration:
    """A pose, the matches that it was fitted to, and the evidence for it."""

    fit: PoseFit
    matches: Matches
    evidence: Evidence
    key_frame: int

    @property
    def is_by_patches(self) -> bool:
        """Whether any of the route's own patches held."""
        return PATCHES in self.evidence

    @property
    def is_borrowed(self) -> bool:
        """Whether it rests on an earlier frame's patches alone."""
        return BORROWED in self.evidence

    @property
    def inliers(self) -> int:
        """How many matches agree with the pose."""
        return int(np.count_nonzero(self.fit.inliers))

    @property
    def pose(self) -> Array:
        """``map_from_camera``."""
        return self.fit.map_from_camera

    @property
    def pixels(self) -> Array:
        """Of the inliers."""
        return self.matches.pixels.compress(self.fit.inliers, axis=0)

    @property
    def landmarks(self) -> Array:
        """The inliers' rows in the route's table of landmarks."""
        return self.matches.landmarks.compress(self.fit.inliers)

    @property
    def share(self) -> float:
        """Of the landmarks sought, for the kind that did best."""
        return max(tally.share for tally in self.evidence.values())

    @cached_property
    def surprise(self) -> float:
        """Of all its evidence."""
        return sum(tally.surprise for tally in self.evidence.values())

    @cached_property
    def depth(self) -> float:
        """The matches' middle range: the one length that every route has, whatever its unit."""
        offsets = self.matches.positions - self.pose[:3, 3]
        return math.sqrt(np.sort(np.einsum("ij,ij->i", offsets, offsets))[len(offsets) // 2])

    @cached_property
    def position_sigma(self) -> float:
        """Over all three axes."""
        return math.sqrt(abs(self.covariance[:3, :3].trace()))

    @cached_property
    def covariance(self) -> Array:
        """What the matches' noise leaves unknown, and what the regions of the image disagree on.

        The noise counts twice: the taught path is made of poses that were measured in the same way.
        """
        noise = 2 * self.fit.covariance * max(self.fit.misfit, _LEAST_MISFIT) ** 2
        covariance: Array = noise + jackknife(
            self.fit.equations, self.fit.nuisances, _regions(self.matches.pixels)
        )
        return covariance


class Fitter:
    """Fits the poses of one camera."""

    def __init__(self, camera: Camera, belief: CameraBelief) -> None:
        self.camera, self.belief = camera, belief

    def register(self, search: Search, start: Array, key_frame: int) -> Registration | None:
        """Seek the landmarks, measure chance, and fit the pose to the matches that it cannot explain."""
        if (sought := len(search.pixels)) < MIN_INLIERS:
            return None
        rows, pixels, whiteners = search.find(np.arange(sought), search.pixels)
        matches = Matches._make(
            [*(column.take(rows, axis=0) for column in search[1:4]), pixels, whiteners]
        )
        if (fit := self.fit(matches, start)) is None:
            return None
        inliers = fit.inliers.nonzero()[0]
        if len(inliers) >= _AMPLE * sought:
            return Registration(
                fit, matches, {search.kind: Tally(len(inliers), sought, _MOST_CHANCE)}, key_frame
            )
        chance = self._chance(search, fit.map_from_camera, sought - len(inliers))
        counted = inliers[beyond_chance(search.pixels, rows[inliers], chance)]
        if len(counted) < len(inliers):
            matches = matches.take(counted)
            fit = self.fit(matches, fit.map_from_camera)
        evidence = {search.kind: Tally(len(inliers), sought, chance, search.copies)}
        return fit and Registration(fit, matches, evidence, key_frame)

    def fit(self, matches: Matches, start: Array) -> PoseFit | None:
        """The pose, with the camera's own unknowns."""
        _, positions, covariances, pixels, whiteners = matches
        bearings = self.camera.bearings(pixels)
        believed, shifts = self.belief.shifts(pixels, bearings)
        _correct_and_whiten(bearings, shifts, believed, whiteners)
        return refine_pose(bearings, positions, start, PIXEL_SIGMA, covariances, shifts)

    def joined(self, one: Registration, other: Registration) -> Registration:
        """One pose from the matches of both."""
        matches = Matches._make(map(np.concatenate, zip(one.matches, other.matches, strict=True)))
        fit, evidence = self.fit(matches, one.pose), {**one.evidence, **other.evidence}
        return Registration(fit, matches, evidence, other.key_frame) if fit else one

    def displaced(self, pixels: Array, fit: PoseFit) -> Array:
        """Where the lens and the shutter put what the calibration puts at `pixels`, by this fit."""
        believed, shifts = self.belief.shifts(pixels, self.camera.bearings(pixels))
        moved: Array = pixels + believed + shifts @ fit.nuisances
        return moved

    def _chance(self, search: Search, pose: Array, missed: int) -> float:
        """Seek some landmarks beside their places, and count those that would have passed for inliers."""
        count = math.ceil(_DECOYS * missed) + 1
        rows, turns = np.arange(count) * len(search.pixels) // count, _GOLDEN_RAD * np.arange(count)
        aside = (search.decoy_px * np.exp(1j * turns)).view(float).reshape(-1, 2)
        found, pixels, whiteners = search.find(rows, search.pixels[rows] + aside)
        if not len(found):
            return chance_from(0, count)
        bearings, rows = whitened(self.camera.bearings(pixels - aside[found]), whiteners), rows[found]
        passed = agreeing(bearings, search.positions[rows], pose, PIXEL_SIGMA, search.covariances[rows])
        return chance_from(int(passed.sum()), count)


@kernel
def _regions(pixels: Array) -> Array:
    """The region (n,) of each pixel: columns of as many each, cut into rows of as many each."""
    regions, order = np.empty(len(pixels), np.int64), np.argsort(pixels[:, 0])
    for column in range(_COLUMNS):
        members = order[column * len(order) // _COLUMNS : (column + 1) * len(order) // _COLUMNS]
        for rank, member in enumerate(members[np.argsort(pixels[:, 1][members])]):
            regions[member] = column * _ROWS + rank * _ROWS // len(members)
    return regions


@kernel
def _correct_and_whiten(bearings: Array, shifts: Array, believed: Array, whiteners: Array) -> None:
    """In place: move each pixel back by what is `believed`, and give its error and shifts their weights."""
    for i in range(len(bearings)):
        for k in range(3):
            bearings[i, 0, k] += believed[i, 0] * bearings[i, 2, k]
            bearings[i, 1, k] += believed[i, 1] * bearings[i, 2, k]
        for rows in (bearings[i], shifts[i]):
            for k in range(rows.shape[1]):
                x, y = rows[0, k], rows[1, k]
                rows[0, k] = whiteners[i, 0, 0] * x + whiteners[i, 0, 1] * y
                rows[1, k] = whiteners[i, 1, 0] * x + whiteners[i, 1, 1] * y
