"""How a route looked on one pass, in learned features: by day, at night, in another season.

A *shot* is one picture's key points, each with its direction and nearness. Shots hang on key frames,
and their lengths are in *rulers*, the distance to another key frame nearby. So whatever moves, bends
or rescales a route's key frames carries its looks along.
"""

from dataclasses import dataclass, replace

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.route.table import Table, whole

WORDS, DESCRIPTOR_SIZE = 32, 64
SHOT = np.dtype(
    [
        ("key_frame", "<i4"),
        ("ruler", "<i4"),  # the other key frame
        ("key_from_shot", "<f4", (3, 4)),
        ("first_point", "<i8"),
        ("misses", "u1"),  # the latest updates that passed it, and had no use for it
        ("summary", "i1", WORDS * DESCRIPTOR_SIZE),  # of the whole picture, to recognise the place by
    ]
)
# `nearness` is one over the range. A descriptor has four bits for each number.
POINT = np.dtype(
    [
        ("ray", "<i2", 3),
        ("nearness", "<f2"),
        ("nearness_sigma", "<f2"),
        ("descriptor", "u1", DESCRIPTOR_SIZE // 2),
    ]
)
WORD = np.dtype([("descriptor", "<f4", DESCRIPTOR_SIZE)])
_RAY_STEPS = 2**15 - 1
# Numbers are rounded, well below their noise, so that they compress.
_RAY_ROUNDING, _SIGMA_STEPS = 8, 4  # steps of a ray; to the octave
_DESCRIPTOR_STEP = 0.06  # A unit descriptor's numbers spread by 1/8.
_RULER_REACH = 4  # key frames either way


@dataclass(frozen=True)
class Look:
    """The shots of one pass, in driving order."""

    revision: int  # of the route, when it was added; 0 for the teach run's
    focal: float  # pixels to the radian at which the network saw the pictures
    words: Array  # the vocabulary of the shots' summaries
    shots: Array
    points: Table

    def poses(self, key_poses: Array) -> tuple[Array, Array]:
        """``map_from_camera`` (n, 4, 4) of the shots, and the lengths (n,) of their rulers."""
        keys, local = key_poses[self.shots["key_frame"]], self.shots["key_from_shot"].astype(float)
        rulers = np.linalg.norm(key_poses[self.shots["ruler"], :3, 3] - keys[:, :3, 3], axis=1)
        return keys @ from_parts(local[:, :, :3], rulers[:, None] * local[:, :, 3]), rulers

    def points_of(self, shot: int) -> Array:
        """One shot's rows of `POINT`."""
        firsts = self.shots["first_point"]
        end = firsts[shot + 1] if shot + 1 < len(firsts) else len(self.points)
        return self.points.take(np.arange(firsts[shot], end))

    def only(self, kept: Array) -> "Look":
        """The shots that are marked (n,), with their points."""
        counts, shots = np.diff(self.shots["first_point"], append=len(self.points)), self.shots[kept]
        shots["first_point"] = np.cumsum(counts[kept]) - counts[kept]
        return replace(self, shots=shots, points=whole(self.points)[np.repeat(kept, counts)])


def shot_rows(
    key_poses: Array, pass_starts: Array, key_frames: Array, map_from_shots: Array
) -> tuple[Array, Array]:
    """Shots hung on these key frames (n,), as yet with no points; and the lengths of their rulers."""
    centres, shots = key_poses[:, :3, 3], np.zeros(len(key_frames), SHOT)
    # At a turn on the spot, the nearest key frames give no length.
    usual = np.delete(np.linalg.norm(np.diff(centres, axis=0), axis=1), pass_starts[1:-1] - 1).mean()
    for row, key_frame in enumerate(key_frames.tolist()):
        reach, index = _RULER_REACH, pass_starts.searchsorted(key_frame, "right")
        while True:
            first, end = np.clip(
                [key_frame - reach, key_frame + reach + 1], *pass_starts[index - 1 : index + 1]
            )
            apart = np.linalg.norm(centres[first:end] - centres[key_frame], axis=1)
            if apart.max() >= usual / 2 or reach > len(centres):
                break
            reach *= 2
        shots["ruler"][row] = first + apart.argmax()
    rulers = np.linalg.norm(centres[shots["ruler"]] - centres[key_frames], axis=1)
    local = (invert(key_poses[key_frames]) @ map_from_shots)[:, :3]
    local[:, :, 3] /= rulers[:, None]
    shots["key_frame"], shots["key_from_shot"] = key_frames, local
    return shots, rulers


def point_rows(rays: Array, nearness: Array, nearness_sigmas: Array, descriptors: Array) -> Array:
    """Rows of `POINT`, from unit rays (n, 3), nearness in rulers (n,), and unit descriptors (n, 64)."""
    points = np.zeros(len(rays), POINT)
    points["ray"] = (np.rint(rays * _RAY_STEPS / _RAY_ROUNDING) * _RAY_ROUNDING).clip(
        -_RAY_STEPS, _RAY_STEPS
    )
    points["nearness"] = nearness
    points["nearness_sigma"] = 2 ** (np.rint(_SIGMA_STEPS * np.log2(nearness_sigmas)) / _SIGMA_STEPS)
    levels = np.floor(descriptors / _DESCRIPTOR_STEP + 8).clip(0, 15).astype(np.uint8)
    points["descriptor"] = levels[:, 0::2] << 4 | levels[:, 1::2]
    return points


def descriptors_of(points: Array) -> Array:
    """The unit descriptors (n, 64) of float32 of rows of `POINT`."""
    packed = points["descriptor"]
    values = np.dstack([packed >> 4, packed & 15]).reshape(-1, DESCRIPTOR_SIZE) - np.float32(7.5)
    unit: Array = values / np.linalg.norm(values, axis=1, keepdims=True)
    return unit


def landmarks_of(points: Array, map_from_shot: Array, ruler: float) -> tuple[Array, Array]:
    """The positions (n, 3) in the map of one shot's points, and their covariances (n, 3, 3)."""
    rays = points["ray"] @ map_from_shot[:3, :3].T / _RAY_STEPS
    nearness = points["nearness"].astype(float)
    along = rays * (ruler * points["nearness_sigma"] / nearness**2)[:, None]
    return map_from_shot[:3, 3] + rays * (ruler / nearness)[:, None], along[:, :, None] * along[:, None]
