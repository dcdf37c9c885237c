"""Poses in time."""

from dataclasses import dataclass

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import interpolate


@dataclass(frozen=True)
class Trajectory:
    """Rising stamps (n,) in seconds, and a pose (n, 4, 4) at each."""

    stamps: Array
    poses: Array

    def __len__(self) -> int:
        return len(self.stamps)

    @property
    def positions(self) -> Array:
        """The origins (n, 3) of the poses."""
        return self.poses[:, :3, 3]

    @property
    def length(self) -> float:
        """The distance travelled."""
        return float(np.linalg.norm(np.diff(self.positions, axis=0), axis=1).sum())

    @property
    def as_recorded(self) -> "Trajectory":
        """In the order of its file, where the stamps fall if the clock was set back."""
        return self

    def in_order(self) -> "Trajectory":
        """Sorted by time. Of several poses with one stamp, the first is kept."""
        stamps, firsts = np.unique(self.stamps, return_index=True)
        return self if np.array_equal(stamps, self.stamps) else _Sorted(stamps, self.poses[firsts], self)

    def at(self, stamps: Array) -> Array:
        """Interpolated poses (m, 4, 4); the first and last are held beyond the ends."""
        return interpolate(self.stamps, self.poses, stamps)


@dataclass(frozen=True)
class _Sorted(Trajectory):
    _unsorted: Trajectory

    @property
    def as_recorded(self) -> Trajectory:
        return self._unsorted
