"""Nav2's actions ``navigate_to_pose`` and ``follow_waypoints``, for where nav2_msgs is installed.

Their results differ between Humble, Jazzy and Kilted, so only the fields that exist are filled in.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from lifecycle_msgs.msg import State as Lifecycle
from lifecycle_msgs.srv import GetState
from nav2_msgs import msg as nav2_messages
from nav2_msgs.action import FollowWaypoints, NavigateToPose
from rclpy.action import ActionServer, CancelResponse  # type: ignore[attr-defined]
from rclpy.duration import Duration
from rclpy.qos import qos_profile_sensor_data
from rclpy.task import Future

from mono_nav.errors import InputError, MonoNavError
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.mission.errand import Ending, Errand
from mono_nav.mission.navigator import Navigator
from mono_nav.planning.request import NoPlanError, Refusal
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode, latched
from mono_nav.ros.convert.messages import header, pose_message
from mono_nav.ros.convert.transforms import TransformReader
from mono_nav.ros.navigator.goals import goal_from

_FEEDBACK_S = 0.1
_AWAITED_NODES = "amcl", "bt_navigator"  # by nav2_simple_commander, which also waits for an amcl_pose
# Nav2 passes on the codes of the server that failed: FollowPath's from 100, ComputePathToPose's from 200.
_NONE, _UNKNOWN_IN_DRIVING, _NO_PROGRESS, _UNKNOWN_IN_PLANNING, _TF_ERROR = 0, 100, 105, 200, 202
_REFUSALS = {Refusal.START_OFF: 203, Refusal.GOAL_OFF: 204, Refusal.UNREACHABLE: 208}
_UNKNOWN_IN_WAYPOINTS, _NO_VALID_WAYPOINTS = 600, 602


class _Job(NamedTuple):
    handle: Any
    errand: Errand
    began: float
    ended: Any  # a future


class Nav2Actions:
    """Hands each goal to `go` as an errand. As in Nav2, a new goal aborts the one before."""

    def __init__(
        self,
        node: BaseNode,
        navigator: Navigator,
        transforms: TransformReader,
        go: Callable[[Errand], None],
        stop: Callable[[str], None],
    ) -> None:
        self._node, self._navigator, self._transforms = node, navigator, transforms
        self._go, self._stop, self._jobs = go, stop, list[_Job]()
        for kind, name, execute in (
            (NavigateToPose, topics.NAVIGATE_TO_POSE, self._navigate),
            (FollowWaypoints, topics.FOLLOW_WAYPOINTS, self._follow),
        ):
            ActionServer(node, kind, name, execute_callback=execute, cancel_callback=self._cancel)
        for name in _AWAITED_NODES:
            node.create_service(GetState, f"{name}/get_state", self._tell_state)
        relay = node.create_publisher(PoseWithCovarianceStamped, topics.AMCL_POSE, latched())
        node.create_subscription(
            PoseWithCovarianceStamped,
            topics.POSE,
            lambda pose: relay.publish(pose),
            qos_profile_sensor_data,
        )
        node.every(_FEEDBACK_S, self._watch)

    async def _navigate(self, handle: Any) -> Any:
        errand = Errand([])
        code = await self._run(handle, errand, [handle.request.pose])
        return _filled(
            NavigateToPose.Result(), error_code=code, error_msg=errand.message if code else ""
        )

    async def _follow(self, handle: Any) -> Any:
        request = handle.request
        errand = Errand(
            [], getattr(request, "goal_index", 0), 1 + getattr(request, "number_of_loops", 0)
        )
        code = await self._run(handle, errand, request.poses)
        return _filled(
            FollowWaypoints.Result(),
            missed_waypoints=[_missed(k, request.poses[k], error) for k, error in errand.missed],
            error_code=code and (_UNKNOWN_IN_WAYPOINTS if errand.goals else _NO_VALID_WAYPOINTS),
            error_msg=errand.message if code else "",
        )

    async def _run(self, handle: Any, errand: Errand, poses: Sequence[PoseStamped]) -> int:
        """See an errand through to the end of its action. Returns Nav2's error code."""
        if not (code := _NONE if handle.is_cancel_requested else self._begin(errand, poses)):
            job = _Job(handle, errand, self._node.now(), Future(executor=self._node.executor))
            self._jobs.append(job)
            await job.ended
            code = _code_of(errand)
        if handle.is_cancel_requested:
            handle.canceled()
            return _NONE
        (handle.abort if code else handle.succeed)()
        return code

    def _begin(self, errand: Errand, poses: Sequence[PoseStamped]) -> int:
        code = _TF_ERROR
        try:
            if errand.turn >= len(poses):
                raise InputError("there is no waypoint to go to")
            errand.goals = [goal_from(pose, self._transforms) for pose in poses]
            code = _UNKNOWN_IN_PLANNING
            self._go(errand)
        except MonoNavError as error:
            errand.message = str(error)
            # Its client hears that it has failed, and would not expect the last goal to be driven on to.
            if any(job.errand is self._navigator.errand for job in self._jobs):
                self._stop(f"stopped, since the next goal was refused: {error}")
            return _REFUSALS[error.refusal] if isinstance(error, NoPlanError) else code
        return _NONE

    def _cancel(self, handle: Any) -> Any:
        if any(job.handle is handle and job.errand is self._navigator.errand for job in self._jobs):
            self._stop("the goal is cancelled")
        return CancelResponse.ACCEPT

    def _watch(self) -> None:
        jobs, self._jobs = self._jobs, []
        for job in jobs:
            if job.errand.ending:
                job.ended.set_result(None)
            else:
                self._jobs.append(job)
                job.handle.publish_feedback(self._feedback(job))

    def _feedback(self, job: _Job) -> Any:
        if isinstance(job.handle.request, FollowWaypoints.Goal):
            return FollowWaypoints.Feedback(current_waypoint=job.errand.number)
        (metres, seconds), where = self._navigator.remaining, self._navigator.whereabouts
        pose = pose_message(from_xy_yaw(*where.require()))
        return NavigateToPose.Feedback(
            current_pose=PoseStamped(header=header(where.stamp, topics.MAP_FRAME), pose=pose),
            navigation_time=Duration(seconds=max(self._node.now() - job.began, 0.0)).to_msg(),
            estimated_time_remaining=Duration(seconds=seconds).to_msg(),
            number_of_recoveries=job.errand.blockages,
            distance_remaining=metres,
        )

    def _tell_state(self, _: GetState.Request, response: GetState.Response) -> GetState.Response:
        """Active means that a goal would be taken."""
        is_ready = self._navigator.roads and self._navigator.whereabouts.is_fresh
        label = "active" if is_ready else "inactive"
        response.current_state = Lifecycle(
            id=getattr(Lifecycle, f"PRIMARY_STATE_{label.upper()}"), label=label
        )
        return response


def _code_of(errand: Errand) -> int:
    if errand.ending is Ending.NO_WAY:
        return _REFUSALS[errand.missed[-1].error.refusal]
    if errand.ending is Ending.HALTED:
        return _NO_PROGRESS
    return _NONE if errand.ending is Ending.DONE else _UNKNOWN_IN_DRIVING


def _missed(number: int, pose: PoseStamped, error: NoPlanError) -> Any:
    code = _REFUSALS[error.refusal]
    if status := getattr(nav2_messages, "WaypointStatus", None):
        facts = {"waypoint_index": number, "waypoint_pose": pose, "error_msg": str(error)}
        return status(waypoint_status=status.FAILED, error_code=code, **facts)
    if missed := getattr(nav2_messages, "MissedWaypoint", None):
        return missed(index=number, goal=pose, error_code=code)
    return number


def _filled(message: Any, **fields: Any) -> Any:
    for name in fields.keys() & message.get_fields_and_field_types().keys():
        setattr(message, name, fields[name])
    return message
