"""The articulated model of drift (Lothe et al. 2009, section 3.2): straight fragments, joined at their ends.

Seen from above, with points as complex numbers, a fragment's similarity is linear in its two ends.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.vectors import flat
from mono_nav.mapping.skeleton import Skeleton

_STRAIGHT_M = 4.0  # the most that a fragment strays from its chord
_SHORTEST_M, _LONGEST_M = 12.0, 60.0  # The scale drifts on a straight too, if more slowly.


@dataclass(frozen=True)
class Fragments:
    """A route, cut at some of its key frames."""

    joints: Array  # (m + 1,) key frames, the first and the last among them
    ends: Array  # (m + 1,) complex: where they were when the route was cut

    @classmethod
    def cut(cls, centres: Array) -> "Fragments":
        """Split at the key frame farthest from the chord, until every piece is straight and short."""
        track = flat(centres)
        joints, pending = {0, len(track) - 1}, [(0, len(track) - 1)]
        while pending:
            first, last = pending.pop()
            if (joint := _joint(track[first : last + 1])) is not None:
                joints.add(first + joint)
                pending += [(first, first + joint), (first + joint, last)]
        ordered = np.array(sorted(joints))
        return cls(ordered, track[ordered])

    def __len__(self) -> int:
        return len(self.joints) - 1

    def of(self, key_frames: Array) -> Array:
        """The fragment of each of these key frames."""
        return np.asarray(np.searchsorted(self.joints, key_frames, "right").clip(1, len(self)) - 1)

    def carrying(self, points: Array, key_frames: Array) -> sparse.csr_matrix:
        """What takes the ends to where points (n, 3) go with their key frames' fragments: (n, m + 1)."""
        owners, rows = self.of(key_frames), np.arange(len(points))
        shares = (flat(points) - self.ends[owners]) / np.diff(self.ends)[owners]
        entries = np.concatenate([1 - shares, shares]), (np.tile(rows, 2), np.append(owners, owners + 1))
        return sparse.csr_matrix(entries, (len(points), len(self.ends)))

    def applied(self, skeleton: Skeleton, ends: Array) -> Skeleton:
        """The skeleton that was cut, with the joints moved to `ends`."""
        keys = np.arange(len(skeleton.centres))
        ratios = (np.diff(ends) / np.diff(self.ends))[self.of(keys)]
        track = self.carrying(skeleton.centres, keys) @ ends
        rises = np.abs(ratios) * np.diff(skeleton.centres[:, 2], append=0)
        heights = skeleton.centres[0, 2] + np.cumsum(rises) - rises
        turns = Rotation.from_rotvec(np.outer(np.angle(ratios), [0, 0, 1])).as_matrix()
        centres = np.column_stack([track.real, track.imag, heights])
        return skeleton.bent(
            from_parts(turns @ skeleton.bundle.poses[:, :3, :3], centres), np.abs(ratios)
        )


def _joint(track: Array) -> int | None:
    """Where to split a piece, if it needs it and both parts would be long enough."""
    nearer_end = np.minimum(np.abs(track - track[0]), np.abs(track - track[-1]))
    chord = track[-1] - track[0]
    if abs(chord) < nearer_end.max() / 2:  # It comes back: its chord is no handle to hold it by.
        return int(nearer_end.argmax())
    shares = ((track - track[0]) / chord).real.clip(0, 1)
    aside = np.where(nearer_end > _SHORTEST_M, np.abs(track - track[0] - shares * chord), 0)
    if aside.max() > _STRAIGHT_M:
        return int(aside.argmax())
    return int(nearer_end.argmax()) if abs(chord) > _LONGEST_M and nearer_end.max() > 0 else None
