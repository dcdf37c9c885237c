"""From the lines that were driven to a graph, in which ground that was driven twice is one edge."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import RouteError
from mono_nav.geometry.vectors import flat
from mono_nav.mapping.network.ground import Ground, Line, Tied
from mono_nav.mapping.network.strands import Strands
from mono_nav.route.graph import Edge, Graph
from mono_nav.route.path import SMOOTHING_M, Path, distances_along

_LEAST_EDGE_M = 0.2  # Junctions that are closer are one.


def graph_along(lines: Sequence[Line], tied: Tied | None = None) -> Graph:
    """Of lines in one frame. Only where they are `tied` do they share ground, or meet in a junction."""
    if not any(line.path.length > 2 * _LEAST_EDGE_M for line in lines):
        raise RouteError("the taught path is too short to be part of a network")
    ground = Ground(lines, tied)
    strands = Strands(ground)
    crossings = ground.crossings()
    crossings = crossings[strands.kept[crossings].all(axis=1) & ground.are_tied(*crossings.T)]
    crossings = crossings[~strands.parting[crossings[:, 1]]]
    pieces = _Pieces(ground, strands, crossings)
    pieces.drop_stubs()
    pieces.splice()
    return pieces.graph()


class _Pieces:
    """The strands, cut at every fork and crossing. A junction is named by one of its samples."""

    def __init__(self, ground: Ground, strands: Strands, crossings: Array) -> None:
        self._ground, self._kept = ground, strands.kept
        self._same: dict[int, int] = {}
        self._pieces: list[Array] = []
        for strand in strands.strands:
            inner = np.flatnonzero(np.isin(strand[1:-1], [*strands.forks, *crossings.ravel()])) + 1
            for first, last in pairwise([0, *inner, len(strand) - 1]):
                self._add(strand[first : last + 1])
        for crossing in crossings:
            self._add(crossing)

    def drop_stubs(self) -> None:
        """Where one line takes over from another, the old one runs on beside it to its dead end."""
        beside = self._ground.beside
        for piece in self._pieces[::-1]:
            degrees = sorted(len(self._ends()[self._junction(piece[end])]) for end in (0, -1))
            if not degrees[0] == 1 < degrees[1] or len(piece) == 2:
                continue
            inner = piece[1:-1]
            others = self._kept[beside.samples] & ~np.isin(beside.samples, inner) & beside.alongside
            if np.isin(np.intersect1d(inner[1:], self._ground.marks), beside.marks[others]).all():
                self._kept[inner] = False
                self._pieces = [other for other in self._pieces if other is not piece]

    def splice(self) -> None:
        """Make one piece of any two that only continue each other."""
        for junction in self._ends():
            ends = self._ends()[junction]
            if len(ends) != 2 or ends[0][0] == ends[1][0]:
                continue
            (earlier, way), (later, _) = ends
            one, other = (self._pieces[index][::outwards] for index, outwards in ends)
            if self._continue_each_other(one, other):
                self._pieces[earlier] = np.append(other[:0:-1], one)[::way]
                del self._pieces[later]

    def graph(self) -> Graph:
        """With the edges in the order in which they were first driven."""
        rows = {junction: row for row, junction in enumerate(self._ends())}
        junctions, edges, sigmas = self._ground.points[list(rows)], [], self._sigmas()
        for piece in self._pieces:
            start, end = (rows[self._junction(piece[k])] for k in (0, -1))
            is_ring = len(self._ends()[self._junction(piece[0])]) == 2 and start == end
            if is_ring := is_ring and self._continue_each_other(piece, piece[::-1]):
                piece = self._from_its_beginning(piece)
                junctions[start] = self._ground.points[piece[0]]
            points = self._ground.points[piece]
            path = Path.through(points[:-1] if is_ring else points, SMOOTHING_M / 2, is_ring)
            samples = piece[np.searchsorted(distances_along(points), path.s).clip(1, len(piece) - 2)]
            against = (self._ground.facings[samples] * np.exp(-1j * path.heading)).real < 0
            own = np.where(against[:, None], sigmas[samples, ::-1], sigmas[samples])
            edges.append(Edge(path, start, end, own))
        return Graph(junctions, tuple(edges))

    def _add(self, piece: Array) -> None:
        if distances_along(self._ground.points[piece])[-1] < _LEAST_EDGE_M:
            self._unite(piece[0], piece[-1])
        else:
            self._pieces.append(piece)

    def _sigmas(self) -> Array:
        """(n, 2) the least of all the lines on each sample's ground: of those that faced its way, and not."""
        ground, beside = self._ground, self._ground.beside
        marks, samples = beside.marks[beside.alongside], beside.samples[beside.alongside]
        least = np.full((len(ground.points), 2), np.inf, np.float32)
        facings = (ground.facings[marks] / ground.facings[samples]).real < 0
        np.minimum.at(least, (marks, facings.astype(int)), ground.sigmas[samples])
        nearest = np.interp(np.arange(len(least)), ground.marks, np.arange(len(ground.marks)))
        least = least.take(ground.marks[np.rint(nearest).astype(int)], axis=0)
        least[:, 0] = np.minimum(least[:, 0], ground.sigmas)
        return np.asarray(least)

    def _from_its_beginning(self, ring: Array) -> Array:
        """A ring begins where the line that it first belonged to did."""
        ground = self._ground
        beginning = ground.points[ground.starts[ground.owners[ring.min()]]]
        first = int(np.abs(flat(ground.points[ring[:-1]] - beginning)).argmin())
        return np.append(ring[first:-1], ring[: first + 1])

    def _continue_each_other(self, one: Array, other: Array) -> bool:
        """Of two pieces that lead away from a junction. At a cusp or a corner, they do not."""
        first, second = (
            flat(np.diff(self._ground.points[own[:4]], axis=0).sum(0)) for own in (one, other)
        )
        return bool(abs(np.angle(-first / second)) < np.pi / 6)

    def _ends(self) -> dict[int, list[tuple[int, int]]]:
        """For each junction: the pieces that end there, with 1 for a first sample and -1 for a last."""
        ends = defaultdict(list)
        for index, piece in enumerate(self._pieces):
            ends[self._junction(piece[0])].append((index, 1))
            ends[self._junction(piece[-1])].append((index, -1))
        return ends

    def _junction(self, sample: int) -> int:
        while sample in self._same:
            sample = self._same[sample]
        return int(sample)

    def _unite(self, one: int, other: int) -> None:
        first, second = sorted(map(self._junction, (one, other)))
        if first != second:
            self._same[second] = first
