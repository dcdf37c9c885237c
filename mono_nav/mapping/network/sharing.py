"""What passes take from each other as they are joined: a scale, a mount, and a place on the globe."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mono_nav.arrays import Array
from mono_nav.mapping.network.lines import depths_of, ways_between
from mono_nav.route.geography import PLACEMENT
from mono_nav.route.route import Route

_WRONG_SCALE = 0.05  # the share by which a pass may be rescaled without a notice
_DRIFT = 0.02  # of the way from the nearest key frame that is on the globe

_log = logging.getLogger(__name__)


def with_one_scale(
    passes: Sequence[Route], growths: Sequence[Array], names: Sequence[str]
) -> list[Route]:
    """A pass with no scale takes the others'; and the place of their camera, if it is the same."""
    scaled = [route for route in passes if route.scaled]
    if not scaled:
        return list(passes)
    source = "+".join(dict.fromkeys(name for route in scaled for name in route.scale_source.split("+")))
    sigma, routes = min(route.scale_sigma for route in scaled), []
    for route, growth, name in zip(passes, growths, names, strict=True):
        if not route.scaled:
            mounts = (own.base_from_camera for own in scaled if _is_mounted_alike(own, route))
            mount = next(mounts, route.base_from_camera)
            route = replace(route, scale_source=source, scale_sigma=sigma, base_from_camera=mount)
        elif abs(change := math.exp(growth.mean()) - 1) > _WRONG_SCALE:
            _log.warning(
                "the routes disagree on the metre, and %s was rescaled by %+.0f%%; check what gave each "
                "its scale, or map the doubtful one with none",
                name,
                100 * change,
            )
        routes.append(route)
    return routes


def with_one_globe(passes: Sequence[Route], ties: Array, names: Sequence[str], home: int) -> list[Route]:
    """If the pass `home` is on the globe, so are all: the less surely, the farther from one that was."""
    geography = passes[home].geography
    if geography is None:
        for name in (name for route, name in zip(passes, names, strict=True) if route.geography):
            _log.warning("%s is on the globe, but the network is not: give that route first", name)
        return [replace(route, geography=None) for route in passes]
    placements = np.concatenate(
        [
            route.geography.placements if route.geography else np.zeros(len(route.key_frames), PLACEMENT)
            for route in passes
        ]
    )
    known = np.flatnonzero(placements["horizontal"])
    ways, _, nearest = dijkstra(ways_between(passes, ties, True), False, known, True, min_only=True)
    drift = _DRIFT * ways * np.median(np.concatenate(list(map(depths_of, passes))))
    for axis in "horizontal", "vertical":
        placements[axis] = np.hypot(placements[axis][nearest], drift)
    parts = np.split(placements, np.cumsum([len(route.key_frames) for route in passes])[:-1])
    return [
        replace(route, geography=replace(geography, placements=own))
        for route, own in zip(passes, parts, strict=True)
    ]


def _is_mounted_alike(one: Route, other: Route) -> bool:
    same_attitude = np.allclose(one.base_from_camera[:3, :3], other.base_from_camera[:3, :3], atol=0.05)
    return same_attitude and one.camera.matches(
        other.camera.resized(one.camera.width, one.camera.height)
    )
