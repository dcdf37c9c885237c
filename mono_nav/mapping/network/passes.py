"""A network from its passes, and its passes from a network."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert, transform, yaw_of
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.geometry.vectors import norm
from mono_nav.mapping.landmarks import Tables
from mono_nav.mapping.network.edges import graph_along
from mono_nav.mapping.network.lines import lines_of, sigmas_along, tied_by
from mono_nav.mapping.travel import step_lengths
from mono_nav.route.graph import AGAINST, ALONG, Edge, Graph
from mono_nav.route.look import Look
from mono_nav.route.passes import OWN_FACTS, Pass
from mono_nav.route.route import GAP, STRETCH, Places, Route

_OWN_FIELDS = (*OWN_FACTS, "path", "gaps", "reversals")


def graph_of(route: Route) -> Graph:
    """A network's graph. A plain route has one edge, unless it has a gap or a joint."""
    if route.graph:
        return route.graph
    if not (route.path.is_plain and route.gaps["measured"].all()):
        return graph_along(lines_of([route]), tied_by([route], route.ties))
    ends = route.path.points[[0] if route.path.is_closed else [0, -1]]
    sigmas = np.column_stack([sigmas_along(route, route.path), np.full(len(route.path.s), np.inf)])
    return Graph(ends, (Edge(route.path, 0, len(ends) - 1, sigmas),))


def passes_of(route: Route) -> list[Route]:
    """Each pass as a plain route, in the network's frame and scale."""
    if not route.passes:
        return [route]
    tables, passes, frame, unposed = Tables.of(route), [], 0, 0
    for own, (first, end) in zip(route.passes, pairwise(route.pass_starts.tolist()), strict=True):
        key_frames, rows = route.key_frames[first:end].copy(), slice(frame, frame + own.frames)
        key_frames["frame"], key_frames["s"] = key_frames["frame"] - frame, own.key_places
        looks = (look.only(np.isin(look.shots["key_frame"], range(first, end))) for look in route.looks)
        place = route.geography
        fields = {name: getattr(own, name) for name in _OWN_FIELDS}
        fields |= tables._replace(sightings=tables.sightings[first:end]).pruned().columns(key_frames)
        passes.append(
            Route(
                trajectory=Trajectory(route.trajectory.stamps[rows], route.trajectory.poses[rows]),
                unposed_stamps=route.unposed_stamps[unposed : unposed + own.unposed_frames],
                revision=route.revision,
                geography=place and replace(place, placements=place.placements[first:end]),
                looks=tuple(_renumbered(look, -first) for look in looks if len(look.shots)),
                **fields,
            )
        )
        frame, unposed = rows.stop, unposed + own.unposed_frames
    return passes


def network_of(passes: Sequence[Route], names: Sequence[str], ties: Array) -> Route:
    """Of plain routes in one frame and scale. `ties` (n, 2) numbers the key frames through all of them."""
    ties = np.array(ties, np.int32).reshape(-1, 2)
    graph, first = graph_along(lines_of(passes), tied_by(passes, ties)), passes[0]
    firsts = np.cumsum([0, *(len(own.key_frames) for own in passes)]).tolist()
    frames = np.cumsum([0, *(len(own.trajectory) for own in passes)])
    key_frames = np.concatenate([own.key_frames for own in passes])
    key_frames["frame"] += np.repeat(frames[:-1], np.diff(firsts))
    bases = np.vstack([own.key_poses @ invert(own.mount_for(None)) for own in passes])
    poses = np.column_stack([bases[:, :3, 3], yaw_of(bases)]).tolist()
    key_frames["s"] = [graph.deviation(*pose).s for pose in poses]
    stamps = np.concatenate([own.trajectory.stamps for own in passes])
    places = [own.geography.placements for own in passes if own.geography]
    return replace(
        first,
        trajectory=Trajectory(stamps, np.vstack([own.trajectory.poses for own in passes])),
        unposed_stamps=np.concatenate([own.unposed_stamps for own in passes]),
        path=graph.edges[0].path,
        gaps=np.zeros(0, GAP),
        reversals=np.zeros(0, STRETCH),
        revision=max(own.revision for own in passes),
        geography=first.geography and replace(first.geography, placements=np.concatenate(places)),
        looks=tuple(
            _renumbered(look, k) for own, k in zip(passes, firsts, strict=False) for look in own.looks
        ),
        self_test=tuple(map(sum, zip(*(own.self_test for own in passes if own.self_test), strict=True))),
        passes=tuple(map(_pass, passes, names)),
        ties=ties,
        graph=graph,
        **reduce(operator.add, map(Tables.of, passes)).columns(key_frames),  # type: ignore[arg-type]
    )


def with_its_sigmas(route: Route) -> Route:
    """A network whose landmarks have changed, with what is now to be expected on its edges."""
    if route.graph is None:
        return route
    edges = []
    for edge in route.graph.edges:
        sigmas = edge.sigmas.copy()
        for facing, path in (ALONG, edge.path), (AGAINST, edge.path.in_reverse()):
            if (taught := np.isfinite(sigmas[:, facing])).any():
                sigmas[taught, facing] = sigmas_along(route, path)[taught]
        edges.append(replace(edge, sigmas=sigmas))
    return replace(route, graph=replace(route.graph, edges=tuple(edges)))


def carried_places(old: Route, new: Route, first: int = 0) -> Places:
    """The old route's named places, now that its frames have moved to the new one's rows from `first`."""
    before, places = old.trajectory, {}
    now = new.trajectory.poses[first : first + len(before)]
    steps = [np.median(step_lengths(poses[:, :3, 3])) for poses in (now, before.poses)]
    growth = 1.0 if old.scaled else steps[0] / steps[1]
    for name, place in old.places.items():
        frame = int(norm(before.positions - place).argmin())
        beside = growth * transform(invert(before.poses[frame]), np.array(place))
        x, y, z = transform(now[frame], beside).tolist()
        places[name] = x, y, z
    return places


def _pass(route: Route, name: str) -> Pass:
    counts = len(route.trajectory), len(route.unposed_stamps)
    fields = {field: getattr(route, field) for field in _OWN_FIELDS}
    return Pass(name, *counts, route.key_frames["s"].copy(), **fields)


def _renumbered(look: Look, shift: int) -> Look:
    shots = look.shots.copy()
    shots["key_frame"] += shift
    shots["ruler"] += shift
    return replace(look, shots=shots)
