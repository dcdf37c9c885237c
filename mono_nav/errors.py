"""Errors that a user can cause. Each message names the cause and, where there is one, the remedy."""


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
