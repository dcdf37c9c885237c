"""Making one network of routes that share ground."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mono_nav.errors import InputError, MappingError
from mono_nav.geometry.pose import from_parts, invert, wrap_angle, yaw_of
from mono_nav.mapping.network.consensus import Verdict, agreeing, judged
from mono_nav.mapping.network.framework import Framework
from mono_nav.mapping.network.lines import depths_of, tied_by
from mono_nav.mapping.network.meetings import find_meetings
from mono_nav.mapping.network.overlaps import Overlap, OverlapSearch
from mono_nav.mapping.network.passes import carried_places, network_of, passes_of
from mono_nav.mapping.network.pose_graph import Shape
from mono_nav.mapping.network.sharing import with_one_globe, with_one_scale
from mono_nav.mapping.network.sights import Sights
from mono_nav.route.route import Route

_START_REACH, _START_RAD = 0.1, 0.2  # of the scene's depth: how far off a given start may be
_START_SIGHTS = 4
_MEETING_ROUNDS, _MEETING_REACH = 3, 0.6  # Passes that meet so many depths from a tie get another.

_log = logging.getLogger(__name__)


class Start(NamedTuple):
    """Where the base stood on the first route, when the last route took the frame with this stamp."""

    stamp: float
    x: float
    y: float
    yaw: float


def join_routes(
    routes: Sequence[Route], names: Sequence[str] | None = None, start: Start | None = None
) -> Route:
    """One network, in the frame of the first route. Any of them may be a network itself.

    With a `start`, the last route is a branch: it takes the others' scale, and a short overlap will do.
    """
    if len(routes) < (2 if start else 1):
        raise InputError(f"give at least {'two routes' if start else 'one route'} to join")
    names = names or [f"route {number + 1}" for number in range(len(routes))]
    framework = _framework(routes, held=start is not None)
    overlaps, shape = _with_meetings(framework, _believed_overlaps(framework, names, start))
    own_names = [
        own
        for route, name in zip(routes, names, strict=True)
        for own in [p.name for p in route.passes] or [name]
    ]
    network = _network(framework, overlaps, shape, own_names)
    return replace(network, places=_places(routes, names, network))


def bent_to(network: Route, placed: Mapping[int, Route]) -> Route:
    """A network on the globe, given some of its passes there. The others follow them, and all stay tied."""
    passes = [placed.get(k) or replace(own, geography=None) for k, own in enumerate(passes_of(network))]
    groups = np.cumsum(others := [k not in placed for k in range(len(passes))]) * others
    framework = Framework(list(map(Sights, passes)), groups.tolist())
    growths = np.log(framework.depths / depths_of(network))
    framework.keep_ties(network.ties, network.key_poses, growths)
    moved = _network(framework, [], framework.shape([]), [own.name for own in network.passes])
    return replace(moved, places=carried_places(network, moved))


def _framework(routes: Sequence[Route], held: bool) -> Framework:
    """Of the routes' passes, with the ties that they already have."""
    passes = [(group, own) for group, route in enumerate(routes) for own in passes_of(route)]
    framework = Framework([Sights(own) for _, own in passes], [group for group, _ in passes], held)
    firsts = np.cumsum([0, *(len(route.key_frames) for route in routes)])
    ties = np.vstack([first + own.ties for own, first in zip(routes, firsts, strict=False)])
    if len(ties):
        framework.keep_ties(ties, np.vstack([route.key_poses for route in routes]), np.zeros(firsts[-1]))
    return framework


def _believed_overlaps(framework: Framework, names: Sequence[str], start: Start | None) -> list[Overlap]:
    """First by what looks alike; then, with all in one frame, by what lies at one place."""
    search = OverlapSearch(framework.passes, framework.groups)

    def judge() -> Verdict:
        for overlap in search.overlaps:
            overlap.is_vouched = start is not None and _bears_out(overlap, start, framework)
        if start and not any(overlap.is_vouched for overlap in search.overlaps):
            raise MappingError(
                f"{names[-1]} does not show what {names[0]} does, where it is said to start"
            )
        verdict = judged(search.overlaps, framework.passes, framework.strain)
        _require_connected(framework, verdict, names)
        return verdict

    if start:
        _try_the_start(search, framework, start)
    search.recognise()
    verdict = judge()
    shape = framework.shape(verdict.believed)
    if search.revisit(
        shape.poses, framework.depths * np.exp(shape.growths), framework.honoured_ties(shape, []).ravel()
    ):
        verdict = judge()
        shape = framework.shape(verdict.believed)
    borne_out = [overlap for overlap in verdict.doubted if framework.honours(shape, overlap)]
    for overlap in (overlap for overlap in verdict.doubted if overlap not in borne_out):
        _log.warning("%s; they are not joined there", _look_alike(overlap, framework, names))
    return verdict.believed + borne_out


def _with_meetings(framework: Framework, overlaps: list[Overlap]) -> tuple[list[Overlap], Shape]:
    """Each tie of passes that cross or face each other may bring more of them near enough for another."""
    shape, routes = framework.shape(overlaps), [own.route for own in framework.passes]
    for _ in range(_MEETING_ROUNDS):
        tied = tied_by(routes, framework.honoured_ties(shape, overlaps), _MEETING_REACH)
        more = agreeing(overlaps, list(find_meetings(framework.passes, shape, tied)), framework.strain)
        if len(more) == len(overlaps):
            break
        overlaps, shape = more, framework.shape(more)
    return overlaps, shape


def _try_the_start(search: OverlapSearch, framework: Framework, start: Start) -> None:
    branch = len(framework.passes) - 1
    first = _sight_at(framework.passes[branch], start.stamp)
    for index in np.flatnonzero(framework.groups == 0).tolist():
        host = framework.passes[index]
        bases = host.key_poses[host.key_frames] @ invert(host.route.mount_for(None))
        apart = np.hypot(*(bases[:, :2, 3] - start[1:3]).T) / host.depths[host.key_frames]
        apart += 1 - np.cos(yaw_of(bases) - start.yaw)
        for step in range(_START_SIGHTS if apart.min() < 1 else 0):
            sight = min(first + step, len(framework.passes[branch].all) - 1)
            search.try_at(index, min(int(apart.argmin()) + step, len(apart) - 1), branch, sight)


def _sight_at(own: Sights, stamp: float) -> int:
    stamps = own.route.trajectory.stamps[own.route.key_frames["frame"][own.key_frames]]
    return int(np.abs(stamps - stamp).argmin())


def _bears_out(overlap: Overlap, start: Start, framework: Framework) -> bool:
    """Whether an overlap puts the branch's start where it is said to be."""
    branch, links = len(framework.passes) - 1, framework.links_of(overlap)
    if branch not in (overlap.host, overlap.guest) or framework.groups[min(overlap.host, overlap.guest)]:
        return False
    own, links = framework.passes[branch], links if overlap.guest == branch else links.reversed()
    keys, first = links.other - framework.starts[branch], own.key_frames[_sight_at(own, start.stamp)]
    row = int(np.abs(own.travelled[keys] - own.travelled[first]).argmin())
    beside = invert(own.key_poses[keys[row]]) @ own.route.trajectory.at(np.array([start.stamp]))[0]
    beside = from_parts(beside[:3, :3], math.exp(links.growths[row]) * beside[:3, 3])
    camera = framework.poses[links.one[row]] @ links.one_from_other[row] @ beside
    base = camera @ invert((own if own.route.scaled else framework.passes[0]).route.mount_for(None))
    is_near = math.dist(base[:2, 3], start[1:3]) < _START_REACH * framework.depths[links.one[row]]
    return is_near and abs(wrap_angle(float(yaw_of(base)) - start.yaw)) < _START_RAD


def _require_connected(framework: Framework, verdict: Verdict, names: Sequence[str]) -> None:
    parts = framework.parts(verdict.believed)
    outside = np.flatnonzero(parts != np.bincount(parts).argmax()).tolist()
    if not outside:
        return
    inside = " or ".join(name for group, name in enumerate(names) if group not in outside)
    strangers = " and ".join(names[group] for group in outside)
    for overlap in verdict.doubted:
        if len(set(parts[framework.groups[[overlap.host, overlap.guest]]])) == 2:
            raise MappingError(
                f"{strangers} cannot be joined safely: {_look_alike(overlap, framework, names)}; "
                "teach a pass that shares a stretch which looks like no other"
            )
    raise MappingError(
        f"{strangers} share{'s' * (len(outside) == 1)} no ground with {inside}; routes must show a common "
        "stretch, driven the same way. Leave it out, or teach a pass that links them"
    )


def _look_alike(overlap: Overlap, framework: Framework, names: Sequence[str]) -> str:
    links, places = framework.links_of(overlap), []
    for index, keys in sorted(
        [(overlap.host, links.one), (overlap.guest, links.other)], key=lambda own: -own[0]
    ):
        x, y, _ = framework.poses[keys[len(keys) // 2], :3, 3]
        places.append(f"{names[framework.groups[index]]} at ({x:.1f}, {y:.1f})")
    return f"{places[0]} looks like {places[1]}, but may be another place"


def _network(framework: Framework, overlaps: list[Overlap], shape: Shape, names: Sequence[str]) -> Route:
    """The passes in their new shape, with the ties that it honours."""
    ties = framework.honoured_ties(shape, overlaps)
    growths = np.split(shape.growths, framework.starts[1:-1])
    passes = framework.bent(
        shape, with_one_scale([own.route for own in framework.passes], growths, names)
    )
    return network_of(with_one_globe(passes, ties, names, framework.home), names, ties)


def _places(
    routes: Sequence[Route], names: Sequence[str], network: Route
) -> dict[str, tuple[float, float, float]]:
    """Of two places with one name, the earlier route's is kept."""
    places: dict[str, tuple[float, float, float]] = {}
    first = 0
    for route, name in zip(routes, names, strict=True):
        for place in route.places.keys() & places.keys():
            _log.warning("%s has a place '%s' too; the earlier route's is kept", name, place)
        places = carried_places(route, network, first) | places
        first += len(route.trajectory)
    return places
