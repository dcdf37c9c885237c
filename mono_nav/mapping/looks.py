"""Giving a route a look: the key points of posed pictures, each placed along its ray."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.camera import Camera
from mono_nav.localization.summaries import summary, vocabulary
from mono_nav.mapping.landmarks import spread_order
from mono_nav.route.look import WORD, Look, point_rows, shot_rows
from mono_nav.route.route import Route
from mono_nav.vision.keypoints import zoom_for
from mono_nav.vision.learned.feature_map import Keypoints

_POINTS = 600  # kept of each picture
_NEIGHBOURS = 2  # shots either way in which a key point is sought
_KEYPOINT_SIGMA_PX, _GATE = 1.2, 2.5  # between two pictures, in the network's pixels; sigmas
_LEAST_LIKENESS = 0.75
_FARTHEST = 100.0  # times a shot's middle range: what is farther is put there
_LEAST_POINTS = 30  # of a shot that is worth keeping
_SHOT_SPACING = 0.08  # of the middle range, or radians of turn: nearer shots show the same


class Picture(NamedTuple):
    """A posed picture's key points, and the key frame that it was taken beside."""

    map_from_camera: Array
    key_frame: int
    keypoints: Keypoints


def with_look(route: Route, described: Mapping[float, Keypoints]) -> Route:
    """The route with the look of its teach run. `described` has the key points of some frames, by stamp."""
    taught = route.trajectory
    rows = np.flatnonzero(np.isin(taught.stamps, list(described)))
    beside = np.abs(route.key_frames["frame"] - rows[:, None]).argmin(axis=1)
    pictures = [
        Picture(taught.poses[row], key_frame, described[taught.stamps[row]])
        for row, key_frame in zip(rows.tolist(), beside.tolist(), strict=True)
    ]
    look = look_of(route, pictures, route.refined_camera)
    return route if look is None else replace(route, looks=(*route.looks, look))


def look_of(route: Route, pictures: list[Picture], camera: Camera) -> Look | None:
    """From pictures in driving order. None if they give no depths."""
    focal = camera.focal * zoom_for(camera)
    rays = [camera.rays(picture.keypoints.pixels) for picture in pictures]
    depths = _depths(pictures, rays, _KEYPOINT_SIGMA_PX / focal)
    kept = _spaced(pictures, depths)
    if not kept:
        return None
    poses, key_frames = (np.array([pictures[k][column] for k in kept]) for column in (0, 1))
    shots, rulers = shot_rows(route.key_poses, route.pass_starts, key_frames, poses)
    words, points = vocabulary(np.vstack([pictures[k].keypoints.descriptors for k in kept])), []
    for row, k in enumerate(kept):
        (pixels, descriptors), (nearness, sigmas, witnesses) = pictures[k].keypoints, depths[k]
        strengths = np.linspace(1, 0, len(pixels), endpoint=False)
        best = spread_order(pixels, np.where(witnesses, witnesses + strengths, 0), camera)[:_POINTS]
        least = np.median(np.abs(nearness[best])) / _FARTHEST
        in_rulers = rulers[row] * np.maximum(nearness[best], least), rulers[row] * sigmas[best]
        points.append(point_rows(rays[k][best], *in_rulers, descriptors[best]))
        shots["summary"][row] = summary(descriptors, words)
    shots["first_point"] = np.cumsum([0, *map(len, points[:-1])])
    return Look(route.revision, focal, words.view(WORD)[:, 0], shots, np.concatenate(points))


class _Depths(NamedTuple):
    """Of a picture's key points."""

    nearness: Array
    sigmas: Array
    witnesses: Array  # how many other pictures agree; 0 where the nearness is unknown


def _depths(pictures: list[Picture], rays: list[Array], sigma_rad: float) -> list[_Depths]:
    """Each neighbour that shows a key point gives it a nearness; those that agree are averaged."""
    in_map = [own @ p.map_from_camera[:3, :3].T for own, p in zip(rays, pictures, strict=True)]
    nearness = [np.full((2 * _NEIGHBOURS, len(own)), np.nan) for own in rays]
    sigmas = [np.full_like(own, np.inf) for own in nearness]
    for a, first in enumerate(pictures):
        for step, second in enumerate(pictures[a + 1 : a + 1 + _NEIGHBOURS]):
            b, baseline = a + 1 + step, (second.map_from_camera - first.map_from_camera)[:3, 3]
            if not baseline.any():
                continue
            ours, theirs = (np.asarray(p.keypoints.descriptors, np.float32) for p in (first, second))
            i, j = _epipolar_matches(in_map[a], in_map[b], ours, theirs, baseline, _GATE * sigma_rad)
            forward = _nearness(in_map[a][i], in_map[b][j], baseline, sigma_rad)
            backward = _nearness(in_map[b][j], in_map[a][i], -baseline, sigma_rad)
            nearness[a][step, i], sigmas[a][step, i] = forward
            nearness[b][-1 - step, j], sigmas[b][-1 - step, j] = backward
    return list(map(_consensus, nearness, sigmas))


def _nearness(rays: Array, others: Array, baseline: Array, sigma_rad: float) -> tuple[Array, Array]:
    """Of points on `rays`, which are seen along `others` from `baseline` away; and its deviation."""
    lever = np.cross(baseline, others)
    square = (lever**2).sum(axis=1)
    nearness = (np.cross(rays, others) * lever).sum(axis=1) / square
    return nearness, sigma_rad * np.linalg.norm(
        rays - nearness[:, None] * baseline, axis=1
    ) / square**0.5


def _consensus(nearness: Array, sigmas: Array) -> _Depths:
    """From the measurements (neighbours, n); where they split evenly, none is believed."""
    agree = np.abs(nearness[:, None] - nearness) < _GATE * np.hypot(sigmas[:, None], sigmas)
    chosen = agree[agree.sum(axis=1).argmax(axis=0), :, np.arange(nearness.shape[1])].T
    weights, witnesses = np.where(chosen, sigmas**-2.0, 0), chosen.sum(axis=0)
    witnesses[2 * witnesses <= np.isfinite(nearness).sum(axis=0)] = 0
    total = np.where(witnesses, weights.sum(axis=0), 1.0)
    return _Depths((weights * np.nan_to_num(nearness)).sum(axis=0) / total, total**-0.5, witnesses)


def _spaced(pictures: list[Picture], depths: list[_Depths]) -> list[int]:
    """The pictures that have enough points, and show something that the one before does not."""
    kept: list[int] = []
    for index, (nearness, _, witnesses) in enumerate(depths):
        if np.count_nonzero(witnesses) < _LEAST_POINTS:
            continue
        if kept and index < len(depths) - 1:
            change = pictures[index].map_from_camera - pictures[kept[-1]].map_from_camera
            parallax = np.linalg.norm(change[:3, 3]) * np.median(nearness[witnesses > 0])
            if max(parallax, np.linalg.norm(change[:3, 2])) < _SHOT_SPACING:
                continue
        kept.append(index)
    return kept


def _epipolar_matches(
    rays: Array,
    others: Array,
    descriptors: Array,
    other_descriptors: Array,
    baseline: Array,
    gate: float,
) -> tuple[Array, Array]:
    """The pairs that are each other's likest, among those whose rays meet in front of both cameras."""
    axis = baseline / np.linalg.norm(baseline)
    across = np.linalg.svd(axis[None])[2][1:]
    # About the baseline, a pair has one azimuth, and the second ray leans farther back than the first.
    (azimuths, leans), (other_azimuths, other_leans) = (
        (np.arctan2(*(across @ own.T)), np.arccos(np.clip(own @ axis, -1, 1))) for own in (rays, others)
    )
    order = np.argsort(other_azimuths)
    order = order[np.isfinite(other_azimuths[order])]
    around = np.concatenate([other_azimuths[order] + turn for turn in (-math.tau, 0, math.tau)])
    reach = np.minimum(gate / np.maximum(np.sin(leans), 1e-9), math.pi / 2)
    spans = np.searchsorted(around, [azimuths - reach, azimuths + reach])
    candidates = np.tile(order, 3), other_leans, np.sin(other_leans), around
    choices, likest = _likest(azimuths, leans, spans, candidates, descriptors, other_descriptors, gate)
    rows = np.flatnonzero(choices >= 0)
    rows = rows[likest[choices[rows]] == rows]
    return rows, choices[rows]


@kernel
def _likest(
    azimuths: Array,
    leans: Array,
    spans: Array,
    candidates: tuple[Array, Array, Array, Array],
    descriptors: Array,
    others: Array,
    gate: float,
) -> tuple[Array, Array]:
    """The likest candidate of each key point, and the likest key point of each candidate; -1 for none."""
    order, other_leans, other_sines, around = candidates
    choices, likest = np.full(len(descriptors), -1), np.full(len(others), -1)
    other_best = np.full(len(others), _LEAST_LIKENESS)
    for i in range(len(descriptors)):
        best = _LEAST_LIKENESS
        for place in range(spans[0, i], spans[1, i]):
            j = order[place]
            off_plane = abs(around[place] - azimuths[i]) * (other_sines[j] * math.sin(leans[i])) ** 0.5
            if other_leans[j] < leans[i] - gate or off_plane > gate:
                continue
            likeness = np.float32(0)
            for k in range(descriptors.shape[1]):
                likeness += descriptors[i, k] * others[j, k]
            if likeness > best:
                best, choices[i] = float(likeness), j
            if likeness > other_best[j]:
                other_best[j], likest[j] = likeness, i
    return choices, likest
