"""Choosing anchors by clicks: one on the route as it is drawn, then one where that really is."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.geometry.vectors import flat
from mono_nav.georef.facades import Facades
from mono_nav.georef.known_places import least_median_similarity

_FIRST_SIZE = 0.4  # of the model's, at which the route is drawn until it has two anchors
_CLICK_REACH = 0.05  # of the route's size


class AnchorPicker:
    """Positions are complex, in the model's metres. The drawn route follows the anchors so far."""

    def __init__(self, taught: Trajectory, city: Facades) -> None:
        assert city.origin is not None
        self._stamps, self._track, self._origin = taught.stamps, flat(taught.positions), city.origin
        self._first_ratio = _FIRST_SIZE * _size(flat(city.ends)) / _size(self._track)
        self._middle = flat(city.ends).mean()
        self.frames: list[int] = []  # one longer than `places` while a pair is half made
        self.places: list[complex] = []

    @property
    def drawn(self) -> Array:
        """Where each taught frame is shown."""
        if len(self.places) < 2:
            return np.asarray(self._middle + self._first_ratio * (self._track - self._track.mean()))
        own = self._track[self.frames[: len(self.places)]]
        ratio, shift = least_median_similarity(own, np.array(self.places))
        return ratio * self._track + shift

    @property
    def anchors(self) -> GnssTrack:
        """The finished pairs."""
        places = np.array(self.places, complex)
        on_globe = self._origin.from_enu(np.column_stack([places.real, places.imag, 0 * places.real]))
        on_globe[:, 2] = np.nan
        return GnssTrack(self._stamps[self.frames[: len(places)]], on_globe, on_globe[:, 2])

    @property
    def prompt(self) -> str:
        """What the operator is to do next."""
        if len(self.frames) > len(self.places):
            return "now click where that is among the buildings"
        return f"{len(self.places)} anchors; click a corner or an end of the route"

    def click(self, point: complex) -> None:
        """Take the next click."""
        if len(self.frames) > len(self.places):
            if not np.isfinite(point) or point in self.places:
                raise InputError("that place is taken, or is not a number")
            self.places.append(point)
            return
        distances = np.abs(self.drawn - point)
        if not distances.min() < _CLICK_REACH * _size(self.drawn):
            raise InputError("that is not on the route; click the route first")
        if self._track[distances.argmin()] in self._track[self.frames]:
            raise InputError("that point of the route has an anchor already")
        self.frames.append(int(distances.argmin()))

    def undo(self) -> None:
        """Forget the last pair, or the half of one."""
        if not self.frames:
            raise InputError("there is nothing to undo")
        self.frames.pop()
        del self.places[len(self.frames) :]


def _size(points: Array) -> float:
    return float(np.hypot(np.ptp(points.real), np.ptp(points.imag)))
