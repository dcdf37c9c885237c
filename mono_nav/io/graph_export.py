"""A route's graph as GeoJSON, in the form that Nav2's route server reads.

The server goes straight from node to node, and follows an edge one way only. So a curve gets many nodes,
and ground that was taught both ways gets two edges. Nodes and edges share one series of ids.
"""

import json
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.atomic import write_text
from mono_nav.geometry.vectors import norm
from mono_nav.mapping.network.passes import graph_of
from mono_nav.route.graph import AGAINST, ALONG, Edge
from mono_nav.route.route import Route

_TOLERANCE_M = 0.02  # between the centre line and the straight edges that stand for it
_DECIMALS = 3


def export_nav2(route: Route, path: Path) -> None:
    """In the map's metres."""
    route.require_scale()
    write_graph(route, path, lambda points: points[..., :2].round(_DECIMALS).tolist(), "map")


def write_graph(route: Route, path: Path, coordinates: Callable[[Array], Any], frame: str) -> None:
    """The metadata of a node has the name of its place; that of an edge, the number of its branch."""
    graph, links = graph_of(route), []
    nodes, names = list(graph.junctions), dict[int, str]()
    places = {name: _nearest(graph.edges, np.array(place)) for name, place in route.places.items()}
    for index, edge in enumerate(graph.edges):
        stops = {name: sample for name, (own, sample) in places.items() if own == index}
        samples = _corners(edge, list(stops.values()))
        ids = [edge.start, *range(len(nodes), len(nodes) + len(samples) - 2), edge.end]
        nodes += list(edge.path.points[samples[1:-1]])
        names |= {ids[samples.index(sample)]: name for name, sample in stops.items()}
        for (first, last), ends in zip(pairwise(samples), pairwise(ids), strict=True):
            sigmas = edge.sigmas[first:last].max(axis=0)
            ways = (ends, sigmas[ALONG]), (ends[::-1], sigmas[AGAINST])
            links += [(*way, index, float(sigma)) for way, sigma in ways if np.isfinite(sigma)]

    features = []
    for node, point in enumerate(nodes):
        named = {"metadata": {"name": names[node]}} if node in names else {}
        features.append(_feature("Point", coordinates(point), id=node, frame=frame, **named))
    for start, end, branch, sigma in links:
        line = coordinates(np.array([[nodes[start], nodes[end]]]))
        facts = {
            "startid": start,
            "endid": end,
            "metadata": {"branch": branch, "lateral_sigma": round(sigma, 4)},
        }
        features.append(_feature("MultiLineString", line, id=len(features), **facts))
    write_text(
        path, json.dumps({"type": "FeatureCollection", "name": "graph", "features": features}) + "\n"
    )


def _nearest(edges: tuple[Edge, ...], place: Array) -> tuple[int, int]:
    """An edge, and one of its samples."""
    distances = [norm(edge.path.points[:, :2] - place[:2]) for edge in edges]
    index = int(np.argmin([own.min() for own in distances]))
    return index, int(distances[index].argmin())


def _corners(edge: Edge, stops: list[int]) -> list[int]:
    """The samples that become nodes: its ends, the stops, its changes of facing, and its bends."""
    points = np.asarray(edge.path.points[:, :2] - edge.path.points[0, :2], np.float32)
    changes = np.flatnonzero(np.diff(np.isfinite(edge.sigmas), axis=0).any(axis=1)) + 1
    samples = {0, len(points) - 1, *stops, *changes.tolist()}
    if edge.start == edge.end:
        samples.add(len(points) // 2)
    for first, last in pairwise(sorted(samples)):
        own = points[first : last + 1]
        corners = cv2.approxPolyDP(own, _TOLERANCE_M, closed=False)[:, 0]
        samples |= {first + int(norm(own - corner).argmin()) for corner in corners}
    return sorted(samples)


def _feature(shape: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": shape, "coordinates": coordinates},
    }
