"""The MCAP container (https://mcap.dev/spec)."""

import io
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from mono_nav.io.bag.storage import Channel, Record, open_chunk, read_exactly, read_number, read_sized
from mono_nav.io.compression import DamagedError

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _STATISTICS, _DATA_END = 2, 3, 4, 5, 6, 11, 15
_FOOTER_BYTES = 20
_STATISTICS_TOTALS_BYTES = 42
_CHUNK_TIMES_AND_SIZE_BYTES = 24
_MESSAGE_HEAD_BYTES = 22


class _Channels(dict[int, Channel]):
    """By their numbers, as the file declares them."""

    def __init__(self) -> None:
        self._types: dict[int, str] = {}

    def note(self, opcode: int, body: IO[bytes]) -> None:
        if opcode == _SCHEMA:
            number = read_number(body, "H")
            self._types[number] = _text(body)
        elif opcode == _CHANNEL:
            number, schema = read_number(body, "H"), read_number(body, "H")
            self[number] = Channel.of(_text(body), self._types.get(schema, ""), _text(body))

    def __missing__(self, number: int) -> Channel:
        raise DamagedError("a message belongs to no channel")


def read_index(path: Path) -> Counter[Channel]:
    """The counts of the summary section, which is optional."""
    size, channels, counts = path.stat().st_size, _Channels(), dict[int, int]()
    with open(path, "rb") as file:
        file.seek(max(size - _FOOTER_BYTES - len(MAGIC), 0))
        summary = read_number(file, "Q")
        if not file.read().endswith(MAGIC) or not 0 < summary < size:
            raise DamagedError("it has no summary")
        file.seek(summary)
        for opcode, data in _walk(file, _FOOTER):
            channels.note(opcode, body := io.BytesIO(data))
            if opcode == _STATISTICS:
                body.seek(_STATISTICS_TOTALS_BYTES)
                pairs = range(read_number(body, "I") // 10)
                counts = {read_number(body, "H"): read_number(body, "Q") for _ in pairs}
    if not counts:
        raise DamagedError("it has no statistics")
    return sum((Counter({channels[number]: count}) for number, count in counts.items()), Counter())


def read_records(path: Path, topic: str | None) -> Iterator[Record]:
    """The messages of one topic or of all, as they were written."""
    channels = _Channels()
    with open(path, "rb") as file:
        file.seek(len(MAGIC))
        for opcode, data in _walk(file, _DATA_END):
            if opcode != _MESSAGE:
                channels.note(opcode, io.BytesIO(data))
            elif topic in (None, (channel := channels[int.from_bytes(data[:2], "little")]).topic):
                yield Record(channel, int.from_bytes(data[6:14], "little"), data[_MESSAGE_HEAD_BYTES:])


def _walk(file: IO[bytes], last: int) -> Iterator[tuple[int, bytes]]:
    """The opcode and body of each record up to `last`, those inside chunks included."""
    while (opcode := read_number(file, "B")) not in (last, _FOOTER):
        size = read_number(file, "Q")
        if opcode == 0:
            raise DamagedError("it ends in zeros")
        if opcode == _CHUNK:
            yield from _walk_chunk(file, size)
        else:
            yield opcode, read_exactly(file, size)


def _walk_chunk(file: IO[bytes], size: int) -> Iterator[tuple[int, bytes]]:
    end = file.tell() + size
    read_exactly(file, _CHUNK_TIMES_AND_SIZE_BYTES)
    checksum, compression = read_number(file, "I"), _text(file)
    content, whole = open_chunk(file, read_number(file, "Q"), compression)
    if whole and checksum not in (0, zlib.crc32(content)):
        raise DamagedError("a chunk fails its checksum")
    chunk = io.BytesIO(content)
    while chunk.tell() < len(content):
        yield read_number(chunk, "B"), read_exactly(chunk, read_number(chunk, "Q"))
    if not whole:
        raise DamagedError("a chunk is cut off")
    read_exactly(file, end - file.tell())


def _text(stream: IO[bytes]) -> str:
    return read_sized(stream).decode(errors="replace")
