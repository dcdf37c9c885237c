"""The localizer as its callers see it: any picture in, a fix or a reason out."""

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.localization.result import Fix, Lost
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.localization.tracking import RouteTracker
from mono_nav.localization.warm_up import compile_kernels
from mono_nav.route.route import Route
from mono_nav.vision.frame import Frame, as_frame, fit_to_frames

_DEFAULTS = LocalizerSettings()


class Localizer:
    """Gives each frame of a camera a pose on a route, or the reason why it has none.

    The calibration is `camera`, else the frame's, else the route's; it is rescaled to the frame. The
    mount is `base_from_camera`, else the route's. Only pixels where `mask` is not zero are used.
    """

    def __init__(
        self,
        route: Route,
        camera: Camera | None = None,
        base_from_camera: Array | None = None,
        mask: Array | None = None,
        settings: LocalizerSettings = _DEFAULTS,
    ) -> None:
        self._route, self._given = route, camera
        self._options = base_from_camera, mask, settings
        first = camera or route.camera
        self._input = first, (first.height, first.width)
        self._tracker = RouteTracker(route, first, *self._options)

    def track(self, frame: Frame | Array, stamp: float | None = None) -> Fix | Lost:
        """Localize a frame; or a grey or BGR image, taken at `stamp` seconds."""
        frame = as_frame(frame, stamp)
        camera, (height, width) = self._given or frame.camera or self._route.camera, frame.image.shape
        if self._input != (camera, (height, width)):
            fitted = fit_to_frames(camera, width, height)
            self._tracker = RouteTracker(self._route, fitted, *self._options)
            self._input = camera, (height, width)
        return self._tracker.track(frame)

    def add_odometry(
        self, stamp: float, odom_from_base: Array, twist_covariance: Array | None = None
    ) -> None:
        """Take a pose of the base in metres, in any fixed frame. It is optional."""
        self._tracker.coasting.odometry.add(stamp, odom_from_base, twist_covariance)

    def hint(self, map_from_base: Array) -> None:
        """Search afresh, and favour this place among look-alikes. The image must still bear it out."""
        self._tracker.hint(map_from_base)

    def reset(self) -> None:
        """Forget the past: the next frame is placed as a lone photograph."""
        self._tracker.reset()

    def warm_up(self) -> None:
        """Compile or load every kernel now, so that no frame has to wait for one."""
        compile_kernels()
        self._tracker.warm_up()
