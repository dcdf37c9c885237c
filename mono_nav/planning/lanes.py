"""The lines that a vehicle can be on, each facing one way; and the stations along them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.route.graph import AGAINST, ALONG, Graph
from mono_nav.route.path import SPACING_M, Path

NOWHERE = -1  # the junction of a lane that ends in the middle of an edge
_STRIDE = 5  # samples from one station to the next
STEP_M = _STRIDE * SPACING_M


class Lane(NamedTuple):
    """An edge with the camera facing one taught way, or a blend through a junction. It heads along s."""

    path: Path
    branches: Array  # (n,) the edge that each sample belongs to
    sigmas: Array  # (n,) the lateral error to expect
    backed: Array  # (n,) whether it was taught backing up
    junctions: tuple[int, int] = NOWHERE, NOWHERE  # at its start and its end
    cut: float = 0.0  # the farthest that it is from taught ground


def lanes_of(graph: Graph) -> Iterator[Lane]:
    """One for each way that an edge, or a part of it, was taught facing."""
    for branch, edge in enumerate(graph.edges):
        ends, never_along = (edge.start, edge.end), np.isinf(edge.sigmas[:, ALONG])
        turned = edge.path.reversed().in_reverse()
        for path, sigmas, backed, (start, end) in (
            (edge.path, edge.sigmas[:, ALONG], np.zeros_like(never_along), ends),
            (turned, edge.sigmas[::-1, AGAINST], never_along[::-1], ends[::-1]),
        ):
            bounds = np.flatnonzero(np.diff(np.isfinite(sigmas), prepend=False, append=False))
            for first, stop in bounds.reshape(-1, 2).tolist():
                if stop - first > 1:
                    yield Lane(
                        path.samples(first, stop - 1),
                        np.full(stop - first, branch),
                        sigmas[first:stop],
                        backed[first:stop],
                        (start if first == 0 else NOWHERE, end if stop == len(sigmas) else NOWHERE),
                    )


class Stations:
    """Every few samples of each lane, and its two ends, numbered through all the lanes."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        chosen = [np.r_[: len(lane.path.s) - 1 : _STRIDE, len(lane.path.s) - 1] for lane in lanes]
        counts = [len(samples) for samples in chosen]
        self.firsts = np.cumsum([0, *counts])  # of each lane; and then the number of all
        self.lane, self.sample = np.repeat(np.arange(len(lanes)), counts), np.concatenate(chosen)
        columns = [
            (lane.path.points[at], lane.path.heading[at], lane.path.curvature[at], lane.branches[at])
            for lane, at in zip(lanes, chosen, strict=True)
        ]
        self.points, self.heading, self.curvature, self.branch = map(
            np.concatenate, zip(*columns, strict=True)
        )
        self._tree = cKDTree(self.points[:, :2])

    def __len__(self) -> int:
        return len(self.lane)

    def of(self, lane: int) -> Array:
        """Those of one lane."""
        return np.arange(self.firsts[lane], self.firsts[lane + 1])

    def around(self, lane: int, sample: int) -> tuple[int, int]:
        """The stations before and after a sample. If it is one, they are the same."""
        first, last = int(self.firsts[lane]), int(self.firsts[lane + 1]) - 1
        after = min(first - (-sample // _STRIDE), last)
        return after - int(self.sample[after] > sample), after

    def nearest(self, x: float, y: float) -> int:
        """The one that is nearest to a place."""
        return int(self._tree.query((x, y))[1])

    def within(self, x: float, y: float, reach: float) -> Array:
        """All that are so near to a place, in order."""
        return np.array(self._tree.query_ball_point((x, y), reach, return_sorted=True), int)

    def passing(self, x: float, y: float, reach: float) -> list[int]:
        """The nearest one, for each time that a lane passes within `reach` of a place."""
        near = self.within(x, y, reach)
        runs = np.split(near, np.flatnonzero((np.diff(near) > 1) | (np.diff(self.lane[near]) > 0)) + 1)
        return [int(run[self.distances(run, x, y).argmin()]) for run in runs if len(run)]

    def distances(self, stations: Array, x: float, y: float) -> Array:
        """From some of them to a place, seen from above."""
        distances: Array = np.hypot(self.points[stations, 0] - x, self.points[stations, 1] - y)
        return distances
