"""Writing down a chain of adjusted pieces as a route: its frame, its path and its landmarks."""

import operator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_parts, invert, turned_left
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping import checks
from mono_nav.mapping.chain import Link, key_trajectory
from mono_nav.mapping.landmarks import choose_landmarks
from mono_nav.mapping.loop import closed_path
from mono_nav.mapping.mount import mount_yaw_error
from mono_nav.mapping.scale import Scale, factor_for_length
from mono_nav.route.path import Path
from mono_nav.route.route import GAP, KEY_FRAME, UNSCALED, Route
from mono_nav.vision.features import FeatureDetector

_GAP_STEP_S = 0.1


@dataclass(frozen=True)
class Assembly:
    """All that a route is made from."""

    links: list[Link]
    stamps: Array  # of every frame of the run
    camera: Camera
    lens: Camera  # refined, at the working size
    given_mount: Array
    scale: Scale
    detector: FeatureDetector
    landmarks_per_key_frame: int

    @property
    def mount(self) -> Array:
        """A lever arm in metres means nothing in an unscaled map: there, the camera's track is the path."""
        unscaled = self.scale.source == UNSCALED
        return from_parts(self.given_mount[:3, :3], np.zeros(3)) if unscaled else self.given_mount

    def route(self, closed: bool = False) -> Route:
        """Move the pieces to the map's frame and unit, and make the route."""
        trajectory = self._every_frame()
        checks.check_coverage(self.stamps, trajectory.stamps, self.scale.path_length is not None)
        trajectory = self._moved(trajectory, np.eye(4), self._scale_factor(trajectory))
        yaw_error = mount_yaw_error(key_trajectory(self.links).poses, self.mount)
        camera_from_base = invert(turned_left(self.mount, yaw_error))
        trajectory = self._moved(trajectory, invert(trajectory.poses[0] @ camera_from_base), 1.0)
        bases = Trajectory(trajectory.stamps, trajectory.poses @ camera_from_base)
        points = self._path_points(bases)
        path = (closed and closed_path(points)) or Path.through(points)

        key_frames = np.zeros(len(key_trajectory(self.links)), KEY_FRAME)
        key_frames["frame"] = np.searchsorted(trajectory.stamps, key_trajectory(self.links).stamps)
        key_frames["s"] = path.places_of(bases.poses[key_frames["frame"]])
        chosen = [
            choose_landmarks(link.piece, owned, self.detector, self.landmarks_per_key_frame)
            for link in self.links
            if (owned := link.owns(link.piece.trajectory.stamps)).any()
        ]
        return Route(
            camera=self.camera,
            refined_camera=self.lens.resized(self.camera.width, self.camera.height),
            base_from_camera=self.mount,
            mount_yaw_error=yaw_error,
            scale_source=self.scale.source,
            focal=self.detector.camera.focal,
            reprojection_rms=float(np.mean([rms for _, rms in chosen])),
            trajectory=trajectory,
            unposed_stamps=np.setdiff1d(self.stamps, trajectory.stamps),
            path=path,
            gaps=self._gaps(trajectory.stamps[key_frames["frame"]], key_frames["s"]),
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

    def _scale_factor(self, trajectory: Trajectory) -> float:
        if self.scale.path_length is not None:
            return factor_for_length(trajectory, self.scale.path_length, self.mount)
        keys = key_trajectory(self.links)
        return 1.0 if self.scale.is_measured_along else (len(keys) - 1) / keys.length

    def _moved(self, trajectory: Trajectory, new_from_old: Array, factor: float) -> Trajectory:
        for link in self.links:
            link.piece.move(new_from_old, factor)
        scaled = from_parts(trajectory.poses[:, :3, :3], factor * trajectory.positions)
        return Trajectory(trajectory.stamps, new_from_old @ scaled)

    def _path_points(self, bases: Trajectory) -> Array:
        """The base's positions, with those that odometry measured inside the gaps."""
        stamps, points, odometry = [bases.stamps], [bases.positions], self.scale.odometry
        for link in self.links:
            if link.measured and odometry is not None:
                left = np.searchsorted(bases.stamps, link.after, "right") - 1
                during = np.arange(bases.stamps[left], bases.stamps[left + 1], _GAP_STEP_S)
                driven = odometry.at(during)
                stamps.append(during[1:])
                points.append((bases.poses[left] @ invert(driven[0]) @ driven[1:])[:, :3, 3])
        ordered: Array = np.vstack(points)[np.argsort(np.concatenate(stamps), kind="stable")]
        return ordered

    def _gaps(self, key_stamps: Array, key_s: Array) -> Array:
        crossed = [link for link in self.links if link.gap_from is not None]
        resumed = np.searchsorted(key_stamps, [link.after for link in crossed], "right")
        return np.array(
            [(*key_s[k - 1 : k + 1], link.measured) for k, link in zip(resumed, crossed, strict=True)],
            GAP,
        )
