"""What the three containers have in common."""

import io
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple, Protocol

from mono_nav.io.compression import DamagedError, expand
from mono_nav.io.limits import MAX_RECORD_BYTES


class Channel(NamedTuple):
    """A topic's name, its type as ROS 2 spells it, and its serialization: ``cdr`` or ``ros1``."""

    topic: str
    type: str
    encoding: str

    @classmethod
    def of(cls, topic: str, type_name: str, encoding: str) -> "Channel":
        """From the names in a file."""
        package, _, name = type_name.replace("/msg/", "/").partition("/")
        package = "tf2_msgs" if name == "tfMessage" else package
        name = "TFMessage" if name == "tfMessage" else name
        return cls("/" + topic.lstrip("/"), f"{package}/msg/{name}", encoding)


class Record(NamedTuple):
    """A serialized message, and when it was recorded."""

    channel: Channel
    nanoseconds: int
    data: bytes


class Storage(Protocol):
    """A module that reads one kind of file. Both functions raise `DamagedError` where it is damaged."""

    MAGIC: bytes

    def read_index(self, path: Path) -> Counter[Channel]:
        """The count of each channel's messages, without reading them."""

    def read_records(self, path: Path, topic: str | None) -> Iterator[Record]:
        """The messages of one topic or of all, as they were written."""


def read_exactly(stream: IO[bytes], size: int) -> bytes:
    """The next `size` bytes."""
    data = stream.read(size) if 0 <= size <= MAX_RECORD_BYTES else b""
    if len(data) != size:
        raise DamagedError("a record is cut off, or has an impossible size")
    return data


def read_number(stream: IO[bytes], code: str) -> int:
    """The next little-endian integer of a `struct` code."""
    return int.from_bytes(read_exactly(stream, struct.calcsize(f"<{code}")), "little")


def read_sized(stream: IO[bytes]) -> bytes:
    """The next bytes that their 32-bit length precedes."""
    return read_exactly(stream, read_number(stream, "I"))


def open_chunk(stream: IO[bytes], size: int, compression: str) -> tuple[bytes, bool]:
    """As much of a chunk's content as can be had, and whether that is all of it."""
    data = stream.read(min(size, MAX_RECORD_BYTES))
    if compression in ("", "none") or not data:
        return data, len(data) == size
    pieces, whole = [], False
    with suppress(DamagedError):
        for piece in expand(io.BytesIO(data), compression, MAX_RECORD_BYTES, "a chunk of the bag"):
            pieces.append(piece)
        whole = True
    return b"".join(pieces), whole
