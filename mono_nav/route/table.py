"""Tables in compressed blocks of rows, which can be read a stretch at a time."""

import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from mono_nav.arrays import Array

BLOCK_ROWS = 512
_CACHED_BLOCKS = 64


class Table(Protocol):
    """Rows with named columns: a structured array, or a `StoredTable`."""

    def __len__(self) -> int: ...

    def __getitem__(self, column: str, /) -> Array:
        """A whole column."""

    def take(self, rows: Array, /) -> Array:
        """These rows."""


def pack(rows: Array) -> Iterator[bytes]:
    """Compress rows, a block at a time."""
    for first in range(0, len(rows), BLOCK_ROWS):
        block = rows[first : first + BLOCK_ROWS].copy()
        for axis in (1, 2) if _has_patches(block.dtype) else ():
            block["patch"] = np.diff(block["patch"], axis=axis, prepend=np.uint8(0))
        # Byte by byte down the rows, numbers repeat far more than along them.
        columns = block.view(np.uint8).reshape(len(block), -1).T.tobytes()
        # Runs and short Huffman blocks suit such columns; a search for repeated strings finds only noise.
        deflate = zlib.compressobj(1, memLevel=5, strategy=zlib.Z_RLE)
        yield deflate.compress(columns) + deflate.flush()


def unpack(data: bytes, dtype: np.dtype[Any]) -> Array:
    """The rows of one block."""
    raw = zlib.decompressobj().decompress(data, BLOCK_ROWS * dtype.itemsize)
    block = np.frombuffer(raw, np.uint8).reshape(dtype.itemsize, -1).T.copy().view(dtype)[:, 0]
    for axis in (1, 2) if _has_patches(dtype) else ():
        block["patch"] = np.cumsum(block["patch"], axis=axis, dtype=np.uint8)
    return block


def _has_patches(dtype: np.dtype[Any]) -> bool:
    """Patches are stored as differences between neighbours, down and across, modulo 256."""
    return "patch" in (dtype.names or ())


class StoredTable:
    """A table that stays in its file, but for the blocks that were last used."""

    def __init__(self, read_block: Callable[[int], bytes], dtype: np.dtype[Any], count: int) -> None:
        self._dtype, self._count = dtype, count
        self._read = lambda index: unpack(read_block(index), dtype)
        self._cached = lru_cache(_CACHED_BLOCKS)(self._read)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, column: str) -> Array:
        return np.concatenate([block[column].copy() for block in self._blocks()])

    def take(self, rows: Array) -> Array:
        """These rows."""
        taken = np.empty(len(rows), self._dtype)
        whole_rows = taken.view(f"V{self._dtype.itemsize}")  # copied in one piece, not field by field
        blocks, offsets = np.divmod(rows, BLOCK_ROWS)
        for index in set(blocks.tolist()):
            chosen = blocks == index
            whole_rows[chosen] = self._cached(index).view(whole_rows.dtype)[offsets[chosen]]
        return taken

    def whole(self) -> Array:
        """Every row."""
        return np.concatenate(list(self._blocks()), dtype=self._dtype)

    def _blocks(self) -> Iterator[Array]:
        yield np.zeros(0, self._dtype)
        yield from map(self._read, range(-(-self._count // BLOCK_ROWS)))


def whole(table: Table) -> Array:
    """Every row of a table."""
    return table.whole() if isinstance(table, StoredTable) else np.asarray(table)
