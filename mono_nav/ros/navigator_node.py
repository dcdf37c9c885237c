"""The ``navigator`` node: serves the operator's requests to teach, build, repeat, pause and stop."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import String

from mono_nav.errors import InputError, MonoNavError, OutputError, RouteError
from mono_nav.io.sources.recording import Recording
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.mission.route_library import find_route
from mono_nav.mission.states import Mission, Request, State
from mono_nav.planning.itinerary import Itinerary
from mono_nav.ros.base import topics
from mono_nav.ros.base.lockstep import Lockstep
from mono_nav.ros.base.node import ERROR, OK, WARN, BaseNode, latched, run_node, values_of
from mono_nav.ros.base.services import OrderedServices
from mono_nav.ros.convert.parameters import LiveSettings, required_path
from mono_nav.ros.convert.transforms import HAS_TF
from mono_nav.ros.navigator.follower_link import FollowerLink
from mono_nav.ros.navigator.path_choice import PathChoice
from mono_nav.ros.navigator.recorder import Recorder
from mono_nav.ros.navigator.route_build import RouteBuild
from mono_nav.ros.navigator.settings import NavigatorSettings
from mono_nav.route.file import load_route
from mono_nav.safety.causes import StopCause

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
            "stop_at": self._set_stop,
            "update": lambda _: None,  # It is read when a repeat begins.
        }
        self._live = LiveSettings(self, NavigatorSettings, setters)
        settings = self._live.current
        self._vehicle = read_vehicle(required_path(settings.vehicle, "vehicle"))
        self._directory = required_path(settings.directory, "directory")
        self._mission, self._refusals = Mission(), 0
        self._taught: Recording | None = None
        self._build: RouteBuild | None = None
        self._route_file = self._localizer_map = ""

        lockstep = Lockstep(self, settings.lockstep)
        self._recorder = Recorder(self, settings.camera, lockstep, self._recording_failed)
        link = FollowerLink(self, settings.command_type, settings.lockstep, self._drive_ended)
        self._follower = link.dispatcher
        self._choice = PathChoice(self, self._follower)
        self._route_files = self.create_publisher(String, topics.ROUTE_FILE, latched())
        self.create_subscription(DiagnosticStatus, "localizer/status", self._take_status, latched(10))
        for kind, topic, take in (
            (PathMessage, topics.TARGET_PATH, self._take_target),
            (PoseStamped, topics.GOAL, self._take_goal),
        ):
            self.create_subscription(kind, topic, partial(self._try, topic, take), 1)
        actions = self._teach, self._start_build, self._repeat, self._pause, self._stop
        services = OrderedServices(self)
        for request, action in zip(Request, actions, strict=True):
            services.offer(
                request.value, partial(self._serve, request, action), request is Request.REPEAT
            )
        self.every(_BUILD_POLL_S, self._watch_build)
        self._start_with(settings)

    def close(self) -> None:
        """Stop what is under way, and give the request to the follower a moment to leave."""
        self._follower.order(Request.STOP)
        self._cancel_work()
        for _ in range(_PARTING_SPINS):
            self.spin(0.02)

    def _start_with(self, settings: NavigatorSettings) -> None:
        if not HAS_TF:
            self.get_logger().warning("TF is off, since tf2_ros is not installed")
        if settings.model:
            self._choice.begin(Itinerary(None, self._vehicle))
            self._mission.finish(self._readiness())
        if settings.route:  # On a command line, a path may be relative.
            given = Path(settings.route)
            self._load(
                given.absolute() if given.is_file() else find_route(settings.route, self._directory)
            )
        if settings.target_path:
            self._set_target(settings.target_path)
        if settings.stop_at:
            self._set_stop(settings.stop_at)
        self._live.note(target_path=settings.target_path, stop_at=settings.stop_at)
        if not settings.route:
            self._report()

    # The requests

    def _serve(self, request: Request, action: Callable[[], str]) -> str:
        self._mission.check(request)
        self._mission.grant(request, action())
        self._report()
        return self._mission.message

    def _teach(self) -> str:
        self._require_routes()
        self._taught = self._recorder.start(self._directory)
        return f"recording in {self._taught.folder}"

    def _start_build(self) -> str:
        if self._taught is None:
            raise InputError("nothing has been taught yet")
        self._build = RouteBuild(self._taught, self._live.current.map_options())
        self._recorder.stop()
        return f"building a route from {self._taught.frames} frames"

    def _repeat(self) -> str:
        self._require_ready()
        if self._live.current.update and self._mission.state is State.IDLE:
            self._require_routes()
            self._recorder.start(self._directory)
        self._follower.order(Request.REPEAT)
        return f"repeating {self._route_file or 'the target path'}"

    def _require_routes(self) -> None:
        if self._live.current.model:
            raise InputError(
                "the vehicle is localized by a CAD model, which has no routes: give a target_path"
            )

    def _require_ready(self) -> None:
        if self._choice.fault:
            raise RouteError(self._choice.fault)
        # A pose on one route must never steer on another.
        if self._localizer_map != (self._live.current.model or self._route_file):
            raise InputError("the localizer is not ready on this route; see its status")
        self._follower.require_ready()

    def _pause(self) -> str:
        self._follower.order(Request.PAUSE)
        return "paused"

    def _stop(self) -> str:
        self._follower.order(Request.STOP)
        self._cancel_work()
        self._drop_stop()
        return "stopped"

    def _cancel_work(self) -> None:
        self._recorder.stop()
        if self._build is not None:
            self._build.cancel()
            self._build = None

    # The parameters that may be set, and the topics that stand for them

    def _set_route(self, name: str) -> None:
        if self._mission.state is not State.IDLE:
            raise InputError(f"cannot change route while {self._mission.state.value}: stop first")
        self._load(find_route(name, self._directory))

    def _set_laps(self, laps: int) -> None:
        if self._choice.itinerary is not None:
            if self._choice.itinerary.target is not None:
                raise InputError("a target path is driven as it is: go back to the taught path first")
            self._change(laps=laps)

    def _set_target(self, source: PathMessage | str) -> None:
        self._change(target=self._choice.target_from(source))

    def _set_stop(self, place: float) -> None:
        self._change(stop_at=place)

    def _change(self, **changes: Any) -> None:
        self._choice.change(**changes)
        if self._mission.state is State.IDLE:
            self._mission.finish(self._readiness())
        self._report()

    def _drop_stop(self) -> None:
        if (itinerary := self._choice.itinerary) is not None and itinerary.stop_at:
            self._choice.begin(replace(itinerary, stop_at=0.0))
        self._live.note(stop_at=0.0)

    def _take_target(self, message: PathMessage) -> None:
        self._set_target(message)
        self._live.note(target_path="")

    def _take_goal(self, goal: PoseStamped) -> None:
        moving = self._mission.state is State.REPEATING
        if not moving:
            self._mission.check(Request.REPEAT)
            self._require_ready()
        place = self._choice.place_of(goal)
        self._set_stop(place)
        self._live.note(stop_at=place)
        if not moving:
            self._serve(Request.REPEAT, self._repeat)

    def _try(self, topic: str, take: Callable[[Any], None], message: Any) -> None:
        """A topic has no answer, so a refusal goes into the status."""
        try:
            take(message)
        except MonoNavError as error:
            self._refusals += 1
            self._report(WARN, f"{topic} refused: {error}")

    # What ends by itself

    def _drive_ended(self, level: bytes, message: str, cause: StopCause | None) -> None:
        recording, arrived = self._recorder.stop(), cause is StopCause.ARRIVED
        self._mission.finish(message)
        if arrived:
            self._drop_stop()
        if arrived and recording is not None and recording.frames:
            self._build = RouteBuild(
                recording, self._live.current.file_options(), Path(self._route_file)
            )
            self._mission.grant(Request.BUILD, "arrived; updating the route")
        self._report(level)

    def _recording_failed(self, error: OutputError) -> None:
        if self._mission.state is State.TEACHING:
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
                self._choice.abandon(str(error))
            self._finish(WARN if build.is_update else ERROR, str(error))

    def _load(self, file: Path, keep_target: bool = False) -> None:
        self._require_routes()
        route, old = load_route(file), self._choice.itinerary
        target = old.target if old and keep_target else None
        self._route_file = str(file)
        self._route_files.publish(String(data=self._route_file))
        self._choice.begin(Itinerary(route, self._vehicle, self._live.current.laps, target))
        target_file = self._live.current.target_path if target else ""
        self._live.note(route=self._route_file, stop_at=0.0, target_path=target_file)
        self._finish(ERROR if self._choice.fault else OK, self._readiness())

    def _readiness(self) -> str:
        itinerary = self._choice.itinerary
        if itinerary is None or self._choice.fault:
            return self._choice.fault
        return f"a {'target path' if itinerary.target else 'route'} of {itinerary.path.length:.1f} m is ready"

    def _take_status(self, status: DiagnosticStatus) -> None:
        self._localizer_map = values_of(status).get("model" if self._live.current.model else "route", "")

    def _finish(self, level: bytes, message: str) -> None:
        self._mission.finish(message)
        self._report(level)

    def _report(self, level: bytes = OK, message: str = "") -> None:
        state, itinerary = self._mission.state, self._choice.itinerary
        self._choice.under_way = state in (State.REPEATING, State.PAUSED)
        self.report(
            level,
            message or self._mission.message,
            state=state.value,
            route=self._route_file,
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
