"""Comparing routes."""

import dataclasses

from mono_nav.route.table import whole


def contents(route):
    """Everything in a route, as nested dictionaries of arrays."""
    return dataclasses.asdict(
        dataclasses.replace(route, landmarks=whole(route.landmarks), views=whole(route.views))
    )
