"""What the graph needs to know of passes: the lines that they drove, and where those are tied together."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import norm
from mono_nav.localization.outlook import WEAK_SIGMA_M, outlook
from mono_nav.mapping.network.ground import Line, Tied
from mono_nav.mapping.travel import step_lengths
from mono_nav.route.path import Path, distances_along
from mono_nav.route.route import Route

# Lines are on the same ground within a share of the scene's depth: that suits a street, and a corridor.
_REACH, _MOST_REACH_M = 0.3, 2.0
_TIE_REACH = 1.5  # of the scene's depth: so far from a tie, drift is still a matter of centimetres
_NO_FIX_SIGMA_M = 1.0
_LEAST_SAMPLES = 6  # of a line
_SOURCES = 256  # key frames whose distances are held at once


def lines_of(passes: Sequence[Route]) -> list[Line]:
    """In driving order, with the key frames numbered through all the passes."""
    lines, first = [], 0
    for route in passes:
        path, order = route.path, np.argsort(route.key_frames["s"])
        nearest = np.interp(path.s, route.key_frames["s"][order], np.arange(len(order)))
        key_frames, sigmas = order[np.rint(nearest).astype(int)], sigmas_along(route, path)
        reach = _REACH * float(np.median(depths_of(route)))
        reach = min(reach, _MOST_REACH_M) if route.scaled else reach
        for samples in _legs(route):
            is_backward = bool(path.backward[samples[0]])
            heading = path.heading[samples] + np.pi * is_backward
            bends = path.curvature[samples], path.curvature_rate[samples]
            leg = Path(distances_along(path.points[samples]), path.points[samples], heading, *bends)
            lines.append(Line(leg, reach, sigmas[samples], first + key_frames[samples], is_backward))
        first += len(order)
    return lines


def sigmas_along(route: Route, path: Path) -> Array:
    """The lateral error to expect at each sample of a path; high wherever the route is weak."""
    expected = outlook(route, path)
    sigmas = np.maximum(expected.lateral_sigma, 1.5 * WEAK_SIGMA_M * expected.weak)
    return np.asarray(np.interp(path.s, expected.s, np.fmin(sigmas, _NO_FIX_SIGMA_M)))


def depths_of(route: Route) -> Array:
    """The middle range (k,) of what each key frame sees."""
    positions = route.landmarks["position"][route.views["landmark"][route.sightings["view"]]]
    seen = np.split(positions, route.key_frames["first_sighting"][1:])
    ranges = [norm(own - pose[:3, 3]) for own, pose in zip(seen, route.key_poses, strict=True)]
    usual = np.median(np.concatenate(ranges))
    return np.array([np.median(own) if len(own) else usual for own in ranges])


def unbroken_steps(route: Route) -> Array:
    """Which steps (k - 1,) between a plain route's key frames were seen, and are not across a gap."""
    unbroken: Array = ~np.isin(route.key_frames["s"][:-1], route.gaps["begin"])
    return unbroken


def ways_between(passes: Sequence[Route], ties: Array, over_gaps: bool = False) -> sparse.csr_matrix:
    """The steps between key frames, in depths of the scene; and the ties (n, 2), which have no length."""
    centres = np.vstack([route.key_poses[:, :3, 3] for route in passes])
    depths = np.concatenate([np.full(len(own.key_frames), np.median(depths_of(own))) for own in passes])
    steps = np.flatnonzero(np.concatenate([[*unbroken_steps(own) | over_gaps, False] for own in passes]))
    starts = np.cumsum([0, *(len(route.key_frames) for route in passes)])
    seams = [starts[k] + _seam(own) for k, own in enumerate(passes) if own.path.is_closed]
    links = np.vstack([*seams, ties])
    links = np.unique(links[~(np.isin(links.min(axis=1), steps) & (np.ptp(links, axis=1) == 1))], axis=0)
    lengths = np.append(step_lengths(centres)[steps] / depths[steps], np.zeros(len(links)))
    one, other = np.vstack([np.column_stack([steps, steps + 1]), links]).T
    return sparse.csr_matrix((lengths + 1e-9, (one, other)), (len(centres),) * 2)


def tied_by(passes: Sequence[Route], ties: Array, reach: float = _TIE_REACH) -> Tied:
    """Two key frames are tied if a short way leads from one to the other, by steps and ties."""
    ways = ways_between(passes, ties)

    def tied(first: Array, second: Array) -> Array:
        sources, rows = np.unique(first, return_inverse=True)
        found = np.zeros(len(first), bool)
        for begin in range(0, len(sources), _SOURCES):
            apart = dijkstra(ways, False, sources[begin : begin + _SOURCES], limit=reach)
            asked = (rows >= begin) & (rows < begin + _SOURCES)
            found[asked] = np.isfinite(apart[rows[asked] - begin, second[asked]])
        return found

    return tied


def _seam(loop: Route) -> Array:
    """The pairs of a loop's key frames that follow each other along its path."""
    order = np.argsort(loop.key_frames["s"])
    pairs = np.column_stack([order, np.roll(order, -1)])
    return np.asarray(pairs[np.abs(pairs[:, 0] - pairs[:, 1]) > len(order) // 2])


def _legs(route: Route) -> Iterator[Array]:
    """The path's samples between its joints and its unmeasured gaps. A loop goes round twice."""
    path, gaps = route.path, route.gaps[~route.gaps["measured"]]
    if path.is_closed and path.is_plain and not len(gaps):
        yield np.tile(np.arange(len(path.s) - 1), 2)
        return
    is_seen = ~((gaps["begin"] < path.s[:, None]) & (path.s[:, None] < gaps["end"])).any(axis=1)
    for first, last in path.runs:
        seen = first + np.flatnonzero(is_seen[first : last + 1])
        legs = np.split(seen, np.flatnonzero(np.diff(seen) > 1) + 1)
        yield from (leg for leg in legs if len(leg) >= _LEAST_SAMPLES)
