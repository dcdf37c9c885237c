"""Made-up networks: graphs from the real builder, with no images behind them."""

from dataclasses import replace
from pathlib import Path as File

import numpy as np

from mono_nav.mapping.network.edges import graph_along
from mono_nav.mapping.network.ground import Line
from mono_nav.mapping.network.passes import network_of
from mono_nav.route.file import load_route
from mono_nav.route.path import Path
from mono_nav.sim.layout import line_of


def driven(x, y, yaw, *pieces):
    """The path from a pose, through pieces of (length, curvature)."""
    line = line_of(pieces).points
    moved = complex(x, y) + np.exp(1j * yaw) * (line[:, 0] + 1j * line[:, 1])
    return Path.through(np.column_stack([moved.real, moved.imag, line[:, 2]]))


def turn(radius, angle=np.pi / 2):
    """A piece that turns left; or right, for a negative radius."""
    return abs(radius) * angle, 1 / radius


def graph_through(*paths):
    return graph_along([Line(path) for path in paths])


def grid_lines(streets=5, block=100.0, radius=6.0):
    """Streets, 5 km by default, all taught both ways; and a left turn at every other crossing."""
    side, lines = streets * block, []
    for k in range(streets):
        across = (k + 0.5) * block
        for x, y, yaw in (0, across, 0), (across, 0, np.pi / 2):
            lines.append(driven(x, y, yaw, (side, 0)))
            lines.append(driven(x + side * np.cos(yaw), y + side * np.sin(yaw), yaw + np.pi, (side, 0)))
    for i, j in np.ndindex(streets, streets):
        if (i + j) % 2 == 0:
            x, y = (i + 0.5) * block, (j + 0.5) * block
            lines.append(driven(x - radius - 12, y, 0, (12, 0), turn(radius), (12, 0)))
    return lines


def grid_graph(**shape):
    return graph_through(*grid_lines(**shape))


def network_with(graph):
    """A route that has this graph. Its landmarks are those of a few metres of the hall."""
    network = network_of([load_route(File(__file__).parent / "data" / "format-2.route")], ["hall"], [])
    return replace(network, graph=graph, path=graph.edges[0].path)
