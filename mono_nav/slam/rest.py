"""Whether the camera stands, and how long it is believed to while something crosses its view."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import vector_from_rotation

_STILL_PX, _STILL_S, _STILL_FRAMES = 3.0, 0.19, 2
_HIDDEN_PX = 20.0
_PATIENCE_S = 5.0  # A bus takes so long to pass.


def change_of_view(step: Array, nearness: float) -> float:
    """About the angle by which a step moves the scene."""
    return math.hypot(*step[:3, 3] * nearness, *vector_from_rotation(step[:3, :3]))


class Rest:
    """At rest there is nothing new to see, but for what moves by itself."""

    def __init__(self, focal: float) -> None:
        self._focal = focal
        self._pose, self._since, self._frames = np.eye(4), 0.0, 0  # from where it last came to
        self._until = -math.inf

    def note(self, time: float, step: Array, nearness: float, hidden: bool) -> None:
        """Take a frame that was placed a `step` from the last: less surely, if most was `hidden`."""
        self._pose, self._frames = self._pose @ step, self._frames + 1
        limit = _HIDDEN_PX if hidden and self.holds(time) else _STILL_PX
        if change_of_view(self._pose, nearness) * self._focal > limit:
            self._pose, self._since, self._frames = np.eye(4), time, 0
        still = self._frames >= _STILL_FRAMES and time - self._since > _STILL_S
        self._until = time + _PATIENCE_S if still else -math.inf

    def hear_of(self, step: Array, nearness: float) -> None:
        """Take a sensor's word for the step since the last frame that was placed."""
        if change_of_view(step, nearness) * self._focal > _HIDDEN_PX:
            self._until = -math.inf

    def holds(self, time: float) -> bool:
        """Whether it stood when it was last placed, not long before."""
        return time < self._until
