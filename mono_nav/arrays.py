"""The array type, and the decorators that compile the loops over it."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]  # Docstrings give the shape, and the dtype where it is not float64.

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and run without the interpreter lock.

    Numba keys its cache on the kernel's own file: after editing a kernel that another file's
    kernels call, delete their ``__pycache__``.
    """
    compiler = partial(numba.njit, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    try:
        return cast(_Function, compiler(cache=True)(function))
    except RuntimeError:  # Neither the package nor the home folder can be written to.
        return cast(_Function, compiler()(function))


def inlined(function: _Function) -> _Function:
    """Leave it plain Python, and compile it into any kernel that calls it or hands it to another."""
    return register_jitable(fastmath=_FAST_MATH, error_model="numpy")(function)
