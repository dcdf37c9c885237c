"""The taught path, in legs: it has a joint wherever the run changed gear, or turned on the spot."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import yaw_of
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.travel import step_lengths, usual_step
from mono_nav.route.manoeuvres import BACKWARDS, cut_into_legs, leg_along
from mono_nav.route.path import SPACING_M, Path
from mono_nav.route.route import STRETCH

_LEAST_LEG = 0.3  # of the usual step between key frames: less is rolling back at a stop, or noise


class Leg(NamedTuple):
    """A stretch that was driven in one gear, or a turn on the spot."""

    bases: Trajectory
    gear: int | None = None  # None for a camera that is carried, and faces any way

    @property
    def is_backward(self) -> bool:
        """Whether it was driven tail first."""
        return self.gear == BACKWARDS

    def line(self, of_axle: bool = True) -> Path:
        """The smooth path along it. With no vehicle file, the base is not the axle, but the camera."""
        if self.gear is None:
            return Path.through(self.bases.positions)
        return leg_along(_rows(self.bases), self.gear, of_axle)


def legs_of(bases: Trajectory, key_stamps: Array) -> list[Leg]:
    """Cut a wheeled base's poses into legs, and leave out where it only rolled back."""
    least = max(_LEAST_LEG * usual_step(step_lengths(bases.at(key_stamps)[:, :3, 3])), 2 * SPACING_M)
    cuts = cut_into_legs(_rows(bases), least)
    return [Leg(Trajectory(bases.stamps[rows], bases.poses[rows]), gear) for rows, gear in cuts]


class TaughtPath(NamedTuple):
    """A path with the places on it that a route keeps."""

    path: Path
    key_places: Array  # the s of each key frame
    reversals: Array  # a `STRETCH` for each backward leg


def along_legs(legs: list[Leg], keys: Trajectory, of_axle: bool = True) -> TaughtPath:
    """Each leg is smoothed alone."""
    lines = [leg.line(of_axle) for leg in legs]
    begins = np.cumsum([0, *(line.length for line in lines)])
    owners = np.searchsorted([leg.bases.stamps[-1] for leg in legs[:-1]], keys.stamps)
    places = np.array(begins[owners])
    for number, (leg, line) in enumerate(zip(legs, lines, strict=True)):
        if line.length:
            owned = np.vstack([leg.bases.poses[:1], keys.poses[owners == number]])
            places[owners == number] += line.places_of(owned)[1:]
    reversals = [(*begins[number : number + 2],) for number, leg in enumerate(legs) if leg.is_backward]
    return TaughtPath(Path.joined(lines), places, np.array(reversals, STRETCH))


def _rows(bases: Trajectory) -> Array:
    return np.column_stack([bases.positions, yaw_of(bases.poses)])
