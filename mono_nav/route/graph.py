"""The ground that a network's passes have driven: edges between junctions."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.geometry.pose import wrap_angle
from mono_nav.route.path import Deviation, Path

ALONG, AGAINST = 0, 1  # the columns of `Edge.sigmas`
_STRIDE = 4  # samples of an edge, between those among which the nearest is sought
_FACING_M = 1.5  # a radian's difference of heading counts as this distance
_REACH_M = 0.5  # along the edge, from that sample
_LAST_M = 1e-6  # An edge's very end has the s of the next one's start.


@dataclass(frozen=True)
class Edge:
    """Ground between two junctions, however often it was driven. It has no cusp, and no gap."""

    path: Path  # its centre line, heading as it was first travelled
    start: int  # rows of `Graph.junctions`; the same for a ring
    end: int
    # (n, 2) the lateral error to expect at each sample of the path, with the vehicle facing `ALONG` it
    # and `AGAINST` it. It is infinite where the camera was not taught to face that way.
    sigmas: Array

    @property
    def facings(self) -> tuple[bool, bool]:
        """Whether all of it was taught facing along it, and facing against it."""
        taught = np.isfinite(self.sigmas)
        return bool(taught[:, ALONG].all()), bool(taught[:, AGAINST].all())


@dataclass(frozen=True)
class Graph:
    """Its `s` runs along the edges, laid end to end. At a fork they share a tangent."""

    junctions: Array  # (j, 3) where edges part, meet, cross or end
    edges: tuple[Edge, ...]

    @cached_property
    def begins(self) -> Array:
        """The s at which each edge begins; and then the whole length."""
        return np.cumsum([0.0, *(edge.path.length for edge in self.edges)])

    @property
    def length(self) -> float:
        """Of all the edges."""
        return float(self.begins[-1])

    @property
    def degrees(self) -> Array:
        """How many edges end at each junction: 1 at a dead end."""
        ends = [junction for edge in self.edges for junction in (edge.start, edge.end)]
        return np.bincount(ends, minlength=len(self.junctions))

    def edge_at(self, s: float) -> tuple[int, float]:
        """The edge that an s lies on, and the distance along it."""
        index = int(np.searchsorted(self.begins[1:-1], s, "right"))
        return index, s - float(self.begins[index])

    def point_at(self, s: float) -> Array:
        """The sample (3,) of the centre lines at an s."""
        index, along = self.edge_at(s)
        path = self.edges[index].path
        return np.asarray(path.points[min(int(path.s.searchsorted(along)), len(path.s) - 1)])

    def deviation(self, x: float, y: float, z: float, yaw: float) -> Deviation:
        """From the nearest edge that was taught facing about that way, run as the vehicle faces."""
        tree, places = self._index
        _, nearest = tree.query((x, y, z, _FACING_M * math.cos(yaw), _FACING_M * math.sin(yaw)))
        index, near, facing = places[nearest].tolist()
        path = self.edges[int(index)].path
        along, lateral, heading = path.deviation(x, y, yaw, near, _REACH_M)
        along = along % path.length if path.is_closed else along
        if len(self.edges) > 1:  # Beyond its ends lies the s of other edges.
            along = min(max(along, 0.0), path.length - _LAST_M)
        s = float(self.begins[int(index)]) + along
        if facing == AGAINST:
            return Deviation(s, -lateral, wrap_angle(heading + math.pi))
        return Deviation(s, lateral, heading)

    @cached_property
    def _index(self) -> tuple[Any, Array]:
        """A tree of places and taught headings; and for each its edge, distance along it, and facing."""
        keys, places = [], []
        for index, edge in enumerate(self.edges):
            samples, facings = np.nonzero(np.isfinite(edge.sigmas[::_STRIDE]))
            path, samples = edge.path, _STRIDE * samples
            ahead = _FACING_M * np.exp(1j * (path.heading[samples] + math.pi * facings))
            keys.append(np.column_stack([path.points[samples], ahead.real, ahead.imag]))
            places.append(np.column_stack([np.full(len(samples), index), path.s[samples], facings]))
        return cKDTree(np.vstack(keys)), np.vstack(places)
