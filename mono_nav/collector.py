"""Keeping Python's garbage collector out of the way.

Numba and SciPy leave some hundred thousand objects that live for ever. Looking them over takes a fifth of
the start-up, and later stalls a frame for tens of milliseconds at a time.
"""

import atexit
import gc

_YOUNG_OBJECTS = 50_000


def collect_seldom() -> None:
    """For the start of a program."""
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)


def settle() -> None:
    """For the end of a node's set-up: what is alive now is never looked over again."""
    gc.collect()
    gc.freeze()
