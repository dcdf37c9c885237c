"""The ROS 1 container, version 2.0."""

import io
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from mono_nav.io.bag.storage import Channel, Record, open_chunk, read_exactly, read_number, read_sized
from mono_nav.io.compression import DamagedError

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = 2, 5, 6, 7


class _Fields(dict[str, bytes]):
    """A record's header, of ``name=value`` fields."""

    def __init__(self, data: bytes) -> None:
        stream = io.BytesIO(data)
        while stream.tell() < len(data):
            name, _, value = read_sized(stream).partition(b"=")
            self[name.decode(errors="replace")] = value

    def __missing__(self, name: str) -> bytes:
        raise DamagedError(f"a record has no '{name}'")

    def number(self, name: str) -> int:
        return int.from_bytes(self[name], "little")

    def text(self, name: str) -> str:
        return self[name].decode(errors="replace")


def read_index(path: Path) -> Counter[Channel]:
    """The counts of the index, which a recorder writes as it closes the bag."""
    size, channels, counts = path.stat().st_size, dict[int, Channel](), Counter[Channel]()
    with open(path, "rb") as file:
        file.seek(len(MAGIC))
        head, chunks = _Fields(read_sized(file)), 0
        if not 0 < head.number("index_pos") < size:
            raise DamagedError("it has no index")
        file.seek(head.number("index_pos"))
        for fields, data in _walk(file, size):
            if fields.number("op") == _CONNECTION:
                channels[fields.number("conn")] = _channel(fields, data)
            elif fields.number("op") == _CHUNK_INFO:
                chunks, pairs = chunks + 1, io.BytesIO(data)
                while pairs.tell() < len(data):
                    channel = _find(channels, read_number(pairs, "I"))
                    counts[channel] += read_number(pairs, "I")
    if chunks != head.number("chunk_count"):
        raise DamagedError("its index is cut off")
    return counts


def read_records(path: Path, topic: str | None) -> Iterator[Record]:
    """The messages of one topic or of all, as they were written."""
    size, channels = path.stat().st_size, dict[int, Channel]()
    with open(path, "rb") as file:
        file.seek(len(MAGIC))
        for fields, data in _walk(file, size):
            if fields.number("op") == _CONNECTION:
                channels[fields.number("conn")] = _channel(fields, data)
            elif fields.number("op") == _MESSAGE:
                channel = _find(channels, fields.number("conn"))
                if topic in (None, channel.topic):
                    nanoseconds, seconds = divmod(fields.number("time") % 2**64, 2**32)
                    yield Record(channel, seconds * 10**9 + nanoseconds, data)


def _walk(stream: IO[bytes], end: int, in_chunk: bool = False) -> Iterator[tuple[_Fields, bytes]]:
    """Each record, those inside chunks included. An unclosed chunk has size 0, and its records follow."""
    while stream.tell() < end:
        fields, size = _Fields(read_sized(stream)), read_number(stream, "I")
        if fields.number("op") != _CHUNK or in_chunk:
            yield fields, read_exactly(stream, size)
            continue
        content, whole = open_chunk(stream, size, fields.text("compression"))
        yield from _walk(io.BytesIO(content), len(content), in_chunk=True)
        if not whole:
            raise DamagedError("a chunk is cut off")


def _channel(fields: _Fields, data: bytes) -> Channel:
    return Channel.of(fields.text("topic"), _Fields(data).text("type"), "ros1")


def _find(channels: dict[int, Channel], number: int) -> Channel:
    if number not in channels:
        raise DamagedError("a message belongs to no connection")
    return channels[number]
