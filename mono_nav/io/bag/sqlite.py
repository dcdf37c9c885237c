"""rosbag2's SQLite container."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from mono_nav.io.bag.storage import Channel, Record
from mono_nav.io.compression import DamagedError

MAGIC = b"SQLite format 3\0"


def read_index(path: Path) -> Counter[Channel]:
    """The count of each channel's messages."""
    counts = Counter[Channel]()
    with _opened(path, tolerant=False) as (database, channels):
        for number, count in database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"):
            counts[channels[number]] += count
    return counts


def read_records(path: Path, topic: str | None) -> Iterator[Record]:
    """The messages of one topic or of all, as they were written."""
    with _opened(path, tolerant=True) as (database, channels):
        wanted = [number for number, channel in channels.items() if topic in (None, channel.topic)]
        query = f"""SELECT topic_id, timestamp, data FROM messages NOT INDEXED
            WHERE topic_id IN ({",".join("?" * len(wanted))})"""
        for number, nanoseconds, data in database.execute(query, wanted):
            if not (isinstance(nanoseconds, int) and isinstance(data, bytes)):
                raise DamagedError("a row is not a message")
            yield Record(channels[number], nanoseconds, data)


@contextmanager
def _opened(path: Path, tolerant: bool) -> Iterator[tuple[sqlite3.Connection, dict[int, Channel]]]:
    # A recorder that was killed leaves its last messages in the write-ahead log.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    address = f"{path.resolve().as_uri()}?{mode}"
    try:
        with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
            if tolerant:  # Otherwise SQLite will not open a file that is shorter than its header says.
                database.execute("PRAGMA writable_schema = ON")
            rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
            yield database, {number: Channel.of(*map(str, names)) for number, *names in rows}
    except (sqlite3.Error, KeyError, UnicodeDecodeError) as error:
        raise DamagedError(str(error)) from error
