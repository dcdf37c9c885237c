"""The navigator's choice of path: the route's laps, a target path, and where to stop."""

import math
from dataclasses import replace
from pathlib import Path as File
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import qos_profile_sensor_data

from mono_nav.errors import InputError, MonoNavError, RouteError
from mono_nav.geometry.pose import transform
from mono_nav.io.tables.path import read_path_points
from mono_nav.mission.dispatcher import Dispatcher
from mono_nav.planning.itinerary import Itinerary
from mono_nav.planning.target import goal_along, locate
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.convert.messages import planar, points_of, pose_from
from mono_nav.ros.convert.transforms import TransformReader
from mono_nav.route.path import Path
from mono_nav.safety.settings import SafetySettings
from mono_nav.vehicle.kinematics import PlanarPose

_JOIN_M = SafetySettings().max_join_offset


class PathChoice:
    """Keeps the follower supplied. A change that is refused raises, and leaves all as it was."""

    def __init__(self, node: BaseNode, follower: Dispatcher) -> None:
        self._follower, self._transforms = follower, TransformReader(node)
        self._pose: PoseWithCovarianceStamped | None = None
        self.itinerary: Itinerary | None = None
        self.fault = "there is no route: teach one"  # why there is nothing to drive, if so
        self.under_way = False
        node.create_subscription(
            PoseWithCovarianceStamped, topics.POSE, self._take_pose, qos_profile_sensor_data
        )

    def begin(self, itinerary: Itinerary) -> None:
        """Take up another route, even one that cannot be driven: the old path does not belong to it."""
        self.itinerary, self._pose = itinerary, None
        try:
            path, self.fault = itinerary.path, ""
        except MonoNavError as error:
            path, self.fault = None, str(error)
        self._follower.send(path)

    def abandon(self, fault: str) -> None:
        """Have no route."""
        self.itinerary, self.fault = None, fault
        self._follower.send(None)

    def change(self, **changes: Any) -> None:
        """Change fields of the itinerary, also while the vehicle moves."""
        if self.itinerary is None:
            raise RouteError(self.fault)
        itinerary = replace(self.itinerary, **changes)
        path = itinerary.path
        if self.under_way and (pose := self._vehicle_pose()) is not None:
            s, lateral, _ = locate(path, pose, self._follower.progress)
            if (away := math.hypot(lateral, max(-s, s - path.length, 0))) > _JOIN_M:
                raise RouteError(
                    f"the vehicle is {away:.1f} m from that path, too far to join it on the move"
                )
        self.itinerary, self.fault = itinerary, ""
        self._follower.send(path)

    def target_from(self, source: PathMessage | str) -> Path | None:
        """The path in a message or a file. An empty one of either stands for the taught path."""
        if isinstance(source, str):
            return Path.through(read_path_points(File(source).expanduser())) if source else None
        if not source.poses:
            return None
        return Path.through(
            transform(self._transforms.into(topics.MAP_FRAME, source.header), points_of(source))
        )

    def place_of(self, goal: PoseStamped) -> float:
        """How far along the path a goal is."""
        if self.itinerary is None or self.fault:
            raise RouteError(self.fault)
        if (pose := self._vehicle_pose()) is None:
            raise InputError("the vehicle has not been localized")
        path = self.itinerary.whole_path
        progress = locate(path, pose, self._follower.progress if self.under_way else 0.0).s
        if not self.under_way and math.dist(path.points[0, :2], pose[:2]) < _JOIN_M:
            progress = path.deviation(*pose, near=0.0).s  # Short of the start of a loop is not its end.
        map_from_goal = self._transforms.into(topics.MAP_FRAME, goal.header) @ pose_from(goal.pose)
        return goal_along(path, planar(map_from_goal), progress)

    def _vehicle_pose(self) -> PlanarPose | None:
        return None if self._pose is None else planar(pose_from(self._pose.pose.pose))

    def _take_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._pose = message
