"""The ``navigator`` node: serves the operator's requests to teach, build, repeat, and go to goals."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from mono_nav.errors import InputError, MonoNavError
from mono_nav.io.tables.path import read_path_points
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.mission.errand import Errand
from mono_nav.mission.navigator import Navigator
from mono_nav.mission.route_library import find_route
from mono_nav.mission.states import Request, State
from mono_nav.planning.drawn import path_as_drawn
from mono_nav.planning.itinerary import Itinerary
from mono_nav.planning.places import branches_in
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import ERROR, OK, WARN, BaseNode, latched, run_node, values_of
from mono_nav.ros.base.services import OrderedServices
from mono_nav.ros.convert.messages import pose_from, rows_of, seconds
from mono_nav.ros.convert.orders import cause_name
from mono_nav.ros.convert.parameters import LiveSettings, required_path
from mono_nav.ros.convert.transforms import HAS_TF, TransformReader
from mono_nav.ros.navigator.follower_link import FollowerLink
from mono_nav.ros.navigator.goals import Places, goal_from
from mono_nav.ros.navigator.model_walls import ModelWalls
from mono_nav.ros.navigator.route_build import Product
from mono_nav.ros.navigator.settings import NavigatorSettings
from mono_nav.ros.navigator.teaching import Teaching
from mono_nav.route.file import load_route
from mono_nav.safety.causes import StopCause
from mono_nav.vehicle.kinematics import PlanarPose

_PARTING_SPINS = 10


class NavigatorNode(BaseNode):
    """Has the route built, hands it to the localizer, and tells the follower what to drive on it."""

    def __init__(self) -> None:
        super().__init__("navigator")
        self._live = LiveSettings(self, NavigatorSettings, self._setters())
        settings = self._live.current
        self._vehicle = read_vehicle(required_path(settings.vehicle, "vehicle"))
        self._directory = required_path(settings.directory, "directory")
        self._walls = ModelWalls(settings.model, self._vehicle)
        self._refusals, self._transforms = 0, TransformReader(self)
        link = FollowerLink(self, settings.command_type, settings.lockstep, self._drive_ended)
        self._navigator = navigator = Navigator(link.dispatcher)
        navigator.plan_settings = settings
        self._teaching = Teaching(self, navigator, self._vehicle, self._live, self._load, self._report)
        self._route_files = self.create_publisher(String, topics.ROUTE_FILE, latched())
        services = OrderedServices(self, self._report)
        self._places = Places(navigator, services, self._transforms, self._go)
        self._connect(services)
        if settings.nav2 and find_spec("nav2_msgs"):
            from mono_nav.ros.navigator.nav2 import Nav2Actions

            Nav2Actions(self, navigator, self._transforms, self._go, self._stop)
        self._start_with(settings)

    def close(self) -> None:
        """Stop what is under way, and give the order to the follower a moment to leave."""
        self._stop()
        for _ in range(_PARTING_SPINS):
            self.spin(0.02)

    def _setters(self) -> dict[str, Callable[[Any], object]]:
        return {
            "route": self._set_route,
            "laps": self._set_laps,
            "target_path": self._set_target,
            "stop_at": lambda place: self._change(stop_at=place),
            "closed": self._set_closed,
            "reverse": lambda allowed: self._set_planning(reverse=allowed),
            "max_cut": lambda metres: self._set_planning(max_cut=metres),
            **dict.fromkeys(("update", "extend", "place_name"), lambda _: None),  # read when needed
        }

    def _connect(self, services: OrderedServices) -> None:
        self.create_subscription(DiagnosticStatus, "localizer/status", self._take_status, latched(10))
        self.create_subscription(
            PoseWithCovarianceStamped, topics.POSE, self._take_pose, qos_profile_sensor_data
        )
        for kind, topic, take in (
            (PathMessage, topics.TARGET_PATH, self._take_target),
            (PoseStamped, topics.GOAL, self._take_goal),
            (PointStamped, topics.CLICKED_POINT, self._take_click),
        ):
            self.create_subscription(kind, topic, partial(self._try, topic, take), 1)
        actions: dict[Request, Callable[[], None]] = {
            Request.TEACH: self._teaching.teach,
            Request.BUILD: self._teaching.build,
            Request.REPEAT: self._repeat,
            Request.RETURN: self._return,
            Request.PAUSE: self._navigator.pause,
            Request.STOP: self._stop,
        }
        for request, action in actions.items():
            starts = request in (Request.REPEAT, Request.RETURN)
            services.offer(request.value, partial(self._serve, request, action), starts)
        branch = partial(self._teaching.teach, as_branch=True)
        services.offer("teach_branch", partial(self._serve, Request.TEACH, branch))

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
        given_too = {name: getattr(settings, name) for name in ("target_path", "stop_at", "closed")}
        for name in filter(given_too.get, given_too):
            self._setters()[name](given_too[name])
        self._live.note(**given_too)
        if not settings.route:
            self._report()

    # The requests

    def _serve(self, request: Request, action: Callable[[], None]) -> str:
        self._navigator.check(request)
        action()
        return self._navigator.message

    def _repeat(self) -> None:
        self._navigator.require_ready()
        self._teaching.record_repeat()
        self._navigator.repeat()

    def _return(self) -> None:
        self._navigator.go_back()
        self._end_repeat()

    def _go(self, errand: Errand) -> None:
        self._navigator.go(errand)
        self._end_repeat()

    def _stop(self, message: str = "stopped") -> None:
        self._navigator.stop(message)
        self._end_repeat()

    def _end_repeat(self) -> None:
        self._teaching.stop()
        self._live.note(stop_at=0.0)
        self._report()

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

    def _set_closed(self, branches: str) -> None:
        navigator, state = self._navigator, self._navigator.state
        navigator.close(branches_in(branches, navigator.require_roads().planner.graph))
        self._report(OK if navigator.state is state else WARN)

    def _set_planning(self, **changes: Any) -> None:
        self._navigator.plan_settings = replace(self._navigator.plan_settings, **changes)

    def _take_target(self, message: PathMessage) -> None:
        target = None  # An empty path stands for the taught one.
        if message.poses:
            map_from_path = self._transforms.into(topics.MAP_FRAME, message.header)
            target = path_as_drawn(rows_of(message, map_from_path), self._vehicle)
        self._change(target=target)
        self._live.note(target_path="")

    def _take_goal(self, message: PoseStamped) -> None:
        """A goal that is ahead on the one path of a route is a stop on that path, with its laps and bends."""
        navigator, goal = self._navigator, goal_from(message, self._transforms)
        navigator.require_ready(Request.GO)
        if (place := navigator.stop_for(goal)) is None:
            self._go(Errand([goal]))
            return
        self._change(stop_at=place)
        self._live.note(stop_at=place)
        if navigator.state is not State.REPEATING:
            self._repeat()
            self._report()

    def _take_click(self, click: PointStamped) -> None:
        named = self._places.name(click, self._live.current.place_name)
        self._live.note(place_name="")
        self._report(OK, named)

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
            pose = PlanarPose.of(pose_from(message.pose.pose))
            self._navigator.whereabouts.observe(seconds(message.header.stamp), pose)

    def _take_status(self, status: DiagnosticStatus) -> None:
        facts, navigator = values_of(status), self._navigator
        navigator.localizer_map_file = facts.get("model" if self._live.current.model else "route", "")
        is_model = self._live.current.model and navigator.localizer_map_file == navigator.map_file
        if is_model and navigator.itinerary and (walls := self._walls.read(facts)) is not None:
            navigator.begin(replace(navigator.itinerary, walls=walls))
            if navigator.state is State.IDLE:
                self._report_readiness()

    # What ends by itself

    def _drive_ended(self, level: bytes, message: str, cause: StopCause | None) -> None:
        self._navigator.end_drive(message, cause)
        self._teaching.end_repeat(has_arrived := cause is StopCause.ARRIVED)
        if has_arrived:
            self._live.note(stop_at=0.0)
        self._report(OK if self._navigator.errand else level)

    def _load(self, file: Path, product: Product = Product.ROUTE) -> None:
        self._live.current.require_routes()
        route, navigator = load_route(file), self._navigator
        target = (
            navigator.itinerary.target if navigator.itinerary and product is Product.UPDATE else None
        )
        self._route_files.publish(String(data=str(file)))
        itinerary = Itinerary(route, self._vehicle, self._live.current.laps, target)
        navigator.take_up(str(file), itinerary, is_same_ground=product is not Product.ROUTE)
        self._places.offer()
        target_file = self._live.current.target_path if target else ""
        self._live.note(route=str(file), stop_at=0.0, target_path=target_file, closed=self._closed)
        self._report_readiness()

    @property
    def _closed(self) -> str:
        return ",".join(map(str, sorted(self._navigator.roads.closed))) if self._navigator.roads else ""

    def _report_readiness(self) -> None:
        navigator = self._navigator
        navigator.finish(navigator.readiness)
        self._report(ERROR if navigator.message == navigator.fault else OK)

    def _report(self, level: bytes = OK, message: str = "") -> None:
        navigator, itinerary = self._navigator, self._navigator.itinerary
        blocked = navigator.roads.blocked if navigator.roads else ()
        self.report(
            level,
            message or navigator.message,
            state=navigator.state.value,
            cause=cause_name(navigator.cause),
            route="" if self._live.current.model else navigator.map_file,
            laps=itinerary.laps if itinerary else 1,
            path="target" if itinerary and itinerary.target else "taught",
            refusals=self._refusals,
            progress=self._teaching.progress,
            dropped=self._teaching.dropped,
            goal=(navigator.errand and navigator.errand.goal) or "",
            closed=self._closed,
            blocked=" ".join(f"{x:.1f},{y:.1f}" for x, y in blocked),
            namings=self._places.namings,
        )


def main() -> None:
    """Run the node."""
    run_node(NavigatorNode)


if __name__ == "__main__":
    main()
