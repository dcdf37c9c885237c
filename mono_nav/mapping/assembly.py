"""Writing down a chain of adjusted pieces as a route: its frame, its path and its landmarks."""

import operator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping import checks
from mono_nav.mapping.chain import Link, key_trajectory
from mono_nav.mapping.landmarks import choose_landmarks
from mono_nav.mapping.lap import closed_path
from mono_nav.mapping.legs import Leg, TaughtPath, along_legs, legs_of
from mono_nav.mapping.mount import TOLERANCE_RAD, Mount
from mono_nav.mapping.scale import Joined
from mono_nav.mapping.travel import step_lengths
from mono_nav.route.route import GAP, KEY_FRAME, STRETCH, UNSCALED, Route
from mono_nav.vision.features import FeatureDetector

_GAP_STEP_S = 0.1
_LENGTH_ROUNDS = 3  # The lever arm does not scale, so the length is not quite proportional.


@dataclass
class Assembly:
    """All that a route is made from."""

    joined: Joined
    stamps: Array  # of every frame of the run
    camera: Camera
    lens: Camera  # refined, at the working size
    mount: Mount
    detector: FeatureDetector
    landmarks_per_key_frame: int

    def __post_init__(self) -> None:
        if not self.joined.scale.names:  # A lever arm in metres means nothing in an unscaled map.
            self.mount = self.mount._replace(stated=from_parts(self.mount.stated[:3, :3], np.zeros(3)))

    @property
    def links(self) -> list[Link]:
        """The pieces, end to end."""
        return self.joined.links

    def route(self, closed: bool = False) -> Route:
        """Move the pieces to the map's frame and unit, and make the route."""
        trajectory, scale = self._every_frame(), self.joined.scale
        checks.check_coverage(self.stamps, trajectory.stamps, scale.path_length is not None)
        trajectory = self._to_scale(trajectory)
        trajectory = self._moved(trajectory, self._map_from_old(trajectory), 1.0)
        path, key_places, reversals = self._taught_path(trajectory, closed)

        key_frames = np.zeros(len(key_places), KEY_FRAME)
        key_frames["frame"] = np.searchsorted(trajectory.stamps, key_trajectory(self.links).stamps)
        key_frames["s"] = key_places
        chosen = [
            choose_landmarks(link.piece, owned, self.detector, self.landmarks_per_key_frame)
            for link in self.links
            if (owned := link.owns(link.piece.trajectory.stamps)).any()
        ]
        return Route(
            camera=self.camera,
            refined_camera=self.lens.resized(self.camera.width, self.camera.height),
            base_from_camera=self.mount.stated,
            mount_yaw_error=self.mount.yaw_error,
            scale_source=scale.source,
            scale_sigma=self.joined.sigma,
            focal=self.detector.camera.focal,
            reprojection_rms=float(np.mean([rms for _, rms in chosen])),
            trajectory=trajectory,
            unposed_stamps=np.setdiff1d(self.stamps, trajectory.stamps),
            path=path,
            gaps=self._gaps(trajectory.stamps[key_frames["frame"]], key_frames["s"]),
            reversals=reversals,
            **reduce(operator.add, (tables for tables, _ in chosen)).columns(key_frames),  # type: ignore[arg-type]
        )

    def _every_frame(self) -> Trajectory:
        poses: dict[float, Array | None] = {}
        for link in self.links:
            keys = {key_frame.stamp: key_frame.pose for key_frame in link.piece.key_frames}
            for frame in link.piece.frames:
                if link.after < frame.stamp <= link.until:
                    known = frame.stamp in keys
                    poses[frame.stamp] = (
                        keys[frame.stamp] if known else link.piece.pose_of(frame, self.lens)
                    )
        stamps = [stamp for stamp, pose in poses.items() if pose is not None]
        return Trajectory(np.array(stamps), np.array([poses[stamp] for stamp in stamps]))

    def _to_scale(self, trajectory: Trajectory) -> Trajectory:
        """Apply a path length; with no scale at all, make the mean step between key frames the unit."""
        scale, keys = self.joined.scale, key_trajectory(self.links)
        if not scale.is_measured_along:
            factor = (scale.path_length or len(keys) - 1) / keys.length
            trajectory = self._moved(trajectory, np.eye(4), factor)
        for _ in range(_LENGTH_ROUNDS if scale.path_length else 0):
            self.mount = self.mount.refined(key_trajectory(self.links).poses)
            trajectory = self._moved(trajectory, self._map_from_old(trajectory), 1.0)
            driven = step_lengths(self._taught_path(trajectory, closed=False).path.points).sum()
            trajectory = self._moved(trajectory, np.eye(4), scale.path_length / driven)
        self.mount = self.mount.refined(key_trajectory(self.links).poses)
        return trajectory

    def _map_from_old(self, trajectory: Trajectory) -> Array:
        """The map's frame is the first base pose; levelled, if only the run tells which way is up."""
        mount = self.mount
        first = trajectory.poses[0] @ invert(mount.base_from_camera)
        if not mount.is_car_like or (mount.is_given and mount.tilt_error < TOLERANCE_RAD):
            return invert(first)
        up = key_trajectory(self.links).poses[:, :3, :3].mean(axis=0) @ mount.up
        left = np.cross(up, first[:3, 0])
        axes = np.column_stack([np.cross(left, up), left, up])
        return invert(from_parts(axes / np.linalg.norm(axes, axis=0), first[:3, 3]))

    def _moved(self, trajectory: Trajectory, new_from_old: Array, factor: float) -> Trajectory:
        for link in self.links:
            link.piece.move(new_from_old, factor)
        scaled = from_parts(trajectory.poses[:, :3, :3], factor * trajectory.positions)
        return Trajectory(trajectory.stamps, new_from_old @ scaled)

    def _taught_path(self, trajectory: Trajectory, closed: bool) -> TaughtPath:
        bases = Trajectory(trajectory.stamps, trajectory.poses @ invert(self.mount.base_from_camera))
        keys = key_trajectory(self.links)
        keys, bases = Trajectory(keys.stamps, bases.at(keys.stamps)), self._through_gaps(bases)
        legs = legs_of(bases, keys.stamps) if self.mount.is_car_like else [Leg(bases)]
        of_axle = bool(self.mount.stated[:3, 3].any())
        if closed and len(legs) == 1 and not legs[0].is_backward:
            points = legs[0].line().points if of_axle else legs[0].bases.positions
            loop = closed_path(points, self.joined.scale.source != UNSCALED)
            if loop is not None:
                return TaughtPath(loop, np.array(loop.places_of(keys.poses)), np.zeros(0, STRETCH))
        return along_legs(legs, keys, of_axle)

    def _through_gaps(self, bases: Trajectory) -> Trajectory:
        """The base's poses, with those that odometry measured inside the gaps."""
        stamps, poses, odometry = [bases.stamps], [bases.poses], self.joined.scale.odometry
        for link in self.links:
            if link.measured and odometry is not None:
                left = np.searchsorted(bases.stamps, link.after, "right") - 1
                during = np.arange(bases.stamps[left], bases.stamps[left + 1], _GAP_STEP_S)
                driven = odometry.at(during)
                stamps.append(during[1:])
                poses.append(bases.poses[left] @ invert(driven[0]) @ driven[1:])
        order = np.argsort(np.concatenate(stamps), kind="stable")
        return Trajectory(np.concatenate(stamps)[order], np.concatenate(poses)[order])

    def _gaps(self, key_stamps: Array, key_s: Array) -> Array:
        crossed = [link for link in self.links if link.gap_from is not None]
        resumed = np.searchsorted(key_stamps, [link.after for link in crossed], "right")
        return np.array(
            [(*key_s[k - 1 : k + 1], link.measured) for k, link in zip(resumed, crossed, strict=True)],
            GAP,
        )
