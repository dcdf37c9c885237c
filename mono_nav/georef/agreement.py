"""Weighing the fitted route against its known places, and against rival fits.

A model or a receiver may be off as a whole, and only the other can show it. Where they disagree, either
may be right, so half of the difference counts as a standard deviation: the truth is then within two.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import flat
from mono_nav.georef.known_places import KnownPlaces

MODEL_SIGMA_M = 1.0  # of a whole model. Even a survey's datum has drifted that far from a receiver's.
# Standard deviations of a shift. Beyond the first it is named. Beyond the second the model is the likelier
# to be wrong: a receiver among buildings is often metres off, but seldom by so much for a whole drive.
_NAMED, _OVERRULED = 2.5, 5.0
_TURNED, _STRAYED = 3.5, 4.0  # likewise, of a turn and of one among many stretches
_PRECISE = 0.5  # Known places that are so much surer than a model always give the route its place.
_STRETCH_PLACES = 3  # independent ones, which outvote a receiver's jump
_RIVAL_M = 3.0  # Fits that are nearer to each other differ only as a poor model's walls do.


class Doubt(NamedTuple):
    """A disagreement."""

    metres: Array  # (k,) at each key frame
    notice: str = ""  # if it is beyond chance


class Agreement:
    """Of key frames at `centres` (k, 3), as they were fitted, with the known places."""

    def __init__(self, centres: Array, known: KnownPlaces) -> None:
        self._track, self._known = flat(centres), known
        misses = flat(known.misses(centres))
        weights = known.weights(known.scatter(centres))
        self.shift = complex(np.average(misses, weights=weights))  # from the places to the route
        self.bias_sigma = float(np.median(known.sigmas)) / 2  # of theirs, which no averaging removes
        self._sigma = math.hypot(self.bias_sigma, weights.sum() ** -0.5)
        # The turn and the growth from the places to the route, as one ratio, about their middle.
        self._middle = complex(np.average(flat(known.points), weights=weights))
        levers = flat(known.points) - self._middle
        information = weights @ np.abs(levers) ** 2
        self._twist = complex(weights @ ((misses - self.shift) * np.conj(levers)) / information)
        self._twisted = np.abs(self._twist * (self._track - self.shift - self._middle))
        is_sure = abs(self._twist) * math.sqrt(information) > _TURNED
        self._is_turned = is_sure and self._twisted.max() > _NAMED * MODEL_SIGMA_M
        self._misses = misses - self.shift - self._is_turned * self._twist * levers

    @property
    def reach(self) -> float:
        """The largest shift that chance explains."""
        return _NAMED * max(self._sigma, MODEL_SIGMA_M)

    @property
    def overrules_model(self) -> bool:
        """Whether it is so far off that it is to be moved."""
        apart = abs(self.shift) + self._is_turned * self._twisted.max()
        return bool(apart > self.reach * _OVERRULED / _NAMED)

    @property
    def follows_places(self) -> bool:
        """Whether the model gives the route only its shape, and the known places give its place."""
        return self.overrules_model or self._sigma < _PRECISE * MODEL_SIGMA_M

    @property
    def correction(self) -> tuple[complex, complex]:
        """The ratio and then the shift that take the route to where it is believed to be."""
        if not self.follows_places:
            return 1, 0
        ratio = 1 / (1 + self._is_turned * self._twist)
        return ratio, self._middle - ratio * (self._middle + self.shift)

    def common_sigma(self, wall_sigma: float) -> float:
        """Of the whole route's place, if the two agree. A model is no better than its walls."""
        return float((self._sigma**-2 + math.hypot(MODEL_SIGMA_M, wall_sigma) ** -2) ** -0.5)

    def shifted(self) -> Doubt:
        """The model as a whole."""
        shift, apart = self.shift, np.full(len(self._track), abs(self.shift))
        if abs(shift) < self.reach:
            return self._by_chance(apart)
        return self._conflict(
            apart, f"{abs(shift):.1f} m away ({shift.real:+.1f} east, {shift.imag:+.1f} north)"
        )

    def turned(self) -> Doubt:
        """Its north, and its metre."""
        if not self._is_turned:
            return self._by_chance(self._twisted)
        degrees, growth = np.angle(1 + self._twist, deg=True), abs(1 + self._twist) - 1
        how = f"turned by {degrees:+.1f} degrees and scaled by {growth:+.1%}"
        return self._conflict(self._twisted, f"{how}, which is up to {self._twisted.max():.1f} m")

    def strayed(self) -> Doubt:
        """Any stretch of the route."""
        known = self._known
        size = 1 if known.independent else 2 * round(_STRETCH_PLACES / np.median(known.shares) / 2) + 1
        misses = np.hypot(
            *(median_filter(part, size) for part in (self._misses.real, self._misses.imag))
        )
        sigmas = np.maximum(known.sigmas, MODEL_SIGMA_M)
        keys, at = np.arange(len(self._track)), known.from_keys @ np.arange(len(self._track))
        apart = np.interp(
            keys, np.sort(at), np.where(misses > _STRAYED * sigmas, misses, 0)[at.argsort()]
        )
        if not apart.any():
            return Doubt(apart)
        return Doubt(
            apart,
            f"the route and {known.name} conflict by up to {apart.max():.0f} m, "
            f"{self._stretches(apart > apart.max() / 2)}",
        )

    def rivalled(self, distances: Sequence[Array]) -> Doubt:
        """Other fits that are as good, each so far (k,) from this one."""
        apart = np.max([np.zeros(len(self._track)), *distances], axis=0)
        if apart.max() < _RIVAL_M:
            return Doubt(apart)
        return Doubt(
            apart,
            f"the fit is ambiguous: the city model suits the route as well up to {apart.max():.0f} m away, "
            f"{self._stretches(apart >= _RIVAL_M)}; more known places there would decide",
        )

    def _by_chance(self, apart: Array) -> Doubt:
        return Doubt(0 * apart if self.follows_places else apart)

    def _conflict(self, apart: Array, how: str) -> Doubt:
        name = self._known.name
        outcome = (
            f"has the model's shape, but lies on {name}" if self.follows_places else "follows the model"
        )
        return Doubt(
            apart,
            f"the city model and {name} conflict: the model is {how}. The route {outcome}, "
            "and its expected error covers both. Check the model's coordinate system (--crs)",
        )

    def _stretches(self, chosen: Array) -> str:
        along = np.append(0, np.cumsum(np.abs(np.diff(self._track))))
        bounds = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
        return (
            ", ".join(f"from {begin:.0f} to {end:.0f} m" for begin, end in along[bounds]) + " along it"
        )
