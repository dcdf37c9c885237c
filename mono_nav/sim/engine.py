"""MuJoCo, imported for its physics alone."""

import os
from typing import Any

from mono_nav.errors import InputError


def load_mujoco() -> Any:
    """The ``mujoco`` module. When it is first imported it seeks an OpenGL library, unless told not to."""
    os.environ.setdefault("MUJOCO_GL", "disable")
    try:
        import mujoco
    except ModuleNotFoundError as error:
        raise InputError("the simulator needs MuJoCo: pip install mujoco") from error
    return mujoco
