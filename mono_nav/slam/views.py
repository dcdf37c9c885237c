"""Frames that are kept, so that a later one can be compared with them as a whole."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.loose_pose import LooseMatches
from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.two_view import fit_rotation, triangulate
from mono_nav.slam.grid import ImageGrid, halved
from mono_nav.vision.alignment import align
from mono_nav.vision.flow import FLOW_ERROR_PX, follow, rough_shift
from mono_nav.vision.keypoints import MATCH_ERROR, match_keypoints
from mono_nav.vision.learned.feature_map import Keypoints
from mono_nav.vision.patches import cut_patches
from mono_nav.vision.warps import facing_axes, project_axes

_FLOWED_A_CELL = 3  # corners
_WARP_SIGMA, _ALIGNED_SCORE, _ALIGNED_ERROR_PX = 0.2, 0.85, 0.6
_DEPTH_GATE = 3.0  # standard deviations
_LEAST_BASELINE = 0.02  # of the scene's distance, between the views that give key points their depths
_NO_PIXELS = np.zeros((0, 2))


class Depths(NamedTuple):
    """Pixels of a view, and how far off they are."""

    pixels: Array = _NO_PIXELS
    inverse_distances: Array = np.zeros(0)
    sigmas: Array = np.zeros(0)  # of those


class Tracks(NamedTuple):
    """Points of a view, found again in a later one."""

    shifts: Array  # (n, 2, 2) their pixels in both
    matches: LooseMatches  # in the first one's frame
    distinct: Array  # (n,) bool: those that chance is unlikely to have matched

    def only(self, rows: Array) -> "Tracks":
        """Some of them."""
        return Tracks(self.shifts[rows], self.matches.only(rows), self.distinct[rows])


class View:
    """What can be found in a frame costs time, so it is found only when it is asked for."""

    def __init__(self, grid: ImageGrid, time: float, image: Array) -> None:
        self._grid, self.time, self.image = grid, time, image
        self.half = halved(image)
        self.covers: list[Callable[[Array], Array]] = []  # Each tells which pixels show no scene.
        self.landmarks = Depths()  # those that it matched
        self._earlier: tuple[View, Array] | None = None  # and its pose in this one's frame

    @property
    def has_depth(self) -> bool:
        """Whether it belongs to a map that has a unit of length."""
        return self._earlier is not None

    def succeed(self, last: "View", pose: Array, nearness: float) -> None:
        """Take the view before, and its pose in this one's frame. If that is too near, take its own."""
        self._earlier, older, last._earlier = (last, pose), last._earlier, None
        if older and max(_length(pose), _length(older[1]) / 2) * nearness < _LEAST_BASELINE:
            self._earlier = older[0], pose @ older[1]

    def shows_scene(self, pixels: Array) -> Array:
        """Which pixels (n, 2) lie on nothing that travels with the camera."""
        clear = self._grid.allows(pixels)
        for covers in self.covers:
            clear[clear] = ~covers(pixels[clear])
        return clear

    def corners(self, crowding: float, taken: Array = _NO_PIXELS) -> Array:
        """Those of `ImageGrid.corners` that show the scene."""
        corners = self._grid.corners(self.half, taken, crowding)
        return corners[self.shows_scene(corners)]

    def flow_to(self, later: "View", turned: bool = True) -> Tracks:
        """Its landmarks and its corners. They are sought where they were, unless the camera has `turned`."""
        known = self.landmarks
        pixels = np.vstack([known.pixels, self.spare_corners])
        depths, sigmas = (
            _unknown_depths(len(pixels)),
            np.full(len(pixels), 2 * FLOW_ERROR_PX / self._grid.camera.focal),
        )
        depths[:, : len(known.pixels)] = known.inverse_distances, known.sigmas
        halves = (pixels - 0.5) / 2
        guesses = halves + rough_shift(self.half, later.half) if turned else halves
        there, found = follow(self.half, later.half, halves, guesses)
        shifts = np.stack([pixels, 2 * there + 0.5], axis=1)
        found &= self._grid.allows(shifts[:, 1].copy())
        return self._tracks(shifts[found], depths[:, found], sigmas[found], found[found])

    def matches_to(self, later: "View") -> Tracks:
        """Its key points, by their descriptors."""
        own, pixels, sigmas, distinct = self._match(later)
        shifts = np.stack([self._keypoints.pixels[own], pixels], axis=1)
        return self._tracks(shifts, self._depths[:, own], sigmas, distinct)

    @cached_property
    def spare_corners(self) -> Array:
        """Those (n, 2) that are followed beside its landmarks."""
        return self.corners(_FLOWED_A_CELL, self.landmarks.pixels)

    @cached_property
    def _keypoints(self) -> Keypoints:
        pixels, descriptors = self._grid.describer.detect(self.image)
        clear = self.shows_scene(pixels)
        return Keypoints(pixels[clear], descriptors[clear])

    def _match(self, other: "View") -> tuple[Array, Array, Array, Array]:
        """Its key points that another view has: their rows, pixels there, errors in radians, distinctness.

        A change of view shifts a key point by pixels. So wherever its patch aligns, that places it.
        """
        camera, error = self._grid.camera, self._grid.describer.error
        own, theirs, distinct = match_keypoints(self._keypoints, other._keypoints, error)
        here, there = self._keypoints.pixels[own], other._keypoints.pixels[theirs]
        errors = np.full(len(own), MATCH_ERROR * error)
        if distinct.any():
            before, now = camera.bearings(here), camera.bearings(there)
            turned = from_parts(fit_rotation(before[distinct, 2], now[distinct, 2]), np.zeros(3))
            ones = np.ones(len(own))
            warps = project_axes(facing_axes(before, np.eye(4), ones), now, turned, ones)
            fine = align(other.image, cut_patches(self.image, here), there, warps, _WARP_SIGMA)
            aligned = fine.scores > _ALIGNED_SCORE
            there[aligned], errors[aligned] = fine.pixels[aligned], _ALIGNED_ERROR_PX
        return own, there, errors / camera.focal, distinct

    @cached_property
    def _depths(self) -> Array:
        """The key points' inverse distances, and the standard deviations of those; infinite if unknown."""
        depths = _unknown_depths(len(self._keypoints.pixels))
        if self._earlier is not None:
            (view, pose), camera = self._earlier, self._grid.camera
            own, pixels, sigmas, _ = self._match(view)
            rays, place = camera.rays(self._keypoints.pixels[own]), pose[:3, 3]
            rho, miss = triangulate(rays, camera.rays(pixels) @ pose[:3, :3].T, place)
            baselines = np.linalg.norm(np.cross(rays, place), axis=1)
            baselines /= np.linalg.norm(rays - rho[:, None] * place, axis=1)
            fits = (np.maximum(miss, -rho * baselines) < _DEPTH_GATE * sigmas) & (baselines > 0)
            depths[:, own[fits]] = np.maximum(rho[fits], 0), sigmas[fits] / baselines[fits]
        return depths

    def _tracks(self, shifts: Array, depths: Array, sigmas: Array, distinct: Array) -> Tracks:
        before, now = (self._grid.camera.rays(shifts[:, end]) for end in (0, 1))
        rho, baselines = depths[0].copy(), sigmas / depths[1]
        return Tracks(
            shifts, LooseMatches(np.zeros_like(now), before, rho, baselines, now, sigmas), distinct
        )


def _unknown_depths(count: int) -> Array:
    return np.repeat([[0.0], [math.inf]], count, axis=1)


def _length(pose: Array) -> float:
    return math.hypot(*pose[:3, 3])
