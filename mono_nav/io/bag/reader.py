"""A bag's topics and messages, whatever its container, and however many files it has."""

import logging
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from mono_nav.errors import InputError, reading
from mono_nav.io.bag import mcap, ros1, sqlite
from mono_nav.io.bag.storage import Channel, Record, Storage
from mono_nav.io.compression import DamagedError, compression_of, expand, expand_bytes
from mono_nav.io.extras import import_extra
from mono_nav.io.limits import MAX_BAG_EXPANSION, MAX_RECORD_BYTES
from mono_nav.io.names import first_bytes, list_folder, natural_order
from mono_nav.settings import suggestion

_STORAGES: tuple[Storage, ...] = (mcap, ros1, sqlite)
_ENDINGS = (".mcap", ".db3", ".bag", ".bag.active", ".mcap.zstd", ".db3.zstd")

_log = logging.getLogger(__name__)


def is_bag(path: Path) -> bool:
    """Whether `path` is a bag's file, its folder or its ``metadata.yaml``."""
    return bool(_files_of(Path(path)))


class Bag:
    """What is readable of a bag. The metadata file is not needed."""

    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        self._parts: list[tuple[Path, Storage, Counter[Channel]]] = []
        self._noticed: set[str] = set()
        files = _files_of(self.path)
        if not files:
            raise InputError(f"{path} is not a bag ({', '.join(_ENDINGS[:3])})")
        ros2_folder = self.path.is_dir() and _storage_of(files[0]) is not ros1
        if ros2_folder and not (self.path / "metadata.yaml").exists():
            self.notice(f"{path} has no metadata.yaml; reading its files in the order of their names")
        for file in files:
            self._add(file)
        self.channels = sum((counts for _, _, counts in self._parts), Counter[Channel]())
        if not self.channels:
            raise InputError(f"{path} is damaged or empty: it holds no readable message")

    def topics(self, *types: str) -> list[str]:
        """Those of the `types`, such as ``Image``; or all."""
        chosen = (c for c in self.channels if not types or c.type.rpartition("/")[2] in types)
        return sorted({channel.topic for channel in chosen})

    def count(self, topic: str) -> int:
        """The number of a topic's messages."""
        return sum(count for channel, count in self.channels.items() if channel.topic == topic)

    def choose(self, topic: str | None, types: Sequence[str], what: str, how: str) -> str:
        """The full name of `topic`, or of the only one of its kind. `how` tells a user to name one."""
        fitting = self.topics(*types)
        if not fitting:
            others = ", ".join(self.topics()[:12])
            raise InputError(f"{self.path} has no {what} ({', '.join(types)}); its topics are {others}")
        if topic is None and len(fitting) > 1:
            listed = ", ".join(f"{name} ({self.count(name)} messages)" for name in fitting)
            raise InputError(f"{self.path} has several topics of {what}: {listed}; choose with {how}")
        name = "/" + (topic or fitting[0]).lstrip("/")
        if name not in fitting:
            raise InputError(f"{self.path} has no {what} on '{topic}'; {suggestion(name, fitting)}")
        return name

    def records(self, topic: str) -> Iterator[Record]:
        """A topic's serialized messages."""
        for file, storage, counts in self._parts:
            left = sum(count for channel, count in counts.items() if channel.topic == topic)
            for record in self._read(file, storage, topic) if left else ():
                yield record
                left -= 1
                if not left:  # A latched topic does not cost a pass over the whole bag.
                    break

    def messages(self, topic: str) -> Iterator[tuple[float, Any]]:
        """A topic's messages, with their stamps. Those that cannot be decoded are skipped."""
        for record in self.records(topic):
            try:
                yield self.decode(record)
            except DamagedError as error:
                self.notice(f"{error}; skipping such messages")

    def decode(self, record: Record) -> tuple[float, Any]:
        """A message, after its header's stamp or, if it has none, the time of its recording."""
        (topic, type_name, encoding), data = record.channel, record.data
        if encoding not in ("cdr", "ros1"):
            raise InputError(f"{self.path}: {topic} is serialized as '{encoding}', not as ROS messages")
        if encoding == "cdr" and compression_of(data) == "zstd":
            data = expand_bytes(data, "zstd", MAX_RECORD_BYTES, f"a message of {topic}")
        store = type_store(encoding)
        try:
            message = getattr(store, f"deserialize_{encoding}")(data, type_name)
        except Exception as error:  # Its generated code fails in many ways.
            raise DamagedError(f"{self.path}: a message of {topic} is not a {type_name}") from error
        if hasattr(message, "header"):
            if message.header.stamp.sec or message.header.stamp.nanosec:
                return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec, message
            self.notice(f"{topic} has messages with no stamp; using the time of their recording")
        return record.nanoseconds / 1e9, message

    def notice(self, text: str) -> None:
        """Tell the user, once."""
        if text not in self._noticed:
            self._noticed.add(text)
            _log.warning("%s", text)

    def _add(self, file: Path) -> None:
        with reading(file):
            plain = self._expanded(file) if compression_of(first_bytes(file)) else file
            storage = _storage_of(plain)
            if storage is None:
                self.notice(f"{file} is damaged, or is not part of a bag; skipping it")
                return
            try:
                counts = storage.read_index(plain)
            except DamagedError:
                if storage is not mcap:  # In MCAP the index is optional.
                    self.notice(f"{file} was not closed, or is cut off; reading what is there")
                counts = Counter(record.channel for record in self._read(plain, storage, None))
        self._parts.append((plain, storage, counts))

    def _read(self, file: Path, storage: Storage, topic: str | None) -> Iterator[Record]:
        try:
            yield from storage.read_records(file, topic)
        except DamagedError as error:
            self.notice(f"{file} is damaged or cut off ({error}); reading what comes before")
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from error

    def _expanded(self, file: Path) -> Path:
        """A temporary copy of a file that was compressed as a whole."""
        folder = tempfile.mkdtemp(prefix="mono_nav-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        limit = max(MAX_RECORD_BYTES, MAX_BAG_EXPANSION * file.stat().st_size)
        copy = Path(folder) / file.stem
        with open(file, "rb") as packed:
            try:
                with open(copy, "wb") as plain, suppress(DamagedError):  # Its reader will say so.
                    plain.writelines(expand(packed, "zstd", limit, file))
            except OSError as error:
                raise InputError(
                    f"cannot decompress {file} into {folder}: {error.strerror}; set TMPDIR to a larger disk"
                ) from error
        return copy


@cache
def type_store(encoding: str) -> Any:
    """rosbags' definitions of the standard messages."""
    typesys = import_extra("rosbags.typesys", "a bag")
    if encoding == "cdr":
        return typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    store, name = typesys.get_typestore(typesys.Stores.ROS1_NOETIC), "tf2_msgs/msg/TFMessage"
    if name not in store.types:
        store.register(typesys.get_types_from_msg("geometry_msgs/TransformStamped[] transforms", name))
    return store


def _storage_of(file: Path) -> Storage | None:
    head = first_bytes(file)
    return next((storage for storage in _STORAGES if head.startswith(storage.MAGIC)), None)


def _files_of(path: Path) -> list[Path]:
    if path.name == "metadata.yaml" and path.exists():
        path = path.parent
    if not path.is_dir():
        by_content = path.is_file() and _storage_of(path) in (mcap, ros1)  # A route is SQLite too.
        return [path] if by_content or (path.is_file() and path.name.lower().endswith(_ENDINGS)) else []
    files = [file for file in list_folder(path) if file.name.lower().endswith(_ENDINGS)]
    # ROS leaves a decompressed copy beside each file that it has played.
    return sorted(
        (file for file in files if file.is_file() and Path(f"{file}.zstd") not in files),
        key=natural_order,
    )
