"""MuJoCo, imported so that it renders without a display and explains what is missing."""

import os
from typing import Any

from mono_nav.errors import InputError

EGL_REMEDY = "sudo apt install libegl1 libegl-mesa0 libgl1 libopengl0 libgl1-mesa-dri"


def load_mujoco() -> Any:
    """The ``mujoco`` module. It chooses its OpenGL library when it is first imported."""
    os.environ.setdefault("MUJOCO_GL", "egl")
    try:
        import mujoco
    except ModuleNotFoundError as error:
        raise InputError("the simulator needs MuJoCo: pip install mujoco") from error
    except (ImportError, AttributeError, OSError, RuntimeError) as error:
        raise cannot_render(error) from error
    return mujoco


def cannot_render(cause: Exception) -> InputError:
    """What to tell a user whose OpenGL does not start. It fails in many ways, for this one reason."""
    return InputError(f"the simulator cannot render through EGL ({cause}); install it: {EGL_REMEDY}")
