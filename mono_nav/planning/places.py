"""A route's named places, and its numbered branches, as a person types them."""

import re
from dataclasses import replace

import numpy as np

from mono_nav.errors import InputError
from mono_nav.planning.request import Goal
from mono_nav.planning.target import GOAL_REACH_M
from mono_nav.route.graph import Graph
from mono_nav.route.route import Route
from mono_nav.settings import suggestion

_LONGEST_NAME = 60


def token_of(name: str) -> str:
    """A name in the letters that ROS allows, such as ``loading_dock``. No two places share one."""
    escaped = re.sub(r"[^\W\x00-\x7f]", lambda letter: f"u{ord(letter[0]):x}", name.lower())
    token = re.sub(r"[^a-z0-9]+", "_", escaped).strip("_")
    return f"place_{token}" if token[:1].isdigit() else token


def with_place(route: Route, name: str, x: float, y: float) -> Route:
    """The route with a place at the nearest taught ground. One of that name is moved."""
    name = name.strip()
    if not (token_of(name) and name.isprintable() and len(name) <= _LONGEST_NAME) or "," in name:
        raise InputError(
            f"a place cannot be called {name!r}: use up to {_LONGEST_NAME} characters, "
            "with a letter or a digit, and no comma"
        )
    points = np.vstack([line.points for line in route.lines])
    distances = np.hypot(points[:, 0] - x, points[:, 1] - y)
    near_x, near_y, z = points[distances.argmin()].tolist()
    if not distances.min() <= GOAL_REACH_M:
        raise InputError(
            f"({x:.1f}, {y:.1f}) is {distances.min():.1f} m from taught ground, which is nearest at "
            f"({near_x:.1f}, {near_y:.1f}); {GOAL_REACH_M:g} m is the most"
        )
    others = {other: place for other, place in route.places.items() if token_of(other) != token_of(name)}
    return replace(route, places=others | {name: (near_x, near_y, z)})


def without_place(route: Route, name: str) -> Route:
    """The route with a place forgotten."""
    known = goal_named(route, name).name
    return replace(
        route, places={other: place for other, place in route.places.items() if other != known}
    )


def goal_named(route: Route, name: str) -> Goal:
    """Capitals and punctuation do not count."""
    for known, (x, y, _) in route.places.items():
        if token_of(known) == token_of(name):
            return Goal(x, y, name=known)
    remedy = suggestion(name, route.places) if route.places else "name one with 'mono-nav place'"
    raise InputError(f"there is no place '{name}'; {remedy}")


def branches_in(text: str, graph: Graph) -> frozenset[int]:
    """Of a list such as ``2, 5``."""
    words, count = text.strip("[] ").replace(",", " ").split(), len(graph.edges)
    for word in words:
        if word not in map(str, range(count)):
            raise InputError(f"there is no branch '{word}': they are numbered from 0 to {count - 1}")
    return frozenset(map(int, words))
