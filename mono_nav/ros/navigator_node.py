"""The ``navigator`` node: the operator's four requests, teach, build, repeat and stop."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from std_msgs.msg import String
from std_srvs.srv import SetBool

from mono_nav.control.follower import Phase
from mono_nav.control.mission import Mission, Request, State
from mono_nav.control.speed import check_steerable
from mono_nav.errors import InputError, MonoNavError, OutputError, RouteError
from mono_nav.io.recording import Recording
from mono_nav.io.vehicle_file import read_vehicle
from mono_nav.ros import lockstep, topics
from mono_nav.ros.camera_input import CameraInput, CameraInputSettings, ImageMessage
from mono_nav.ros.lockstep import Lockstep, Receipt
from mono_nav.ros.messages import header, path_message, pose_from, seconds
from mono_nav.ros.node import ERROR, OK, BaseNode, latched, run_node, values_of
from mono_nav.ros.parameters import declare_settings, required_path
from mono_nav.ros.route_build import RouteBuild
from mono_nav.route.file import load_route
from mono_nav.settings import Settings, setting

_BUILD_POLL_S = 0.2
_QUEUE = 50  # messages, to ride out a slow write
_PARTING_SPINS = 10
_UNDER_WAY = Phase.WAITING.value, Phase.DRIVING.value


@dataclass(frozen=True)
class NavigatorNodeSettings(Settings):
    """The node's parameters."""

    vehicle: str = setting("", "The vehicle file")
    directory: str = setting("~/.ros/mono_nav", "Where teach runs and their routes are kept")
    route: str = setting("", "A route to load at start")
    config: str = setting("", "A settings file, whose mapping section is used")
    camera: CameraInputSettings = field(default_factory=CameraInputSettings)
    lockstep: bool = setting(False, lockstep.DESCRIPTION)


class NavigatorNode(BaseNode):
    """Records, has the route built, hands it to the localizer and the follower, and starts them."""

    def __init__(self) -> None:
        super().__init__("navigator")
        self._settings = settings = declare_settings(self, NavigatorNodeSettings)
        self._vehicle = read_vehicle(required_path(settings.vehicle, "vehicle"))
        self._mission, self._lockstep = Mission(), Lockstep(self, settings.lockstep)
        self._recording: Recording | None = None
        self._build: RouteBuild | None = None
        self._route_file, self._path_stamp, self._route_fault = "", "", "there is no route: teach one"
        self._peers: dict[str, dict[str, str]] = {"localizer": {}, "follower": {}}
        self._follower_started = False

        qos = self._lockstep.sensor_qos(_QUEUE)
        self._camera = CameraInput(self, settings.camera, qos, self._take_image)
        self.create_subscription(Odometry, topics.ODOMETRY, self._take_odometry, qos)
        for peer in self._peers:
            take = partial(self._take_status, peer)
            self.create_subscription(DiagnosticStatus, f"{peer}/status", take, latched(10))
        self._route_files = self.create_publisher(String, topics.ROUTE_FILE, latched())
        self._paths = self.create_publisher(PathMessage, topics.PATH, latched())
        self._enable: Any = self.create_client(SetBool, "follower/enable")
        actions = self._teach, self._start_build, self._repeat, self._stop
        for request, action in zip(Request, actions, strict=True):
            self.offer(request.value, partial(self._serve, request, action))
        # On the steady clock, since a simulated one may stand still during a build.
        self.create_timer(
            _BUILD_POLL_S, self._watch_build, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        if settings.route:
            self._load(required_path(settings.route, "route"))
        else:
            self._report()

    def close(self) -> None:
        """Stop what is under way, and give the request to the follower a moment to leave."""
        self._stop()
        for _ in range(_PARTING_SPINS):
            self.spin(0.02)

    def _serve(self, request: Request, action: Callable[[], str]) -> str:
        self._mission.check(request)
        self._mission.grant(request, action())
        self._report()
        return self._mission.message

    def _teach(self) -> str:
        self._camera.require_calibration()
        self._recording = Recording(required_path(self._settings.directory, "directory"))
        return f"recording in {self._recording.folder}"

    def _start_build(self) -> str:
        if self._recording is None:
            raise InputError("nothing has been taught yet")
        settings = self._settings
        files = {
            "--vehicle": settings.vehicle,
            "--mask": settings.camera.mask,
            "--config": settings.config,
        }
        given = {flag: Path(file).expanduser() for flag, file in files.items() if file}
        self._build = RouteBuild(self._recording, given)
        return f"building a route from {self._recording.frames} frames"

    def _repeat(self) -> str:
        if self._route_fault:
            raise RouteError(self._route_fault)
        # A pose on one route must never steer along the path of another.
        if self._peers["localizer"].get("route") != self._route_file:
            raise InputError("the localizer is not ready on this route; see its status")
        if (
            self._peers["follower"].get("path_stamp") != self._path_stamp
            or not self._enable.service_is_ready()
        ):
            raise InputError("the follower does not have the path yet; see its status")
        self._follower_started = self._peers["follower"]["state"] in _UNDER_WAY
        self._enable.call_async(SetBool.Request(data=True)).add_done_callback(self._take_answer)
        return f"repeating {self._route_file}"

    def _stop(self) -> str:
        self._enable.call_async(SetBool.Request(data=False))
        if self._build is not None:
            self._build.cancel()
            self._build = None
        return "stopped"

    def _take_image(self, message: ImageMessage) -> None:
        self._record(lambda recording: recording.add_frame(*self._camera.read(message)))
        self._lockstep.done(Receipt.FRAME_RECORDED, message.header.stamp)

    def _take_odometry(self, message: Odometry) -> None:
        stamp = seconds(message.header.stamp)
        self._record(lambda recording: recording.add_odometry(stamp, pose_from(message.pose.pose)))

    def _record(self, add: Callable[[Recording], None]) -> None:
        if self._mission.state is State.TEACHING and self._recording is not None:
            try:
                add(self._recording)
            except InputError as error:
                self.complain(f"not recorded: {error}")
            except OutputError as error:
                self._finish(f"the teach run has stopped: {error}", ERROR)

    def _watch_build(self) -> None:
        try:
            if self._build is not None and (file := self._build.result()) is not None:
                self._build = None
                self._load(file)
        except MonoNavError as error:
            self._build = None
            self._route_fault = str(error)  # After a teach run, nobody expects the route before it.
            self._finish(str(error), ERROR)

    def _load(self, file: Path) -> None:
        route = load_route(file)
        stamped = header(self.now(), topics.MAP_FRAME)
        try:
            route.require_scale()
            check_steerable(route.path, self._vehicle)
            self._route_fault, path = "", path_message(route.path, stamped)
        except RouteError as error:
            self._route_fault, path = str(error), PathMessage(header=stamped)
        self._route_file, self._path_stamp = str(file), f"{seconds(stamped.stamp):.6f}"
        self._route_files.publish(String(data=self._route_file))
        self._paths.publish(path)
        ready = f"a route of {route.path.length:.1f} m is ready"
        self._finish(self._route_fault or ready, ERROR if self._route_fault else OK)

    def _take_answer(self, future: Any) -> None:
        if self._mission.state is State.REPEATING and not future.result().success:
            self._finish(f"the follower refused: {future.result().message}", ERROR)

    def _take_status(self, peer: str, status: DiagnosticStatus) -> None:
        self._peers[peer] = values_of(status)
        if peer == "follower" and self._mission.state is State.REPEATING:
            if self._peers[peer]["state"] in _UNDER_WAY:
                self._follower_started = True
            elif self._follower_started:  # Before that, the news is of an earlier run.
                self._finish(status.message, status.level)

    def _finish(self, message: str, level: bytes) -> None:
        self._mission.finish(message)
        self._report(level)

    def _report(self, level: bytes = OK) -> None:
        self.report(
            level, self._mission.message, state=self._mission.state.value, route=self._route_file
        )


def main() -> None:
    """Run the node."""
    run_node(NavigatorNode)


if __name__ == "__main__":
    main()
