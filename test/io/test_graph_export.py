"""What nav2_route's GeoJsonGraphFileLoader reads: points and lines, with ids, and edges one way."""

import json
from dataclasses import replace

import numpy as np
from networks import driven, graph_through, network_with, turn
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mono_nav.io.graph_export import export_nav2


def test_the_route_server_can_drive_what_was_taught_and_no_more(tmp_path):
    branch = driven(5, 0, 0, (15, 0), turn(5), (10, 0))
    graph = graph_through(driven(0, 0, 0, (40, 0)), branch, driven(40, 0, np.pi, (10, 0)))
    places = {"gate": (0, 0, 0), "shed": (25, 10, 0), "end": (40, 0, 0), "near": (31, 0.3, 0)}
    export_nav2(replace(network_with(graph), places=places), tmp_path / "graph.geojson")
    features = json.loads((tmp_path / "graph.geojson").read_text())["features"]
    assert [feature["properties"]["id"] for feature in features] == list(range(len(features)))
    nodes = [feature for feature in features if feature["geometry"]["type"] == "Point"]
    assert {node["properties"]["frame"] for node in nodes} == {"map"}
    points = np.array([node["geometry"]["coordinates"] for node in nodes]) @ [1, 1j]
    named = {node["properties"].get("metadata", {}).get("name"): k for k, node in enumerate(nodes)}
    edges = features[len(nodes) :]
    starts, ends = np.array(
        [[edge["properties"][end] for edge in edges] for end in ("startid", "endid")]
    )
    ways = dijkstra(
        csr_matrix((np.abs(points[starts] - points[ends]), (starts, ends)), (len(nodes),) * 2)
    )

    assert abs(ways[named["gate"], named["shed"]] - (20 + 2.5 * np.pi + 5)) < 0.2
    assert abs(ways[named["end"], named["near"]] - 9) < 0.1
    assert np.isinf(ways[named["end"], named["gate"]])
    taught = np.vstack([edge.path.points[:, :2] for edge in graph.edges]) @ [1, 1j]
    assert np.abs((points[starts] + points[ends])[:, None] / 2 - taught).min(axis=1).max() < 0.035
