"""Joining the routes that a user names."""

from collections.abc import Iterable

from mono_nav.errors import InputError
from mono_nav.interface.opening import File, open_route
from mono_nav.mapping.network import joining
from mono_nav.route.route import Route


def join_routes(routes: Iterable[Route | File]) -> Route:
    """One network of routes, or their files, that share ground. It is in the frame of the first."""
    if isinstance(routes, str) or not isinstance(routes, Iterable):
        raise InputError(f"routes must be a list of routes or their files, not {type(routes).__name__}")
    given = list(routes)
    names = [f"route {k}" if isinstance(own, Route) else str(own) for k, own in enumerate(given, 1)]
    return joining.join_routes(
        [own if isinstance(own, Route) else open_route(own) for own in given], names
    )
