"""Decompression in bounded steps, so that a small file cannot fill the memory."""

import importlib
import io
import sys
import zlib
from collections.abc import Iterator
from typing import IO

from mono_nav.errors import InputError
from mono_nav.io.extras import import_extra
from mono_nav.io.limits import too_large

_MARKS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma", b"\x28\xb5\x2f\xfd": "zstd"}
_EXTRAS = {
    "lz4": "lz4.frame",
    "zstd": "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
}
_STEP_BYTES = 2**20


class DamagedError(InputError):
    """The data stops making sense here. What came before is sound."""


def compression_of(head: bytes) -> str | None:
    """The method that these first bytes announce."""
    return next((method for mark, method in _MARKS.items() if head.startswith(mark)), None)


def expand(stream: IO[bytes], method: str, limit: int, name: object) -> Iterator[bytes]:
    """The content, piece by piece, up to the place where it is damaged or passes `limit` bytes."""
    if method in _EXTRAS:
        module = import_extra(_EXTRAS[method], f"reading {method} data")
    elif method in _MARKS.values():
        module = importlib.import_module(method)
    else:
        raise DamagedError(f"{name} has the unknown compression {method[:20]!r}")
    own_errors = [getattr(module, kind) for kind in ("ZstdError", "LZMAError") if hasattr(module, kind)]
    errors: tuple[type[Exception], ...] = (EOFError, OSError, RuntimeError, zlib.error, *own_errors)
    size = 0
    try:
        with module.open(stream) as content:
            while piece := content.read1(_STEP_BYTES):
                size += len(piece)
                if size > limit:
                    raise too_large(name, limit)
                yield piece
    except errors as error:
        raise DamagedError(f"{name} is damaged or cut off ({error})") from error


def expand_bytes(data: bytes, method: str, limit: int, name: object) -> bytes:
    """The whole content."""
    return b"".join(expand(io.BytesIO(data), method, limit, name))
