"""Updating a route from a pass, with the localizer that places that pass."""

from collections.abc import Iterable
from dataclasses import replace

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.result import Fix
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.mapping.settings import MappingSettings
from mono_nav.mapping.update import update_route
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
    localizer = Localizer(route, camera, mask=mask, settings=settings)

    def localize(frame: Frame) -> Fix | None:
        result = localizer.localize(frame)
        return result if isinstance(result, Fix) else None

    return update_route(route, frames, camera, localize, mask, mapping or MappingSettings())
