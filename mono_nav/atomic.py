"""Writing a file so that a crash or a full disk leaves the old one whole."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mono_nav.errors import OutputError, writing


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft beside `path`. Once the block has written it, it takes `path`'s place."""
    path = Path(path).resolve()
    _refuse_device(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            _remove_abandoned_drafts(path)
            draft.unlink(missing_ok=True)
            yield draft
            flush(draft)
            draft.replace(path)
            flush(path.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, all or nothing."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def require_writable(path: Path) -> None:
    """Fail now, rather than after long work, if no file can be written at `path`."""
    path = Path(path).resolve()
    folder = next(parent for parent in path.parents if parent.exists())
    if path.is_dir():
        raise OutputError(f"cannot write {path}: it is a folder; give a file's name")
    _refuse_device(path)
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise OutputError(f"cannot write {path}: {folder} is not a writable folder")


def flush(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove_abandoned_drafts(path: Path) -> None:
    """A killed writer leaves its draft, which may be what fills the disk."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.*.part"):
        with suppress(OSError, ValueError, OverflowError):
            try:
                os.kill(int(draft.suffixes[-2][1:]), 0)  # Signal 0 only asks whether it lives.
            except ProcessLookupError:
                draft.unlink()


def _refuse_device(path: Path) -> None:
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        raise OutputError(f"cannot write {path}: it is a device or a pipe; give a file's name")
