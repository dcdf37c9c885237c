"""Updating a route from a pass, with the localizer that places that pass."""

from collections.abc import Iterable
from dataclasses import replace

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.localization.result import Fix
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.localization.tracking import RouteTracker
from mono_nav.mapping.settings import MappingSettings
from mono_nav.mapping.update import Placed, update_route
from mono_nav.route.route import Route
from mono_nav.vision.frame import Frame

_EVERY_LANDMARK = 3000


def updated(
    route: Route,
    frames: Iterable[Frame],
    camera: Camera,
    mask: Array | None = None,
    mapping: MappingSettings | None = None,
    localization: LocalizerSettings | None = None,
) -> Route:
    """The route's next revision."""
    settings = replace(localization or LocalizerSettings(), landmarks=_EVERY_LANDMARK)
    tracker = RouteTracker(route, camera, mask=mask, settings=settings)

    def localize(frame: Frame) -> Placed | None:
        fix = tracker.track(frame)
        if not (isinstance(fix, Fix) and tracker.last):
            return None
        taught = tracker.last.landmarks >= 0
        return Placed(
            fix.map_from_camera,
            fix.camera_covariance,
            fix.pixels[taught],
            tracker.last.landmarks[taught],
        )

    return update_route(route, frames, camera, localize, mask, mapping or MappingSettings())
