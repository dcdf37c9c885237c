"""The ``console`` node: what the operator sees and clicks in RViz. It acts only as any client could."""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sensor_msgs.msg import Image, PointCloud2
from visualization_msgs.msg import MarkerArray

from mono_nav.errors import MonoNavError
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.mission.route_library import routes_in
from mono_nav.mission.states import State
from mono_nav.planning.itinerary import Itinerary
from mono_nav.planning.places import token_of
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import ERROR, OK, BaseNode, latched, run_node, values_of
from mono_nav.ros.base.requests import Requests
from mono_nav.ros.convert.messages import header, image_message
from mono_nav.ros.convert.parameters import declare_settings, required_path
from mono_nav.ros.convert.transforms import TransformReader
from mono_nav.ros.launching.graph import DEFAULT_DIRECTORY
from mono_nav.ros.rviz.controls import Controls
from mono_nav.ros.rviz.handles import Handles
from mono_nav.ros.rviz.joystick import Joystick
from mono_nav.ros.rviz.markers import landmark_cloud, panel_title, route_markers, status_panel
from mono_nav.ros.rviz.menu import Entries, Menu, ticked
from mono_nav.ros.rviz.network import network_markers, numbers_in
from mono_nav.ros.rviz.trail import Trail
from mono_nav.route.file import load_route
from mono_nav.route.route import Route
from mono_nav.settings import Settings, setting

_NODES = ("navigator", "follower", "localizer")
_SPEEDS_M_S = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0)
_LAPS = (1, 2, 3, 5, 10)
_NEWEST_ROUTES = 20
_TF_LAG_S = 1.0
_REFRESH_S, _REFUSAL_SHOWN_S, _SILENCE_S = 0.5, 10.0, 3.0


@dataclass(frozen=True)
class ConsoleSettings(Settings):
    """The node's parameters."""

    vehicle: str = setting("", "The vehicle file")
    directory: str = setting(DEFAULT_DIRECTORY, "Where the navigator keeps its routes")
    simulated: bool = setting(False, "Offer the simulator's driver, and a ball to drive by")


class ConsoleNode(BaseNode):
    """It runs beside the navigator, whose files it reads. RViz may run anywhere."""

    def __init__(self) -> None:
        super().__init__("console")
        self._settings = settings = declare_settings(self, ConsoleSettings)
        self._vehicle = vehicle = read_vehicle(required_path(settings.vehicle, "vehicle"))
        self._directory = required_path(settings.directory, "directory")
        self._statuses: dict[str, DiagnosticStatus] = {}
        self._heard_at = dict.fromkeys(_NODES, 0.0)
        self._refusal, self._refused_at = "", 0.0
        controls, self._requests = Controls(self), Requests(self, self._take_answer)
        self._menu, self._handles = Menu(controls, vehicle), Handles(self, controls, vehicle)
        self._controls, self._trail, self._transforms = controls, Trail(self), TransformReader(self)
        if settings.simulated:
            Joystick(self, controls, vehicle)
        self._route_markers = self.create_publisher(MarkerArray, "~/route", latched())
        self._landmarks = self.create_publisher(PointCloud2, "~/landmarks", latched())
        self._network = self.create_publisher(MarkerArray, "~/network", latched())
        self._route: Route | None = None
        self._panel = self.create_publisher(Image, "~/panel", 1)
        for node in _NODES:
            self.create_subscription(
                DiagnosticStatus, f"{node}/status", partial(self._take_status, node), latched()
            )
        self.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._take_diagnostics, 20)
        self.every(_REFRESH_S, self._refresh)
        self._refresh()
        self.report(OK, "click a yellow ball in RViz for the menu")

    def _entries(self) -> Entries:
        call, choose = self._requests.trigger, self._requests.setting
        navigator, speed = self._facts("navigator"), self._facts("follower").get("speed")
        routes = list(routes_in(self._directory).items())[-_NEWEST_ROUTES:]
        simulator = {
            "Drive the street": call("simulator/drive"),
            "Return to the start": call("simulator/reset"),
        }
        return {
            "Stop": call("navigator/stop"),
            "Pause": call("navigator/pause"),
            "Repeat": call("navigator/repeat"),
            "Return": call("navigator/return"),
            "Teach": call("navigator/teach_branch"),
            "Finish": call("navigator/build"),
            "Simulator": simulator if self._settings.simulated else {},
            "Speed": {
                ticked(f"{each:g} m/s", f"{each:g}" == speed): choose("follower", "speed", each)
                for each in _SPEEDS_M_S
                if each <= self._vehicle.max_speed
            },
            "Laps": {
                ticked(str(n), str(n) == navigator.get("laps")): choose("navigator", "laps", n)
                for n in _LAPS
            },
            "Path": {
                ticked("Show handles", self._handles.visible): self._toggle_handles,
                "Back to the taught path": choose("navigator", "target_path", ""),
            },
            "Release emergency stop": call("follower/release"),
            "Route": {
                ticked(name, str(file) == navigator.get("route")): choose(
                    "navigator", "route", str(file)
                )
                for name, file in routes
            },
            **self._network_entries(),
        }

    def _network_entries(self) -> Entries:
        if (route := self._route) is None:
            return {}
        call, choose = self._requests.trigger, self._requests.setting
        closed = numbers_in(self._facts("navigator").get("closed", ""))
        return {
            "Go to": {name: call(f"navigator/{topics.GO_TO}/{token_of(name)}") for name in route.places},
            "Closed branches": {
                ticked(str(n), n in closed): choose(
                    "navigator", "closed", ",".join(map(str, closed ^ {n}))
                )
                for n in range(len(route.graph.edges) if route.graph else 0)
            },
        }

    def _refresh(self) -> None:
        lately = self._transforms.lookup(
            topics.MAP_FRAME, topics.BASE_FRAME, max(self.now() - _TF_LAG_S, 0)
        )
        self._controls.set_vehicle_placed(lately is not None)
        self._menu.offer(self._entries())
        self._handles.show_near(self._trail.end)
        if self._panel.get_subscription_count():
            title = panel_title(self._facts("navigator"), self._facts("follower"))
            panel = status_panel(title, self._shown_statuses())
            self._panel.publish(image_message(panel, header(self.now(), topics.MAP_FRAME)))

    def _shown_statuses(self) -> dict[str, DiagnosticStatus]:
        now, silent = time.monotonic(), DiagnosticStatus(level=ERROR, message="not heard from")
        shown = {
            n: self._statuses[n]
            if n in self._statuses and now - self._heard_at[n] < _SILENCE_S
            else silent
            for n in _NODES
        }
        if self._refusal and now - self._refused_at < _REFUSAL_SHOWN_S:
            return {"refused": DiagnosticStatus(level=ERROR, message=self._refusal), **shown}
        return shown

    def _facts(self, node: str) -> dict[str, str]:
        return values_of(self._statuses[node]) if node in self._statuses else {}

    def _toggle_handles(self) -> None:
        self._handles.visible = not self._handles.visible

    def _take_answer(self, granted: bool, reason: str) -> None:
        self._refusal, self._refused_at = "" if granted else reason, time.monotonic()
        self.report(OK, "granted" if granted else f"refused: {reason}")

    def _take_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            node = "localizer" if status.name == "edge_localizer" else status.name
            if node in self._heard_at and status.hardware_id == self.get_namespace():
                self._heard_at[node] = time.monotonic()

    def _take_status(self, node: str, status: DiagnosticStatus) -> None:
        old, new = self._facts(node), values_of(status)
        self._statuses[node], self._heard_at[node] = status, time.monotonic()
        if node != "navigator":
            return
        changed = {key for key in new if new[key] != old.get(key)}
        self._trail.set_teaching(new["state"] == State.TEACHING.value)
        if changed & {"route", "laps"} and new["route"]:
            self._show_route(Path(new["route"]), int(new["laps"]))
        elif "path" in changed and new["path"] == "taught":
            self._handles.straighten()
        elif "refusals" in changed and status.message.startswith(topics.TARGET_PATH):
            self._handles.undo()
        if self._route and changed & {"route", "namings", "closed", "blocked"}:
            if "namings" in changed and "route" not in changed:
                with suppress(MonoNavError):  # The places that it has will do.
                    self._route = load_route(Path(new["route"]))
            self._network.publish(network_markers(self._route, new, self._vehicle))

    def _show_route(self, file: Path, laps: int) -> None:
        try:
            self._route = route = load_route(file)
            self._route_markers.publish(route_markers(route))
            self._landmarks.publish(landmark_cloud(route))
            itinerary = Itinerary(route, self._vehicle, laps)
            self._handles.attach(None if itinerary.needs_goal else itinerary.whole_path, laps)
        except MonoNavError as error:
            self._handles.attach(None, laps)
            self.complain(str(error))


def main() -> None:
    """Run the node."""
    run_node(ConsoleNode)


if __name__ == "__main__":
    main()
