"""The key frames and points of a teach run, as they grow."""

import math
from bisect import bisect_left
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.absolute_pose import solve_pose
from mono_nav.geometry.adjustment import NO_SPANS, OUTLIER_PX, PosePriors, Spans, adjust
from mono_nav.geometry.bundle import ANCHOR, DIRECTION, INVERSE_DEPTH, Bundle, positions
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.lens_refinement import LensEvidence, LensFreedom, corrected
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.geometry.reprojection import whitened
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.geometry.two_view import triangulate
from mono_nav.mapping.album import Picture
from mono_nav.vision.alignment import USUAL_ERROR_PX
from mono_nav.vision.descriptors import WORDS
from mono_nav.vision.patches import PATCH_SIZE

FARTHEST = 1e3  # times the scene's median depth: as good as infinity
MAX_AGE = 30  # key frames for which a point is followed: it bounds the band of the normal equations
_NEAREST = 0.04  # times the scene's median depth
_WINDOW = 5  # key frames that move in a local adjustment
_WINDOW_SUPPORT = 7  # earlier ones, whose bearings hold it in place
_WINDOW_ITERATIONS, _THOROUGH_ITERATIONS, _GLOBAL_ITERATIONS = 2, 6, 20
# Key points lean towards where they were in the image before. Thousands of them do not average that out,
# so they count as if they were this much noisier.
_KEYPOINT_BIAS = 3.0
_FEW = 20  # points, for a median
_LEAST_BASELINE = 0.004  # of the depth
_USUAL_RESIDUAL_PX = 0.25  # the median, where the camera is as its model says
_MAX_EXCESS_RAD = 0.002
# A view, as the tracker cuts it.
CUT = np.dtype(
    [("point", "<i4"), ("descriptor", "<u8", WORDS), ("patch", "u1", (PATCH_SIZE, PATCH_SIZE))]
)


class TrackedFrame(NamedTuple):
    """What any frame saw, from which its pose is found once the points are final."""

    stamp: float
    points: Array
    pixels: Array
    weights: Array  # as the whiteners of a key frame


@dataclass
class KeyFrame:
    """A key frame's pose, and its sightings. Those of key points have no view: -1."""

    stamp: float
    pose: Array  # map_from_camera
    points: Array  # (n,) indices
    pixels: Array  # (n, 2)
    bearings: Array  # (n, 3, 3)
    aligned_views: Array  # (n,) the view whose patch was aligned here
    warps: Array  # (n, 2, 2) from that patch to this image
    views: Array  # (n,) the view that serves from here on
    whiteners: Array  # (n, 2, 2) of the pixels

    @classmethod
    def empty(cls, stamp: float, pose: Array) -> "KeyFrame":
        """One that sees nothing yet."""
        none, pairs = np.zeros(0, np.intp), np.zeros((0, 2, 2))
        return cls(stamp, pose, none, np.zeros((0, 2)), np.zeros((0, 3, 3)), none, pairs, none, pairs)

    def keep(self, rows: Array, *added: Array) -> None:
        """Keep only these sightings, and put before them those whose columns are `added`."""
        for index, name in enumerate(COLUMNS):
            kept = getattr(self, name)[rows]
            setattr(self, name, np.concatenate([added[index], kept]) if added else kept)


COLUMNS = [field.name for field in fields(KeyFrame)][2:]  # those with a row for each sighting


class Reconstruction:
    """Key frames, points in the form that `Bundle` takes, and the views cut for them."""

    def __init__(self, camera: Camera) -> None:
        self.camera = camera
        # pixels of error that blur, a rolling shutter or a poor calibration add to all
        self.excess = 0.0
        self.key_frames: list[KeyFrame] = []
        self.points = np.zeros((0, 7))
        self.views: list[Array] = []  # tables of `CUT`, whose rows are numbered straight through
        self.frames: list[TrackedFrame] = []
        self.pictures: list[Picture] = []
        self.depth = 1.0  # the median in the last key frame
        self._point_count = 0

    @property
    def trajectory(self) -> Trajectory:
        """The key frames' stamps and poses."""
        stamps = np.array([key_frame.stamp for key_frame in self.key_frames])
        return Trajectory(stamps, np.array([key_frame.pose for key_frame in self.key_frames]))

    def key_frame_at(self, stamp: float) -> KeyFrame:
        """The one with that stamp."""
        return self.key_frames[
            bisect_left(self.key_frames, stamp, key=lambda key_frame: key_frame.stamp)
        ]

    def add_points(self, map_from_camera: Array, rays: Array) -> Array:
        """Start points along a camera's rays. Returns their indices."""
        new = np.arange(self._point_count, self._point_count + len(rays))
        self._point_count += len(rays)
        if self._point_count > len(self.points):
            self.points = np.vstack([self.points, np.zeros((self._point_count, 7))])
        self.anchor(new, map_from_camera, rays)
        self.assume_depth(new)
        return new

    def anchor(self, points: Array, map_from_camera: Array, rays: Array) -> None:
        """Put points on the rays of the first camera that saw them."""
        self.points[points, ANCHOR] = map_from_camera[:3, 3]
        self.points[points, DIRECTION] = rays @ map_from_camera[:3, :3].T

    def assume_depth(self, points: Array) -> None:
        """Put points at the scene's depth, where they stay until they show parallax."""
        self.points[points, INVERSE_DEPTH] = 1 / self.depth

    def measure_depth(self, points: Array, rays: Array, pose: Array) -> None:
        """Take the scene's depth from the first key frame's points, as a second camera sees them."""
        nearness, _ = triangulate(self.points[points, DIRECTION], rays @ pose[:3, :3].T, pose[:3, 3])
        self.depth = 1 / max(float(np.median(nearness)), 1 / FARTHEST)
        self.assume_depth(self.key_frames[0].points)

    def triangulate(self, points: Array, rays: Array, pose: Array) -> Array:
        """Set the depths of points from their first ray and these. Returns which are plausible."""
        state, tolerance = self.points[points], self.tolerance / self.camera.focal
        baselines = pose[:3, 3] - state[:, ANCHOR]
        inverse_depths, misses = triangulate(state[:, DIRECTION], rays @ pose[:3, :3].T, baselines)
        along = np.einsum("ij,ij->i", baselines, state[:, DIRECTION])
        across = np.abs(np.einsum("ij,ij->i", baselines, baselines) - along**2)  # squared
        bounded = inverse_depths.clip(0, 1 / (_NEAREST * self.depth))
        trust = across / (across + (tolerance / 2 * self.depth) ** 2)
        self.points[points, INVERSE_DEPTH] += trust * (bounded - state[:, INVERSE_DEPTH])
        plausible: Array = (misses < tolerance) & (
            np.abs(inverse_depths - bounded) * np.sqrt(across) < tolerance
        )
        return plausible

    def widened(self, error: float) -> float:
        """A standard deviation in pixels, with the excess that this run has shown."""
        return math.hypot(error, self.excess)

    @property
    def tolerance(self) -> float:
        """The pixels by which a patch may miss its point."""
        return math.hypot(OUTLIER_PX, 5 * self.excess)

    def add_patches(self, tracks: Array, views: Array) -> None:
        """Make these the newest key frame's sightings of patches. `views` serve from here on."""
        points, pixels, aligned, warps = (tracks[name] for name in ("point", "pixel", "view", "warp"))
        key_frame, whiteners = self.key_frames[-1], tracks["whitener"]
        sureness = np.einsum("ijk,ijk->i", whiteners, whiteners) / 2 / USUAL_ERROR_PX**2
        whiteners = whiteners / np.sqrt(1 + self.excess**2 * sureness)[:, None, None]
        bearings = self.camera.bearings(pixels)
        key_frame.keep(key_frame.views < 0, points, pixels, bearings, aligned, warps, views, whiteners)

    def add_keypoints(self, index: int, points: Array, pixels: Array, error: float) -> None:
        """Add sightings to a key frame, with a standard deviation of `error` pixels."""
        none, same = np.full(len(points), -1), np.tile(np.eye(2), (len(points), 1, 1))
        bearings = self.camera.bearings(pixels)
        whiteners = same * USUAL_ERROR_PX / self.widened(_KEYPOINT_BIAS * error)
        key_frame = self.key_frames[index]
        key_frame.keep(key_frame.views >= 0, points, pixels, bearings, none, same, none, whiteners)

    def add_views(self, views: Array) -> Array:
        """Keep the newest key frame's views. Returns their indices."""
        first = sum(map(len, self.views))
        self.views.append(views)
        return np.arange(first, first + len(views))

    def positions(self, points: Array) -> Array:
        """Where these points are in the map."""
        return positions(self.points[points], FARTHEST * self.depth)

    def pose_of(self, frame: TrackedFrame, camera: Camera) -> Array | None:
        """The pose of any frame."""
        bearings = whitened(camera.bearings(frame.pixels), frame.weights[:, None, None] * np.eye(2))
        fit = solve_pose(bearings, self.positions(frame.points), OUTLIER_PX)
        return None if fit is None else fit.map_from_camera

    def bundle(self, first: int = 0, moving: int = 0) -> tuple[Bundle, Array]:
        """The key frames from `first` on, with the points that two see, the last at `moving` or later.

        Also returns those points' indices.
        """
        bundle, points, _ = self._weighted_bundle(first, moving)
        return bundle, points

    def _weighted_bundle(self, first: int, moving: int) -> tuple[Bundle, Array, Array]:
        """Also returns the whiteners that are in the bundle's bearings."""
        key_frames = self.key_frames[first:]
        owners = np.concatenate([key_frame.points for key_frame in key_frames])
        cameras = np.repeat(np.arange(len(key_frames)), [len(k.points) for k in key_frames])
        order = np.argsort(owners, kind="stable")
        ends = np.flatnonzero(np.diff(owners[order], append=-1))
        counts = np.diff(ends, prepend=-1)
        used = (counts >= 2) & (cameras[order[ends]] >= moving - first)
        points, order = owners[order[ends[used]]], order[np.repeat(used, counts)]
        bearings = np.concatenate([k.bearings for k in key_frames]).take(order, axis=0)
        whiteners = np.concatenate([k.whiteners for k in key_frames]).take(order, axis=0)
        poses = np.array([k.pose for k in key_frames])
        starts = np.concatenate([[0], np.cumsum(counts[used])])
        return (
            Bundle(
                poses,
                self.points[points],
                starts,
                cameras[order],
                whitened(bearings, whiteners),
                self.depth,
            ),
            points,
            whiteners,
        )

    def adjust_window(self, thorough: bool) -> Array:
        """Adjust the newest key frames. Returns the points that then fail to fit one of their bearings."""
        moving = max(len(self.key_frames) - _WINDOW, 1)
        first, starting = max(moving - _WINDOW_SUPPORT, 0), moving == 1
        spans = self.first_baseline() if starting else NO_SPANS
        bundle, points = self.bundle(first, moving)
        iterations = _THOROUGH_ITERATIONS if thorough else _WINDOW_ITERATIONS
        adjusted = adjust(bundle, moving - first, _GLOBAL_ITERATIONS if starting else iterations, spans)
        self._take(adjusted.bundle, points)
        last, owners = self.key_frames[-1], points[bundle.owners]
        newest = bundle.cameras == len(bundle.poses) - 1
        self._renew_depth(owners[newest])
        self._renew_excess(
            adjusted.errors[newest][np.isin(owners[newest], last.points[last.views >= 0])]
        )
        return np.unique(owners[~(adjusted.errors < OUTLIER_PX)])

    def _renew_depth(self, seen: Array) -> None:
        """From those of the newest key frame's points that it sees from a new place."""
        state = self.points[seen]
        levers = state[:, ANCHOR] - self.key_frames[-1].pose[:3, 3]
        ranges = np.linalg.norm(state[:, DIRECTION] + state[:, INVERSE_DEPTH, None] * levers, axis=1)
        measured = np.linalg.norm(levers, axis=1) > _LEAST_BASELINE * self.depth
        if np.count_nonzero(measured) >= _FEW:
            nearness = float(np.median((state[:, INVERSE_DEPTH] / ranges)[measured]))
            self.depth = 1 / nearness if nearness > 0 else self.depth

    def _renew_excess(self, errors: Array) -> None:
        """Go halfway to the excess at which the newest patches' errors would be the usual."""
        if len(errors) >= _FEW:
            error = self.widened(USUAL_ERROR_PX) * math.sqrt(np.median(errors) / _USUAL_RESIDUAL_PX)
            excess = math.sqrt(max(error**2 - USUAL_ERROR_PX**2, 0))
            self.excess = min(excess, _MAX_EXCESS_RAD * self.camera.focal)

    def adjust_all(self, spans: Spans) -> None:
        """Adjust all but the first key frame, with the scale that `spans` give."""
        bundle, points = self.bundle()
        self._take(adjust(bundle, 1, _GLOBAL_ITERATIONS, spans).bundle, points)

    def refine_lens(self, prior: Array, focal: float, take: bool = True) -> LensEvidence:
        """Adjust everything, the calibration too. The `prior` is about this `focal` length.

        Returns what the images say of the calibration that it had.
        """
        bundle, points, whiteners = self._weighted_bundle(0, 0)
        lens = LensFreedom(
            self.camera,
            self.camera.project(bundle.bearings[:, 2]),
            whiteners,
            prior,
            math.log(focal / self.camera.focal),
        )
        adjusted = adjust(bundle, 1, _GLOBAL_ITERATIONS if take else 1, self.first_baseline(), lens)
        if take:
            self._take(adjusted.bundle, points)
            self.use_camera(corrected(self.camera, adjusted.corrections))
        return adjusted.lens or LensEvidence(np.zeros((len(prior), len(prior))), np.zeros(len(prior)))

    def use_camera(self, camera: Camera) -> None:
        """Take the bearings anew, through another calibration."""
        self.camera = camera
        for key_frame in self.key_frames:
            key_frame.bearings = camera.bearings(key_frame.pixels)

    def first_baseline(self) -> Spans:
        """A span that keeps the scale as it is."""
        length = np.linalg.norm(self.key_frames[1].pose[:3, 3] - self.key_frames[0].pose[:3, 3])
        return Spans(np.array([0]), np.array([length]), np.array([1e4 / length**2]))

    def move(self, new_from_old: Array, scale: float) -> None:
        """Scale everything about the origin, then transform it."""
        rotation, shift = new_from_old[:3, :3], new_from_old[:3, 3]
        for key_frame in self.key_frames:
            key_frame.pose[:3, 3] *= scale
            key_frame.pose = new_from_old @ key_frame.pose
        self.points[:, ANCHOR] = scale * self.points[:, ANCHOR] @ rotation.T + shift
        self.points[:, DIRECTION] = self.points[:, DIRECTION] @ rotation.T
        self.points[:, INVERSE_DEPTH] /= scale
        self.depth *= scale

    def place(self, own: Array, target: Array, scale: float) -> None:
        """Scale everything, and move it so that its pose `own` comes to `target`."""
        self.move(target @ invert(from_parts(own[:3, :3], scale * own[:3, 3])), scale)

    def bend(self, poses: Array, scales: Array) -> None:
        """Give the key frames new poses. Each point goes with its first, and grows by that one's scale."""
        bundle, points = self.bundle()
        self.depth *= float(scales[-1])
        self._take(bundle.bent(poses, scales), points)

    def tie_to(self, priors: PosePriors, spans: Spans = NO_SPANS) -> None:
        """Adjust everything, with nothing held but by `priors`."""
        bundle, points = self.bundle()
        self._take(adjust(bundle, 0, _GLOBAL_ITERATIONS, spans, priors=priors).bundle, points)

    def _take(self, bundle: Bundle, points: Array) -> None:
        self.points[points] = bundle.points
        for key_frame, pose in zip(self.key_frames[-len(bundle.poses) :], bundle.poses, strict=True):
            key_frame.pose = pose
