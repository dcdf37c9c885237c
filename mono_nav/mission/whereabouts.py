"""Where the navigator last heard that the vehicle is, and how fast it goes."""

import math
from collections.abc import Callable

from mono_nav.errors import InputError
from mono_nav.vehicle.kinematics import PlanarPose, advance

_FRESH_S = 1.0


class Whereabouts:
    """Good enough to plan from. The follower has its own, stricter idea of a pose to steer by."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._heard_at = clock, -math.inf
        self.pose: PlanarPose | None = None
        self.stamp = -math.inf
        self.speed = 0.0  # negative while it backs up

    @property
    def is_fresh(self) -> bool:
        """Whether the vehicle is localized now."""
        return self._clock() - self._heard_at < _FRESH_S

    def observe(self, stamp: float, pose: PlanarPose) -> None:
        """Take a pose of ``base_link`` on the map."""
        if stamp != self.stamp:
            elapsed = stamp - self.stamp
            self.speed = (
                advance(self.pose, pose) / elapsed if self.pose and 0 < elapsed < _FRESH_S else 0.0
            )
            self.pose, self.stamp, self._heard_at = pose, stamp, self._clock()

    def forget(self) -> None:
        """The map has changed."""
        self.pose, self.stamp, self._heard_at = None, -math.inf, -math.inf

    def require(self, fresh: bool = False) -> PlanarPose:
        """The pose; or an error, if there is none."""
        if self.pose is None:
            raise InputError("the vehicle has not been localized")
        if fresh and not self.is_fresh:
            raise InputError("the vehicle is not localized now; see the localizer's status")
        return self.pose
