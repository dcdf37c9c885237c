"""Making one network of routes that share ground."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mono_nav.errors import InputError, MappingError
from mono_nav.mapping.network import objections
from mono_nav.mapping.network.consensus import Verdict, agreeing, judged
from mono_nav.mapping.network.framework import Framework
from mono_nav.mapping.network.lines import depths_of, tied_by
from mono_nav.mapping.network.meetings import find_meetings, untied_pairs
from mono_nav.mapping.network.overlaps import Overlap
from mono_nav.mapping.network.passes import carried_places, network_of, passes_of
from mono_nav.mapping.network.pose_graph import Shape
from mono_nav.mapping.network.search import OverlapSearch
from mono_nav.mapping.network.sharing import with_one_globe, with_one_scale
from mono_nav.mapping.network.sights import Sights
from mono_nav.mapping.network.start import Start, bears_out, try_the_start
from mono_nav.route.route import Places, Route

__all__ = ["Start", "bent_to", "join_routes"]

_MEETING_ROUNDS = 3
_MEETING_REACH = 0.6  # of the scene's depth: passes that meet farther from a tie get another
_TOUCHING = 0.08  # of the scene's depth

_log = logging.getLogger(__name__)


def join_routes(routes: Sequence[Route], names: Sequence[str] = (), start: Start | None = None) -> Route:
    """One network, in the frame of the first route. Any of them may be a network itself.

    With a `start`, the last route is a branch: it takes the others' scale, and a short overlap will do.
    """
    if len(routes) < (2 if start else 1):
        raise InputError(f"give at least {'two routes' if start else 'one route'} to join")
    names = names or [f"route {number + 1}" for number in range(len(routes))]
    framework = _framework(routes, held=start is not None)
    overlaps = _believed_overlaps(framework, names, start)
    overlaps, shape = _with_meetings(framework, overlaps)
    network = _network(framework, overlaps, shape, _names_of_passes(routes, names))
    return replace(network, places=_places(routes, names, network))


def bent_to(network: Route, placed: Mapping[int, Route]) -> Route:
    """A network on the globe, given some of its passes there. The others follow them, and all stay tied."""
    passes = [placed.get(k) or replace(own, geography=None) for k, own in enumerate(passes_of(network))]
    is_other = [k not in placed for k in range(len(passes))]
    framework = Framework(list(map(Sights, passes)), (np.cumsum(is_other) * is_other).tolist())
    framework.keep_ties(network.ties, network.key_poses, np.log(framework.depths / depths_of(network)))
    moved = _network(framework, [], framework.shape([]), [own.name for own in network.passes])
    return replace(moved, places=carried_places(network, moved))


def _framework(routes: Sequence[Route], held: bool) -> Framework:
    """Of the routes' passes, with the ties that they already have."""
    passes = [(group, own) for group, route in enumerate(routes) for own in passes_of(route)]
    framework = Framework([Sights(own) for _, own in passes], [group for group, _ in passes], held)
    firsts = np.cumsum([0, *(len(route.key_frames) for route in routes)])
    ties = np.vstack([first + own.ties for own, first in zip(routes, firsts, strict=False)])
    if len(ties):
        framework.keep_ties(ties, framework.poses, np.zeros(firsts[-1]))
    return framework


def _believed_overlaps(framework: Framework, names: Sequence[str], start: Start | None) -> list[Overlap]:
    """First by what looks alike; then, with all in one frame, by what lies at one place."""
    search = OverlapSearch(framework.passes, framework.groups)
    if start:
        try_the_start(start, search, framework)
    search.recognise()
    verdict = _verdict(search.overlaps, framework, names, start)
    shape = framework.shape(verdict.believed)
    depths, tied = framework.depths * np.exp(shape.growths), framework.honoured_ties(shape, []).ravel()
    if search.revisit(shape.poses, depths, tied):
        verdict = _verdict(search.overlaps, framework, names, start)
        shape = framework.shape(verdict.believed)
    borne_out = [overlap for overlap in verdict.doubted if framework.honours(shape, overlap)]
    objections.announce_look_alikes(
        framework, [own for own in verdict.doubted if own not in borne_out], names
    )
    return verdict.believed + borne_out


def _verdict(
    overlaps: list[Overlap], framework: Framework, names: Sequence[str], start: Start | None
) -> Verdict:
    """One that joins every route, or else a refusal."""
    for overlap in overlaps:
        overlap.is_vouched = start is not None and bears_out(start, overlap, framework)
    if start and not any(overlap.is_vouched for overlap in overlaps):
        raise MappingError(f"{names[-1]} does not show what {names[0]} does, where it is said to start")
    verdict = judged(overlaps, framework.passes, framework.strain)
    objections.require_connected(framework, verdict, names)
    return verdict


def _with_meetings(framework: Framework, overlaps: list[Overlap]) -> tuple[list[Overlap], Shape]:
    """Each tie of passes that cross or face each other may bring more of them near enough for another."""
    shape, routes = framework.shape(overlaps), [own.route for own in framework.passes]
    for _ in range(_MEETING_ROUNDS):
        tied = tied_by(routes, framework.honoured_ties(shape, overlaps), _MEETING_REACH)
        more = agreeing(overlaps, list(find_meetings(framework.passes, shape, tied)), framework.strain)
        if len(more) == len(overlaps):
            break
        overlaps, shape = more, framework.shape(more)
    untied = untied_pairs(
        framework.passes, shape, tied_by(routes, framework.honoured_ties(shape, overlaps)), _TOUCHING
    )
    objections.announce_untied([one for one, _ in untied], shape)
    return overlaps, shape


def _network(framework: Framework, overlaps: list[Overlap], shape: Shape, names: Sequence[str]) -> Route:
    """The passes in their new shape, with the ties that it honours."""
    ties = framework.honoured_ties(shape, overlaps)
    growths = np.split(shape.growths, framework.starts[1:-1])
    passes = with_one_scale([own.route for own in framework.passes], growths, names)
    passes = with_one_globe(framework.bent(shape, passes, names), ties, names, framework.home)
    return network_of(passes, names, ties)


def _names_of_passes(routes: Sequence[Route], names: Sequence[str]) -> list[str]:
    named = (
        [own.name for own in route.passes] or [name] for route, name in zip(routes, names, strict=True)
    )
    return [name for own in named for name in own]


def _places(routes: Sequence[Route], names: Sequence[str], network: Route) -> Places:
    """Of two places with one name, the earlier route's is kept."""
    places: Places = {}
    first = 0
    for route, name in zip(routes, names, strict=True):
        for place in sorted(route.places.keys() & places.keys()):
            _log.warning("%s has a place '%s' too; the earlier route's is kept", name, place)
        places = {**carried_places(route, network, first), **places}
        first += len(route.trajectory)
    return places
