"""The ``navigator`` node: serves the operator's requests to teach, build, repeat, pause and stop."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from mono_nav.errors import InputError, MonoNavError, OutputError
from mono_nav.geometry.pose import transform
from mono_nav.io.sources.recording import Recording
from mono_nav.io.tables.path import read_path_points
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.mission.navigator import Navigator
from mono_nav.mission.route_library import find_route
from mono_nav.mission.states import Request, State
from mono_nav.planning.drawn import path_as_drawn
from mono_nav.planning.itinerary import Itinerary
from mono_nav.ros.base import topics
from mono_nav.ros.base.lockstep import Lockstep
from mono_nav.ros.base.node import ERROR, OK, WARN, BaseNode, latched, run_node, values_of
from mono_nav.ros.base.services import OrderedServices
from mono_nav.ros.convert.messages import points_of, pose_from
from mono_nav.ros.convert.orders import cause_name
from mono_nav.ros.convert.parameters import LiveSettings, required_path
from mono_nav.ros.convert.transforms import HAS_TF, TransformReader
from mono_nav.ros.navigator.follower_link import FollowerLink
from mono_nav.ros.navigator.model_walls import ModelWalls
from mono_nav.ros.navigator.recorder import Recorder
from mono_nav.ros.navigator.route_build import RouteBuild
from mono_nav.ros.navigator.settings import NavigatorSettings
from mono_nav.route.file import load_route
from mono_nav.safety.causes import StopCause
from mono_nav.vehicle.kinematics import PlanarPose

_BUILD_POLL_S = 0.2
_PARTING_SPINS = 10


class NavigatorNode(BaseNode):
    """Records, has the route built, hands it to the localizer and the follower, and starts them."""

    def __init__(self) -> None:
        super().__init__("navigator")
        setters: dict[str, Callable[[Any], None]] = {
            "route": self._set_route,
            "laps": self._set_laps,
            "target_path": self._set_target,
            "stop_at": lambda place: self._change(stop_at=place),
            "update": lambda _: None,  # It is read when a repeat begins.
        }
        self._live = LiveSettings(self, NavigatorSettings, setters)
        settings = self._live.current
        self._vehicle = read_vehicle(required_path(settings.vehicle, "vehicle"))
        self._directory = required_path(settings.directory, "directory")
        self._taught: Recording | None = None
        self._build: RouteBuild | None = None
        self._walls = ModelWalls(settings.model, self._vehicle)
        self._refusals, self._transforms = 0, TransformReader(self)
        lockstep = Lockstep(self, settings.lockstep)
        self._recorder = Recorder(self, settings.camera, lockstep, self._recording_failed)
        link = FollowerLink(self, settings.command_type, settings.lockstep, self._drive_ended)
        self._navigator = Navigator(link.dispatcher)
        self._route_files = self.create_publisher(String, topics.ROUTE_FILE, latched())
        self.create_subscription(DiagnosticStatus, "localizer/status", self._take_status, latched(10))
        self.create_subscription(
            PoseWithCovarianceStamped, topics.POSE, self._take_pose, qos_profile_sensor_data
        )
        for kind, topic, take in (
            (PathMessage, topics.TARGET_PATH, self._take_target),
            (PoseStamped, topics.GOAL, self._take_goal),
        ):
            self.create_subscription(kind, topic, partial(self._try, topic, take), 1)
        actions = self._teach, self._start_build, self._repeat, self._navigator.pause, self._stop
        services = OrderedServices(self, self._report)
        for request, action in zip(Request, actions, strict=True):
            services.offer(
                request.value, partial(self._serve, request, action), request is Request.REPEAT
            )
        self.every(_BUILD_POLL_S, self._watch_build)
        self._start_with(settings)

    def close(self) -> None:
        """Stop what is under way, and give the order to the follower a moment to leave."""
        self._stop()
        for _ in range(_PARTING_SPINS):
            self.spin(0.02)

    def _start_with(self, settings: NavigatorSettings) -> None:
        if not HAS_TF:
            self.get_logger().warning("TF is off, since tf2_ros is not installed")
        if settings.model:
            self._navigator.map_file = settings.model
            self._navigator.begin(Itinerary(None, self._vehicle, walls=self._walls.read({})))
            self._navigator.finish(self._navigator.readiness)
        if settings.route:  # On a command line, a path may be relative.
            given = Path(settings.route)
            self._load(
                given.absolute() if given.is_file() else find_route(settings.route, self._directory)
            )
        if settings.target_path:
            self._set_target(settings.target_path)
        if settings.stop_at:
            self._change(stop_at=settings.stop_at)
        self._live.note(target_path=settings.target_path, stop_at=settings.stop_at)
        if not settings.route:
            self._report()

    # The requests

    def _serve(self, request: Request, action: Callable[[], None]) -> str:
        self._navigator.check(request)
        action()
        return self._navigator.message

    def _teach(self) -> None:
        self._require_routes()
        self._taught = self._recorder.start(self._directory)
        self._navigator.grant(Request.TEACH, f"recording in {self._taught.folder}")

    def _start_build(self) -> None:
        if self._taught is None:
            raise InputError("nothing has been taught yet")
        self._build = RouteBuild(self._taught, self._live.current.map_options())
        self._recorder.stop()
        self._navigator.grant(Request.BUILD, f"building a route from {self._taught.frames} frames")

    def _repeat(self) -> None:
        self._navigator.require_ready()
        if self._live.current.update and self._navigator.state is State.IDLE:
            self._require_routes()
            self._recorder.start(self._directory)
        self._navigator.repeat()

    def _stop(self) -> None:
        self._navigator.stop()
        self._recorder.stop()
        if self._build is not None:
            self._build.cancel()
            self._build = None
        self._live.note(stop_at=0.0)

    def _require_routes(self) -> None:
        if self._live.current.model:
            raise InputError(
                "the vehicle is localized by a CAD model, which has no routes: give a target_path"
            )

    # The parameters that may be set, and the topics that stand for them

    def _set_route(self, name: str) -> None:
        if self._navigator.state is not State.IDLE:
            raise InputError(f"cannot change route while {self._navigator.state.value}: stop first")
        self._load(find_route(name, self._directory))

    def _set_laps(self, laps: int) -> None:
        if self._navigator.itinerary is not None:
            if self._navigator.itinerary.target is not None:
                raise InputError("a target path is driven as it is: go back to the taught path first")
            self._change(laps=laps)

    def _set_target(self, file: str) -> None:
        points = read_path_points(Path(file).expanduser()) if file else None
        self._change(target=None if points is None else path_as_drawn(points, self._vehicle))

    def _take_target(self, message: PathMessage) -> None:
        target = None  # An empty path stands for the taught one.
        if message.poses:
            map_from_path = self._transforms.into(topics.MAP_FRAME, message.header)
            target = path_as_drawn(transform(map_from_path, points_of(message)), self._vehicle)
        self._change(target=target)
        self._live.note(target_path="")

    def _take_goal(self, goal: PoseStamped) -> None:
        moving = self._navigator.state is State.REPEATING
        if not moving:
            self._navigator.require_ready()
        map_from_goal = self._transforms.into(topics.MAP_FRAME, goal.header) @ pose_from(goal.pose)
        place = self._navigator.place_of(PlanarPose.of(map_from_goal))
        self._change(stop_at=place)
        self._live.note(stop_at=place)
        if not moving:
            self._repeat()
            self._report()

    def _change(self, **changes: Any) -> None:
        self._navigator.change(**changes)
        self._report()

    def _try(self, topic: str, take: Callable[[Any], None], message: Any) -> None:
        """A topic has no answer, so a refusal goes into the status."""
        try:
            take(message)
        except MonoNavError as error:
            self._refusals += 1
            self._report(WARN, f"{topic} refused: {error}")

    def _take_pose(self, message: PoseWithCovarianceStamped) -> None:
        with suppress(InputError):
            self._navigator.pose = PlanarPose.of(pose_from(message.pose.pose))

    def _take_status(self, status: DiagnosticStatus) -> None:
        facts, navigator = values_of(status), self._navigator
        navigator.localizer_map_file = facts.get("model" if self._live.current.model else "route", "")
        is_model = self._live.current.model and navigator.localizer_map_file == navigator.map_file
        if is_model and navigator.itinerary and (walls := self._walls.read(facts)) is not None:
            navigator.begin(replace(navigator.itinerary, walls=walls))
            if navigator.state is State.IDLE:
                self._finish(ERROR if navigator.fault else OK, navigator.readiness)

    # What ends by itself

    def _drive_ended(self, level: bytes, message: str, cause: StopCause | None) -> None:
        recording, navigator = self._recorder.stop(), self._navigator
        navigator.end_drive(message, cause)
        if cause is StopCause.ARRIVED:
            self._live.note(stop_at=0.0)
            if recording is not None and recording.frames:
                options = self._live.current.file_options()
                self._build = RouteBuild(recording, options, Path(navigator.map_file))
                navigator.grant(Request.BUILD, "arrived; updating the route")
        self._report(level)

    def _recording_failed(self, error: OutputError) -> None:
        if self._navigator.state is State.TEACHING:
            self._finish(ERROR, f"the teach run has stopped: {error}")
        else:
            self._report(WARN, f"this repeat will not update the route: {error}")

    def _watch_build(self) -> None:
        if (build := self._build) is None:
            return
        try:
            if (file := build.result()) is None:
                self._report()
            else:
                self._build = None
                self._load(file, keep_target=build.is_update)
        except MonoNavError as error:
            self._build = None
            if not build.is_update:  # After a teach run, nobody expects the route before it.
                self._navigator.abandon(str(error))
            self._finish(WARN if build.is_update else ERROR, str(error))

    def _load(self, file: Path, keep_target: bool = False) -> None:
        self._require_routes()
        route, navigator = load_route(file), self._navigator
        target = navigator.itinerary.target if navigator.itinerary and keep_target else None
        navigator.map_file, navigator.pose = str(file), None
        self._route_files.publish(String(data=str(file)))
        navigator.begin(Itinerary(route, self._vehicle, self._live.current.laps, target))
        target_file = self._live.current.target_path if target else ""
        self._live.note(route=str(file), stop_at=0.0, target_path=target_file)
        self._finish(ERROR if navigator.fault else OK, navigator.readiness)

    def _finish(self, level: bytes, message: str) -> None:
        self._navigator.finish(message)
        self._report(level)

    def _report(self, level: bytes = OK, message: str = "") -> None:
        navigator, itinerary = self._navigator, self._navigator.itinerary
        self.report(
            level,
            message or navigator.message,
            state=navigator.state.value,
            cause=cause_name(navigator.cause),
            route="" if self._live.current.model else navigator.map_file,
            laps=itinerary.laps if itinerary else 1,
            path="target" if itinerary and itinerary.target else "taught",
            refusals=self._refusals,
            progress=self._build.progress if self._build else "",
        )


def main() -> None:
    """Run the node."""
    run_node(NavigatorNode)


if __name__ == "__main__":
    main()
