"""Errors that a user can cause. Each message names the cause and, where there is one, the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


class MonoNavError(Exception):
    """The root: the command line prints these without a traceback, and nodes survive them."""


class InputError(MonoNavError):
    """A file, stream or setting is missing, unreadable or inconsistent."""


class OutputError(MonoNavError):
    """A result cannot be written."""


class MappingError(MonoNavError):
    """The frames are readable, but no route can be built from them."""


class RouteError(MonoNavError):
    """A route is damaged, too new, or unfit for what was asked of it."""


@contextmanager
def about(name: object) -> Iterator[None]:
    """Begin the message of an `InputError` with the name of what is wrong."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn the system's failure to read into an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error


@contextmanager
def writing(name: object, verb: str = "write") -> Iterator[None]:
    """Turn the system's failure to write into an `OutputError`."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot {verb} {name}: {error.strerror}") from error
