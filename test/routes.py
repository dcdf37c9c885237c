"""Comparing routes."""

import dataclasses

from mono_nav.route.table import whole


def contents(route):
    """Everything in a route, as nested dictionaries of arrays."""
    looks = tuple(dataclasses.replace(look, points=whole(look.points)) for look in route.looks)
    tables = {"landmarks": whole(route.landmarks), "views": whole(route.views), "looks": looks}
    return dataclasses.asdict(dataclasses.replace(route, **tables))
