"""Refreshing a route's landmarks from a later pass. Its key frames and its path stay as they are."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from mono_nav.arrays import Array
from mono_nav.geometry.adjustment import PosePriors
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, transform
from mono_nav.mapping.landmarks import Tables, choose_landmarks, sighting_rows, spread_order
from mono_nav.mapping.pieces import MIN_KEY_FRAMES, track
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.settings import MappingSettings
from mono_nav.route.route import Route, covariances_of, spreads_of
from mono_nav.route.table import whole
from mono_nav.vision.alignment import USUAL_ERROR_PX
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.frame import Frame

_MAX_MISSES = 2  # passes in a row: one may be a parked van, or a shadow
_PIXEL_SIGMA = 1.5  # One pass's bearings of a patch err alike, so each counts for little.
_MAX_STEP = 0.1  # of a landmark's range: beyond it, one linear step cannot be trusted
_SPACING_PX = 4.0  # A new landmark nearer to an old one is the old one.
_USED_REACH = 2  # key frames either way
_DEFAULTS = MappingSettings()


class Placed(NamedTuple):
    """A localized frame."""

    map_from_camera: Array
    camera_covariance: Array
    pixels: Array
    landmarks: Array
    key_frame: int


def updated_landmarks(
    route: Route,
    frames: Iterable[Frame],
    camera: Camera,
    localize: Callable[[Frame], Placed | None],
    mask: Array | None = None,
    settings: MappingSettings = _DEFAULTS,
) -> Route | None:
    """Add new landmarks, refine the old and retire the unseen. `localize` must seek every one in view.

    None if the pass cannot be mapped.
    """
    detector = FeatureDetector(camera, settings.corners, route.focal / camera.focal, mask)
    evidence, additions = _Evidence(route, camera), []
    for section in _sections(frames, settings.section_frames):
        fixes: dict[float, Placed] = {}
        for piece in track(evidence.watching(section, localize, fixes), detector, settings).pieces:
            if (placed := _place(piece, fixes)).any():
                tables, _ = choose_landmarks(piece, placed, detector, settings.landmarks_per_key_frame)
                additions.append((tables, piece.trajectory.poses[placed]))
                evidence.refine([fixes[stamp] for stamp in piece.trajectory.stamps[placed]])
    if not additions:
        return None
    tables = _merged(route, evidence, additions, settings.landmarks_per_key_frame)
    return replace(route, **tables.columns(route.key_frames))  # type: ignore[arg-type]


def _sections(frames: Iterable[Frame], size: int) -> Iterator[Iterable[Frame]]:
    remaining = iter(frames)
    for first in remaining:
        yield chain([first], islice(remaining, size - 1))


def _place(piece: Reconstruction, fixes: dict[float, Placed]) -> Array:
    """Tie the key frames to where they were localized. Returns which were.

    Where little of the old route is left, the fixes are weak, and the pass's own geometry carries over.
    """
    own = piece.trajectory
    placed = np.isin(own.stamps, list(fixes))
    if np.count_nonzero(placed) < MIN_KEY_FRAMES:
        return np.zeros(len(placed), bool)
    known, weights = own.poses.copy(), np.zeros((len(own), 6, 6))
    known[placed] = [fixes[stamp].map_from_camera for stamp in own.stamps[placed]]
    weights[placed] = np.linalg.inv([fixes[stamp].camera_covariance for stamp in own.stamps[placed]])
    metres, units = (
        np.linalg.norm(np.diff(p[placed, :3, 3], axis=0), axis=1) for p in (known, own.poses)
    )
    scale = float(np.median(metres / units))
    middle = np.flatnonzero(placed)[np.count_nonzero(placed) // 2]
    piece.place(own.poses[middle], known[middle], scale)
    piece.tie_to(PosePriors(known, USUAL_ERROR_PX**2 * weights))
    return placed


class _Evidence:
    """What the pass says of the old landmarks."""

    def __init__(self, route: Route, camera: Camera) -> None:
        self._camera, self._old = camera, whole(route.landmarks)
        self.found = np.zeros(len(self._old), bool)
        self.used = np.zeros(len(route.key_frames), bool)  # the key frames that frames were placed by
        self._hessians, self._slopes = np.zeros((len(self._old), 3, 3)), np.zeros((len(self._old), 3))
        self._ranges = np.zeros(len(self._old))

    def watching(
        self,
        frames: Iterable[Frame],
        localize: Callable[[Frame], Placed | None],
        fixes: dict[float, Placed],
    ) -> Iterator[Frame]:
        """The same frames, each localized on its way, with the good results put in `fixes`."""
        for frame in frames:
            if (fix := localize(frame)) is not None:
                fixes[frame.stamp], self.found[fix.landmarks] = fix, True
                self.used[fix.key_frame] = True
            yield frame

    def refine(self, fixes: list[Placed]) -> None:
        """Add these frames' bearings to each landmark's normal equations."""
        for fix in fixes:
            bearings = self._camera.bearings(fix.pixels) @ fix.map_from_camera[:3, :3].T
            offsets = self._old["position"][fix.landmarks] - fix.map_from_camera[:3, 3]
            seen = bearings @ offsets[:, :, None]
            slopes, errors = (part[:, :2] / seen[:, 2:] / _PIXEL_SIGMA for part in (bearings, seen))
            self._hessians[fix.landmarks] += slopes.transpose(0, 2, 1) @ slopes
            self._slopes[fix.landmarks] -= (slopes * errors).sum(1)
            self._ranges[fix.landmarks] = seen[:, 2, 0]

    def landmarks(self) -> Array:
        """The old landmarks, refined."""
        covariances = np.linalg.inv(np.linalg.inv(covariances_of(self._old)) + self._hessians)
        steps = (covariances @ self._slopes[:, :, None])[:, :, 0]
        sure, refined = np.linalg.norm(steps, axis=1) < _MAX_STEP * self._ranges, self._old.copy()
        refined["position"][sure] += steps[sure]
        refined["spread"][sure] = spreads_of((covariances + covariances.transpose(0, 2, 1))[sure] / 2)
        return refined


def _merged(
    route: Route, evidence: _Evidence, additions: list[tuple[Tables, Array]], wanted: int
) -> Tables:
    """Each key frame that was passed keeps what is still there, and is topped up with new landmarks."""
    tables = Tables.of(route)._replace(landmarks=evidence.landmarks())
    old = tables.sightings
    for addition, _ in additions:
        tables += addition
    owners, key_poses = tables.views["landmark"], route.key_poses
    partners = _partners(key_poses, np.concatenate([poses for _, poses in additions]))
    if route.passes:  # Another pass of that ground, such as the night's, has not been asked.
        partners[~maximum_filter1d(evidence.used, 2 * _USED_REACH + 1)] = -1
    passed, sought = np.flatnonzero(partners >= 0).tolist(), np.zeros(len(evidence.found), bool)
    for index in passed:
        sought[owners[old[index]["view"]]] = True
    for index in np.flatnonzero(partners < 0).tolist():  # What these see has not had its whole chance.
        sought[owners[old[index]["view"]]] = False
    misses = tables.landmarks["misses"]
    misses[: len(sought)] = np.where(evidence.found, 0, misses[: len(sought)] + sought)

    chosen, candidates = np.zeros(len(misses), bool), {}
    for index in passed:
        camera = route.run_of(index).refined_camera
        views = tables.sightings[len(old) + partners[index]]["view"]
        pixels = camera.project(
            transform(invert(key_poses[index]), tables.landmarks["position"][owners[views]])
        )
        kept = old[index][misses[owners[old[index]["view"]]] < _MAX_MISSES]
        alive = misses[owners[kept["view"]]] == 0
        apart = (
            np.abs(pixels[:, None] - kept["pixel"][alive]).max(2).min(1, initial=np.inf) > _SPACING_PX
        )
        new = sighting_rows(views, np.nan_to_num(pixels))[camera.contains(pixels) & apart]
        rows = np.concatenate([kept[alive], new])
        order = spread_order(rows["pixel"], np.arange(len(rows), 0, -1), camera)
        chosen[owners[rows["view"][order[:wanted]]]] = True
        candidates[index] = np.concatenate([rows[order], kept[~alive]])
    chosen[: len(sought)] = True
    sightings = [candidates.get(index, rows) for index, rows in enumerate(old)]
    return tables._replace(sightings=[rows[chosen[owners[rows["view"]]]] for rows in sightings]).pruned()


def _partners(key_poses: Array, later: Array) -> Array:
    """For each key frame, the later pose that stood nearest and looked the same way; -1 for none."""
    reach = 1.5 * np.quantile(np.linalg.norm(np.diff(later[:, :3, 3], axis=0), axis=1), 0.9)
    partners = np.full(len(key_poses), -1)
    for index, pose in enumerate(key_poses):
        distances = np.linalg.norm(later[:, :3, 3] - pose[:3, 3], axis=1)
        distances[later[:, :3, 2] @ pose[:3, 2] < 0.9] = np.inf
        if distances.min() < reach:
            partners[index] = distances.argmin()
    return partners
