"""The lines that were driven, as one row of samples; and which of those lie side by side or cross."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import flat
from mono_nav.route.path import SPACING_M, Path

PARALLEL_RAD = 0.15  # Lines that never come closer to parallel than this cross.
CLOSE = 0.7  # of the reach. Lines must come so close to share ground, and then may stray to all of it.
ALONGSIDE_RAD = 0.6  # At a wider angle, a line shows nothing of the way along another.
_BESIDE_RAD = 1.1  # but it may only swerve
_SLACK = 3  # samples
_MARKS = 4  # to the reach
_ITSELF = 4.0  # times the reach: so near along a line, it is no second visit
_HEADROOM_M = 2.5  # A line that much higher is on a bridge, or on another floor.

# For pairs of key frames: whether each one's place is known from the other's, to centimetres.
Tied = Callable[[Array, Array], Array]


class Line(NamedTuple):
    """A stretch that was driven in one gear. Each number is for all of it, or for each sample."""

    path: Path  # heading as it was travelled
    reach: Array | float = 1.5  # Another line that is nearer than this is on the same ground.
    sigmas: Array | float = 0.005  # the lateral error to expect
    key_frames: Array | int = 0  # the nearest
    is_backward: bool = False


class Beside(NamedTuple):
    """Pairs of a mark, and the nearest sample of a line that runs beside it; by mark, nearest first."""

    marks: Array
    samples: Array
    distances: Array
    angles: Array  # between the two lines, whichever way they run
    abreast: Array  # False where the other line ends before it gets there

    @property
    def alongside(self) -> Array:
        """Which run side by side."""
        return np.asarray(self.abreast & (self.angles < ALONGSIDE_RAD))


class Ground:
    """Samples are numbered through all the lines. A few of them are *marks*, where lines are compared."""

    def __init__(self, lines: Sequence[Line], tied: Tied | None) -> None:
        counts = [len(line.path.s) for line in lines]
        self.starts, self.owners = np.cumsum([0, *counts]), np.repeat(np.arange(len(lines)), counts)
        self.points = np.vstack([line.path.points for line in lines])
        self.directions = np.exp(1j * np.concatenate([line.path.heading for line in lines]))
        self.facings = self.directions * np.repeat(
            [-1 if line.is_backward else 1 for line in lines], counts
        )
        self.reaches, self.sigmas, self._key_frames = (
            np.concatenate([np.broadcast_to(getattr(line, name), len(line.path.s)) for line in lines])
            for name in ("reach", "sigmas", "key_frames")
        )
        self._stride = max(int(np.median(self.reaches) / _MARKS / SPACING_M), 1)
        ends = np.append(self.starts[:-1], self.starts[1:] - 1)
        self.marks = np.union1d(np.arange(0, len(self.points), self._stride), ends)
        self._tied = tied
        apart = np.abs(flat(self.points[self.starts[1:-1]] - self.points[self.starts[1:-1] - 1]))
        # The first samples of lines that begin where the one before ends: at a cusp, or a turn on the spot.
        self.joints = set(self.starts[1:-1][apart < SPACING_M].tolist())

    def offsets(self, samples: Array | int, origins: Array | int) -> Array:
        """How far samples lie ahead of others (the real part), and to their left."""
        return np.asarray(flat(self.points[samples] - self.points[origins]) / self.directions[origins])

    def abreast_of(self, samples: Array, near: Array) -> Array:
        """The samples nearest to some, on the lines of those that are `near` them."""
        return self._stepped(near, self.offsets(samples, near).real)

    @cached_property
    def beside(self) -> Beside:
        """Wherever two lines, or two visits of one, run on the same ground."""
        marks, near = self._neighbours
        samples = self.abreast_of(marks, self.abreast_of(marks, near))
        marks, samples = np.unique(np.column_stack([marks, samples]), axis=0).T
        offsets = self.offsets(marks, samples)
        angles = np.arcsin(np.abs((self.directions[marks] / self.directions[samples]).imag).clip(0, 1))
        reaches = np.minimum(self.reaches[marks], self.reaches[samples])
        rows = np.flatnonzero((np.abs(offsets) < reaches) & (angles < _BESIDE_RAD))
        rows = rows[self.are_tied(marks[rows], samples[rows])]
        rows = rows[np.lexsort((np.abs(offsets[rows]), marks[rows]))]
        abreast = np.abs(offsets.real) < _SLACK * SPACING_M
        return Beside(*(column[rows] for column in (marks, samples, np.abs(offsets), angles, abreast)))

    def crossings(self) -> Array:
        """The pairs of samples (n, 2) where lines cross, or one ends just short of another; tied or not."""
        pairs = np.array(self._neighbours)
        pairs = pairs[:, pairs[0] < pairs[1]]
        for _ in range(3):  # Each round mends what the lines' curvature did to the one before.
            turns = self.directions[pairs[1]] / self.directions[pairs[0]]
            steep = np.abs(turns.imag) > math.sin(PARALLEL_RAD)
            pairs, turns = pairs[:, steep], turns[steep]
            offsets = self.offsets(pairs[1], pairs[0])
            to_other = -offsets.imag / turns.imag
            distances = np.array([offsets.real + to_other * turns.real, to_other])
            near = (np.abs(distances) < CLOSE * self.reaches[pairs]).all(axis=0)
            pairs, distances = self._stepped(pairs[:, near], distances[:, near]), distances[:, near]
        return np.unique(pairs.T[np.abs(distances).min(axis=0) < _SLACK * SPACING_M], axis=0)

    def are_tied(self, one: Array, other: Array) -> Array:
        """For pairs of samples."""
        if self._tied is None:
            return np.ones(len(one), bool)
        return self._tied(self._key_frames[one], self._key_frames[other])

    def _stepped(self, samples: Array, distances: Array) -> Array:
        """So far along their lines, as far as those go."""
        lines, steps = self.owners[samples], np.rint(distances / SPACING_M).astype(int)
        return np.asarray((samples + steps).clip(self.starts[lines], self.starts[lines + 1] - 1))

    @cached_property
    def _neighbours(self) -> tuple[Array, Array]:
        """The pairs of marks that may be within reach of each other, in both orders."""
        radius = self.reaches.max() + self._stride * SPACING_M
        pairs = cKDTree(self.points[self.marks, :2]).query_pairs(radius, output_type="ndarray")
        one, other = self.marks[pairs.T]
        along = np.where(self.owners[one] == self.owners[other], (other - one) * SPACING_M, np.inf)
        level = np.abs(self.points[one, 2] - self.points[other, 2]) < _HEADROOM_M
        apart = level & (along > _ITSELF * self.reaches[one] + 2 * self._stride * SPACING_M)
        return np.append(one[apart], other[apart]), np.append(other[apart], one[apart])
