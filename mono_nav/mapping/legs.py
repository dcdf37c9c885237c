"""The taught path, in legs: a run that backs up has a cusp at either end of that stretch."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.travel import own_steps, step_lengths, usual_step
from mono_nav.route.path import SPACING_M, Path
from mono_nav.route.route import STRETCH

_LEAST_LEG = 0.3  # of the usual step between key frames: less is rolling back at a stop, or noise


class Leg(NamedTuple):
    """A stretch that was driven in one gear."""

    bases: Trajectory  # It shares its first pose with the leg before.
    is_backward: bool

    def line(self) -> Path:
        """The smooth curve along it, heading as it was travelled."""
        return Path.through(self.bases.positions)


def legs_of(bases: Trajectory, key_stamps: Array) -> list[Leg]:
    """Cut a car-like base's poses at each change of gear, and leave out where it only rolled back."""
    least = max(_LEAST_LEG * usual_step(step_lengths(bases.at(key_stamps)[:, :3, 3])), 2 * SPACING_M)
    progress = np.concatenate([[0], np.cumsum(own_steps(bases.poses)[:, 0])])
    gear = -1 if progress[np.argmax(np.abs(progress) > least)] < 0 else 1
    legs, first = [], 0
    while True:
        onward = gear * progress[first:]
        lost = np.maximum.accumulate(onward) - onward
        end = int(np.argmax(lost > least)) or len(lost)
        kept = first + np.flatnonzero(lost[:end] == 0)
        legs.append(Leg(Trajectory(bases.stamps[kept], bases.poses[kept]), gear < 0))
        if end == len(lost):
            return legs
        first, gear = kept[-1], -gear


class TaughtPath(NamedTuple):
    """A path with the places on it that a route keeps."""

    path: Path
    key_places: Array  # the s of each key frame
    reversals: Array  # a `STRETCH` for each backward leg


def along_legs(legs: list[Leg], keys: Trajectory) -> TaughtPath:
    """Each leg is smoothed alone. s keeps rising, and the heading is the vehicle's in either gear."""
    lines = [leg.line() for leg in legs]
    begins = np.cumsum([0, *(line.length for line in lines)])
    owners = np.searchsorted([leg.bases.stamps[-1] for leg in legs[:-1]], keys.stamps)
    places = [
        begin
        + np.array(line.places_of(np.vstack([leg.bases.poses[:1], keys.poses[owners == index]]))[1:])
        for index, (leg, line, begin) in enumerate(zip(legs, lines, begins, strict=False))
    ]
    backward = np.array([leg.is_backward for leg in legs])
    reversals = np.array(list(pairwise(begins)), STRETCH)[backward]
    path = _end_to_end(lines, begins, backward) if backward.any() else lines[0]
    return TaughtPath(path, np.concatenate(places), reversals)


def _end_to_end(lines: list[Path], begins: Array, backward: Array) -> Path:
    own_s = np.concatenate([begin + line.s for begin, line in zip(begins, lines, strict=False)])
    headings = [line.heading - np.pi * turned for line, turned in zip(lines, backward, strict=True)]
    columns = np.column_stack(
        [
            np.vstack([line.points for line in lines]),
            np.unwrap(np.concatenate(headings)),
            np.concatenate([line.curvature for line in lines]),
            np.concatenate([line.curvature_rate for line in lines]),
        ]
    )
    s = np.linspace(0, begins[-1], round(begins[-1] / SPACING_M) + 1)
    even = np.array([np.interp(s, own_s, column) for column in columns.T])
    return Path(s, np.ascontiguousarray(even[:3].T), *even[3:])
