"""Updating a route from a later pass: its patches, its looks, or both. The path never moves."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import MappingError
from mono_nav.geometry.camera import Camera
from mono_nav.localization.fitting import PATCHES
from mono_nav.localization.result import Fix
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.localization.tracking import RouteTracker
from mono_nav.mapping.look_update import LookUpdate
from mono_nav.mapping.network.passes import with_its_sigmas
from mono_nav.mapping.settings import MappingSettings
from mono_nav.mapping.update import Placed, updated_landmarks
from mono_nav.route.route import Route
from mono_nav.vision.frame import Frame
from mono_nav.vision.learned.network import installed_network
from mono_nav.vision.stamps import Timeline

_EVERY_LANDMARK = 3000
_MIN_LOCALIZED = 0.9  # of the frames
_MAX_SIGMA = 0.01  # of the scene's depth, for a position that counts as localized
_SAME_LIGHT = 0.3  # the share of patches found, below which a pass shows another light or season


def updated(
    route: Route,
    frames: Iterable[Frame],
    camera: Camera,
    mask: Array | None = None,
    mapping: MappingSettings | None = None,
    localization: LocalizerSettings | None = None,
) -> Route:
    """The route's next revision. A pass by night adds its look, and leaves the day's patches alone."""
    wait = LocalizerSettings().max_network_wait
    settings = replace(
        localization or LocalizerSettings(), landmarks=_EVERY_LANDMARK, max_network_wait=wait
    )
    later = _Pass(route, camera, mask, settings)
    mapping, camera = mapping or MappingSettings(), route.camera_for(camera)
    refreshed = updated_landmarks(route, Timeline().frames(frames), camera, later.place, mask, mapping)
    if len(later.shares) < _MIN_LOCALIZED * later.frames or not later.shares:
        raise MappingError(
            f"only {len(later.shares)} of {later.frames} frames are well localized, and an update "
            f"needs {_MIN_LOCALIZED:.0%}; choose a part with --frames, or teach the route again"
        )
    same_light = bool(np.median(later.shares) >= _SAME_LIGHT)
    looks = later.look_update.looks(same_light)
    if installed_network() and not same_light:
        refreshed = None
    if refreshed is None and not later.look_update.has_moved:
        raise MappingError("the pass shows no usable motion along the route")
    return replace(
        with_its_sigmas(refreshed) if refreshed else route, looks=looks, revision=route.revision + 1
    )


class _Pass:
    """Localizes the frames, and keeps count."""

    def __init__(
        self, route: Route, camera: Camera, mask: Array | None, settings: LocalizerSettings
    ) -> None:
        self._tracker = tracker = RouteTracker(route, camera, mask=mask, settings=settings)
        self.look_update = LookUpdate(route, route.camera_for(camera), tracker.detector, tracker.finder)
        self.frames = 0
        self.shares: list[float] = []  # of the patches, in each frame that is well localized

    def place(self, frame: Frame) -> Placed | None:
        fix, found = self._tracker.track(frame), self._tracker.last
        self.frames += 1
        if not (isinstance(fix, Fix) and found):
            return None
        if fix.camera_covariance[:3, :3].trace() > (_MAX_SIGMA * found.depth) ** 2:
            return None
        self.shares.append(found.evidence[PATCHES].share if found.is_by_patches else 0.0)
        self.look_update.take(frame, fix.map_from_camera, found)
        taught = found.landmarks >= 0
        seen = fix.pixels[taught], found.landmarks[taught]
        return Placed(fix.map_from_camera, fix.camera_covariance, *seen, found.key_frame)
