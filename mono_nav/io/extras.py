"""Libraries that a robot does not need, and that rosdep may lack. They are imported on first use."""

import importlib
from typing import Any

from mono_nav.errors import InputError


def import_extra(module: str, purpose: str) -> Any:
    """A module of the ``formats`` extra, or an error that says how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the Python package '{module.partition('.')[0]}'; "
            "in mono_nav's source folder, run: pip install '.[formats]'"
        ) from error
