"""Putting the pieces of a run end to end: by a frame that two share, or across a gap."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, scale_motion
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.travel import moving, step_lengths
from mono_nav.mapping.witnesses import Odometer

_SAME_CORNER_PX = 2.0
_MIN_SHARED_POINTS = 15
_MAX_GUESS_S = 3.0  # the longest gap that is crossed with no odometry


class View(NamedTuple):
    """What one image shows, according to one map."""

    pose: Array
    pixels: Array
    positions: Array


class Link(NamedTuple):
    """A piece, and the part of the run that it stands for."""

    piece: Reconstruction
    after: float  # stamps
    until: float
    gap_from: float | None  # the last stamp before it, if they share no frame
    measured: bool  # whether odometry crossed that gap

    def owns(self, stamps: Array) -> Array:
        """Which of these stamps are in its part."""
        owned: Array = (stamps > self.after) & (stamps <= self.until)
        return owned


def chain(
    pieces: list[Reconstruction], camera: Camera, odometer: Odometer | None, rescale: bool
) -> list[Link]:
    """Move each piece into the frame of the one before, and with `rescale` to its scale too.

    With an `odometer` the pieces are in metres. Where a gap is neither measured nor short enough to
    guess across, the side with more frames is kept.
    """
    chains = [[Link(pieces[0], -math.inf, math.inf, None, False)]]
    for piece in pieces[1:]:
        last = chains[-1][-1]
        if piece.frames[-1].stamp <= last.piece.frames[-1].stamp:
            continue
        link = _by_shared_frame(last, piece, camera, rescale) or _across_gap(
            last, piece, odometer, rescale
        )
        if link is None:
            chains.append([Link(piece, -math.inf, math.inf, None, False)])
        else:
            chains[-1][-1:] = last._replace(until=link.after), link
    return max(chains, key=lambda links: sum(len(link.piece.frames) for link in links))


def key_trajectory(links: list[Link]) -> Trajectory:
    """The key frames of the whole run."""
    stamps, poses = zip(
        *((k.stamps[owned], k.poses[owned]) for k, owned in _key_frames(links)), strict=True
    )
    return Trajectory(np.concatenate(stamps), np.concatenate(poses))


def _key_frames(links: list[Link]) -> Iterator[tuple[Trajectory, Array]]:
    for link in links:
        key_frames = link.piece.trajectory
        yield key_frames, link.owns(key_frames.stamps)


def relative_scale(one: View, other: View) -> float | None:
    """How much larger the first map is than the second, from the corners that both have a depth for."""
    distances, nearest = cKDTree(other.pixels).query(one.pixels, distance_upper_bound=_SAME_CORNER_PX)
    shared = np.isfinite(distances)
    if np.count_nonzero(shared) < _MIN_SHARED_POINTS:
        return None
    ranges = np.linalg.norm(one.positions[shared] - one.pose[:3, 3], axis=1)
    others = np.linalg.norm(other.positions[nearest[shared]] - other.pose[:3, 3], axis=1)
    return float(np.median((ranges / others)[ranges <= np.median(ranges)]))  # The near ones are surer.


def _by_shared_frame(last: Link, piece: Reconstruction, camera: Camera, rescale: bool) -> Link | None:
    earlier = {frame.stamp: frame for frame in last.piece.frames if frame.stamp > last.after}
    shared = [frame for frame in piece.frames if frame.stamp in earlier]
    for index in np.argsort(np.abs(np.arange(len(shared)) - len(shared) / 2), kind="stable"):
        views = []
        for owner, frame in ((last.piece, earlier[shared[index].stamp]), (piece, shared[index])):
            if (pose := owner.pose_of(frame, camera)) is not None:
                views.append(View(pose, frame.pixels, owner.positions(frame.points)))
        scale = None if len(views) < 2 else relative_scale(*views) if rescale else 1.0
        if scale is not None:
            piece.place(views[1].pose, views[0].pose, scale)
            return Link(piece, shared[index].stamp, math.inf, None, False)
    return None


def _across_gap(
    last: Link, piece: Reconstruction, odometer: Odometer | None, rescale: bool
) -> Link | None:
    before, after = last.piece.trajectory, piece.trajectory
    left, resumed = before.stamps[-1], after.stamps[0]
    measured = None if odometer is None else odometer.crossing(before, after)
    if measured is None and resumed - left > _MAX_GUESS_S:
        return None
    crossing, scale = _guess(before, after, rescale) if measured is None else (measured, 1.0)
    piece.place(after.poses[0], before.poses[-1] @ crossing, scale)
    return Link(piece, last.piece.frames[-1].stamp, math.inf, float(left), measured is not None)


def _guess(before: Trajectory, after: Trajectory, rescale: bool) -> tuple[Array, float]:
    """Half of a gap at the motion before it, and half at that after it; and the later piece's scale."""
    steps, durations = [], []
    for keys, nearest in ((before, -1), (after, 0)):
        k = np.flatnonzero(moving(step_lengths(keys.positions)))[nearest]
        steps.append(invert(keys.poses[k]) @ keys.poses[k + 1])
        durations.append(keys.stamps[k + 1] - keys.stamps[k])
    speeds = np.linalg.norm([step[:3, 3] for step in steps], axis=1) / durations
    scale = float(speeds[0] / speeds[1]) if rescale else 1.0
    steps[1][:3, 3] *= scale
    half = (after.stamps[0] - before.stamps[-1]) / 2
    first, second = (scale_motion(s, half / d) for s, d in zip(steps, durations, strict=True))
    return first @ second, scale
