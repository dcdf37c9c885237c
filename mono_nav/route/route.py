"""A taught route. Every table is in driving order, so a stretch of route is a range of rows.

A *network* is a route of several passes. Its tables hold one pass after another, so its stamps need not
rise. Its camera and its mount are those of the first, and its `s` is that of its graph.
"""

import math
import os
import pathlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import RouteError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, turned_left, yaw_of
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.route.geography import Geography
from mono_nav.route.graph import ALONG, Graph
from mono_nav.route.look import Look
from mono_nav.route.passes import Pass
from mono_nav.route.path import Path
from mono_nav.route.table import Table

UNSCALED = "none"
Places = Mapping[str, tuple[float, float, float]]  # in the map, by their names

KEY_FRAME = np.dtype([("frame", "<i4"), ("first_sighting", "<i8"), ("s", "<f8")])
# `spread` times its transpose is the covariance. `misses` counts the latest updates that did not see it.
LANDMARK = np.dtype([("position", "<f8", 3), ("spread", "<f4", (3, 3)), ("misses", "u1")])
# How a landmark looks from one stretch. The columns of `axes` are the steps on its surface, in the
# map, of one pixel rightwards and one downwards in the patch.
VIEW = np.dtype([("landmark", "<i4"), ("axes", "<f4", (3, 2)), ("patch", "u1", (15, 15))])
DESCRIPTOR = np.dtype([("bits", "<u8", 4)])  # of the view in the same row
# Where a key frame saw a landmark, in the teach camera's pixels, and the view that suits it.
SIGHTING = np.dtype([("view", "<i4"), ("pixel", "<f4", 2)])
# A stretch of path over which the teach run could not be matched; odometry may have measured it.
GAP = np.dtype([("begin", "<f8"), ("end", "<f8"), ("measured", "?")])
STRETCH = np.dtype([("begin", "<f8"), ("end", "<f8")])
_MAX_DRIVE_M = 50_000.0
_SAME_YAW_RAD = 0.002  # An edit of the pitch and the roll turns a mount by less.
_USUAL_SIGMA = 0.01  # of a calibration's focal length, and of a scale whose own is not known
_USUAL_CAMERA_HEIGHT_M = 1.5


def covariances_of(landmarks: Array) -> Array:
    """The covariances (n, 3, 3) of rows of `LANDMARK`."""
    spread = landmarks["spread"].astype(float)
    covariances: Array = spread @ spread.transpose(0, 2, 1)
    return covariances


def spreads_of(covariances: Array) -> Array:
    """The `spread` of each covariance (n, 3, 3)."""
    floor = 1e-12 * np.trace(covariances, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    return np.linalg.cholesky(covariances + floor)


@dataclass(frozen=True)
class Route:
    """The map of one teach run, and the path to repeat; or a network of such runs."""

    camera: Camera  # as calibrated
    refined_camera: Camera  # as the adjustment found it
    base_from_camera: Array  # the mount, as the vehicle file gave it
    mount_yaw_error: float  # radians by which the base, so mounted, pointed left of its travel
    scale_source: str  # what measured it, such as "odometry" or "gnss+city"; or UNSCALED
    focal: float  # pixels to the radian at which patches and descriptors were taken
    reprojection_rms: float  # in those pixels
    trajectory: Trajectory  # map_from_camera of every taught frame that has a pose
    unposed_stamps: Array  # the taught frames that have none
    key_frames: Array
    landmarks: Table
    views: Table
    descriptors: Array
    sightings: Array
    path: Path  # of a network, its first edge
    gaps: Array
    revision: int = 0  # how many updates it has had
    geography: Geography | None = None
    # whether `camera` is only a guess, from which the drive found the lens
    camera_estimated: bool = False
    lens_sigmas: tuple[float, ...] = ()  # of `refined_camera`'s focal length (as a share), k1 and k2
    scale_sigma: float = 0.0  # of the route's metre, as a share; 0 if it is not known
    # where the teach run backed up
    reversals: Array = field(default_factory=lambda: np.zeros(0, STRETCH))
    looks: tuple[Look, ...] = ()
    self_test: tuple[int, ...] = ()  # of its own frames: how many `map` found from nothing, and tried
    places: Places = field(default_factory=dict)
    # Only a network has these three.
    passes: tuple[Pass, ...] = ()
    # (n, 2) the pairs of key frames whose relative pose was measured by what both saw
    ties: Array = field(default_factory=lambda: np.zeros((0, 2), np.int32))
    graph: Graph | None = None

    @property
    def scaled(self) -> bool:
        """Whether lengths are in metres. If not, the unit is the mean distance between key frames."""
        return self.scale_source != UNSCALED

    @property
    def offset_sigma(self) -> float:
        """The share by which a distance from the path may be off, however exact the pose.

        The scale is measured along the route, and the focal length carries it across.
        """
        from_drive = self.lens_sigmas[0] if self.lens_sigmas else math.inf
        focal = (
            from_drive if self.camera_estimated and self.lens_sigmas else min(from_drive, _USUAL_SIGMA)
        )
        return math.hypot(self.scale_sigma or _USUAL_SIGMA, focal)

    @property
    def key_poses(self) -> Array:
        """``map_from_camera`` (k, 4, 4) of the key frames."""
        poses: Array = self.trajectory.poses[self.key_frames["frame"]]
        return poses

    @property
    def pass_starts(self) -> Array:
        """The first key frame of each pass, and then the count of all."""
        counts = [len(own.key_places) for own in self.passes] or [len(self.key_frames)]
        return np.cumsum([0, *counts])

    @property
    def lines(self) -> list[Path]:
        """The taught ground: the path, or each edge of a network."""
        return [edge.path for edge in self.graph.edges] if self.graph else [self.path]

    @property
    def length(self) -> float:
        """Of the taught ground."""
        return sum(line.length for line in self.lines)

    @property
    def camera_height(self) -> float:
        """Above the road. Without a vehicle file it is not known, and a car's is assumed."""
        return float(self.base_from_camera[2, 3]) or _USUAL_CAMERA_HEIGHT_M

    def ground_at(self, point: Array) -> float:
        """The road's z, where the route comes nearest to a point."""
        cameras = self.trajectory.positions
        return (
            float(cameras[((cameras - point)[:, :2] ** 2).sum(axis=1).argmin(), 2]) - self.camera_height
        )

    def camera_for(self, camera: Camera) -> Camera:
        """The refined calibration if `camera` is a teach camera, at any size; otherwise `camera`."""
        size = camera.width, camera.height
        runs: tuple[Route | Pass, ...] = (self, *self.passes)
        same = (run for run in runs if camera.matches(run.camera.resized(*size)))
        return next((run.refined_camera.resized(*size) for run in same), camera)

    def mount_for(self, base_from_camera: Array | None) -> Array:
        """The given mount, or the teach run's. The yaw that the run measured holds until another is given."""
        mount = self.base_from_camera if base_from_camera is None else base_from_camera
        turn = yaw_of(mount @ invert(self.base_from_camera))
        return turned_left(mount, self.mount_yaw_error) if abs(turn) < _SAME_YAW_RAD else mount

    def run_of(self, key_frame: int) -> "Route | Pass":
        """The teach run that a key frame is from: one of a network's passes, or else the route itself."""
        return (
            self.passes[self.pass_starts.searchsorted(key_frame, "right") - 1] if self.passes else self
        )

    def sightings_of(self, key_frame: int) -> Array:
        """One key frame's sightings, ordered so that any leading part is spread over the image."""
        firsts = self.key_frames["first_sighting"]
        last = key_frame == len(firsts) - 1
        return self.sightings[firsts[key_frame] : None if last else firsts[key_frame + 1]]

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the route. It replaces another route whole or not at all, and never another kind of file."""
        from mono_nav.route.file import require_replaceable, save_route  # which imports this module

        path = pathlib.Path(os.path.expanduser(file))
        require_replaceable(path)
        save_route(self, path)

    def require_scale(self) -> None:
        """Refuse to go on with a route that cannot be driven."""
        if not self.scaled:
            raise RouteError(
                "the route has no metric scale, so it cannot be driven; "
                "map it again with --path-length, --camera-height, --odometry or --gnss"
            )

    def path_to_drive(self, laps: int = 1) -> Path:
        """The path, `laps` times round a loop. It ends before a gap whose shape is a guess."""
        self.require_scale()
        if self.graph and (len(self.graph.edges) > 1 or not self.graph.edges[0].facings[ALONG]):
            raise RouteError("the route is a network, with no one path to repeat; give it a goal")
        breaks = self.gaps["begin"][~self.gaps["measured"]]
        if laps != 1 and (len(breaks) or not self.path.is_closed):
            raise RouteError("the route is not an unbroken loop, so it can be driven only once")
        if not 1 <= laps <= max(_MAX_DRIVE_M / self.path.length, 1):
            raise RouteError(f"laps must be 1 or more, and make at most {_MAX_DRIVE_M / 1000:g} km")
        return self.path.up_to(breaks.min()) if len(breaks) else self.path.repeated(laps)
