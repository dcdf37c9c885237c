"""From recordings to routes: a teach run, a branch that is joined on, and an update after a repeat."""

from collections.abc import Callable
from pathlib import Path

from mono_nav.errors import InputError, MonoNavError, OutputError
from mono_nav.io.sources.recording import Recording
from mono_nav.mission.navigator import Navigator
from mono_nav.mission.states import Request, State
from mono_nav.ros.base.lockstep import Lockstep
from mono_nav.ros.base.node import ERROR, OK, WARN, BaseNode
from mono_nav.ros.convert.commands import CommandInput
from mono_nav.ros.convert.parameters import LiveSettings, required_path
from mono_nav.ros.navigator.recorder import Recorder
from mono_nav.ros.navigator.route_build import Branch, Product, RouteBuild
from mono_nav.ros.navigator.settings import NavigatorSettings
from mono_nav.vehicle.description import Vehicle

_BUILD_POLL_S = 0.2


class Teaching:
    """Each route that is built goes to `load`. It is a new file: the one in use is never written to."""

    def __init__(
        self,
        node: BaseNode,
        navigator: Navigator,
        vehicle: Vehicle,
        live: LiveSettings[NavigatorSettings],
        load: Callable[[Path, Product], None],
        report: Callable[[bytes, str], None],
    ) -> None:
        self._navigator, self._live, self._load, self._report = navigator, live, load, report
        settings = live.current
        self._directory = required_path(settings.directory, "directory")
        lockstep = Lockstep(node, settings.lockstep)
        self._recorder = Recorder(node, settings.camera, lockstep, self._recording_failed)
        if settings.remember:
            CommandInput(node, settings.command_type, vehicle, self._recorder.take_command)
        self._taught: Recording | None = None
        self._branch: Branch | None = None
        self._build: RouteBuild | None = None
        node.every(_BUILD_POLL_S, self._watch_build)

    @property
    def progress(self) -> str:
        """Of the build, if there is one."""
        return self._build.progress if self._build else ""

    @property
    def dropped(self) -> int:
        """The images that the recording has lost."""
        return self._recorder.dropped

    def teach(self, as_branch: bool = False) -> None:
        """Begin a teach run. Localized on a network, it is a branch; on a single route, only if asked."""
        self._live.current.require_routes()
        navigator, self._taught = self._navigator, self._recorder.start(self._directory)
        where, self._branch = navigator.whereabouts, None
        is_on_route = where.is_fresh and navigator.localizer_map_file == navigator.map_file
        route = navigator.itinerary and navigator.itinerary.route
        if self._live.current.extend and route and is_on_route and (as_branch or route.passes):
            self._branch = Branch(Path(navigator.map_file), where.stamp, where.require())
        kind = "a branch " if self._branch else ""
        navigator.grant(Request.TEACH, f"recording {kind}in {self._taught.folder}")

    def build(self) -> None:
        """End the teach run, and begin to map it."""
        if self._taught is None:
            raise InputError("nothing has been taught yet")
        if self._branch and self._branch.network != Path(self._navigator.map_file):
            self._branch = None  # It has been joined on, or another route has been chosen since.
        self._build = RouteBuild.of_teach_run(self._taught, self._live.current, self._branch)
        self._recorder.stop()
        kind = "branch" if self._branch else "route"
        self._navigator.grant(Request.BUILD, f"building a {kind} from {self._taught.frames} frames")

    def record_repeat(self) -> None:
        """Record the repeat that is about to begin, if the route is to be updated."""
        if self._live.current.update and self._navigator.state is State.IDLE:
            self._live.current.require_routes()
            self._recorder.start(self._directory)

    def end_repeat(self, has_arrived: bool) -> None:
        """Update the route, if this repeat was recorded to its end."""
        recording, navigator = self._recorder.stop(), self._navigator
        if has_arrived and recording is not None and recording.frames:
            self._build = RouteBuild.of_repeat(recording, self._live.current, Path(navigator.map_file))
            navigator.grant(Request.BUILD, "arrived; updating the route")

    def stop(self) -> None:
        """End the recording, or the build."""
        self._recorder.stop()
        if self._build is not None:
            self._build.cancel()
            self._build = None

    def _recording_failed(self, error: OutputError) -> None:
        if self._navigator.state is State.TEACHING:
            self._navigator.finish(f"the teach run has stopped: {error}")
            self._report(ERROR, "")
        else:
            self._report(WARN, f"this repeat will not update the route: {error}")

    def _watch_build(self) -> None:
        if (build := self._build) is None:
            return
        try:
            if (file := build.result()) is None:
                self._report(OK, "")
            else:
                self._build = None
                self._load(file, build.product)
        except MonoNavError as error:
            self._build = None
            if build.product is Product.ROUTE:  # After that, nobody expects the route before it.
                self._navigator.abandon(str(error))
            self._navigator.finish(str(error))
            self._report(WARN if build.product is Product.UPDATE else ERROR, "")
