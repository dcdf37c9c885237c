"""Three witnesses of how far the vehicle goes: the pictures, the odometry and the commands.

Each can fail while it looks healthy. A frozen camera gives fresh, certain poses, and a blocked base
takes every command. So each must bear out a share of what another claims. Only distances along the
heading count, or on the spot the angle; and the shares are small, so that a wrong steering gain, lag or
wheel radius is no fault.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.safety.causes import StopCause
from mono_nav.vehicle.kinematics import PlanarPose, advance

_SHARE = 0.5
_SHARE_OF_COMMAND = 0.25  # A base may gather speed far more slowly than it is asked to.
_SAMPLE_SPACING_S, _SAMPLES_KEPT = 0.015, 256
_NEXT_TO_NOTHING = 0.1  # Late stamps do not leave the pictures so still, so half the distance is proof.
_MAX_GAP_S = 0.5  # between two poses of the odometry
_MAX_LEAD_S = 0.25  # of a picture over the odometry, or of the odometry over the clock
_MAX_SPEED_SIGMA = 1.0  # m/s
_RESET_SPEEDS = 3.0  # Odometry that leaps at this many times the top speed has been reset.


class Travel(NamedTuple):
    """Metres forwards over some time, by each witness."""

    seconds: float = 0.0
    seen: float = 0.0
    wheels: float = 0.0
    commanded: float = 0.0


class Odometer:
    """The distance that the odometry has covered. A gap, a leap or another clock silences it."""

    def __init__(self, max_speed: float) -> None:
        self._leap_speed = _RESET_SPEEDS * max_speed
        self._readings: deque[tuple[float, float]] = deque(maxlen=_SAMPLES_KEPT)  # stamps and metres
        self._pose = PlanarPose(0.0, 0.0, 0.0)

    def add(self, stamp: float, pose: PlanarPose, twist_covariance: Array | None = None) -> None:
        """Take a pose of the base in any fixed frame, unless it admits to having lost its way."""
        if twist_covariance is not None and not twist_covariance[0, 0] < _MAX_SPEED_SIGMA**2:
            self._readings.clear()
            return
        last, metres = self._readings[-1] if self._readings else (-math.inf, 0.0)
        period = stamp - last
        if not math.isfinite(stamp + sum(pose)) or -_MAX_GAP_S < period < _SAMPLE_SPACING_S:
            return
        if period > _MAX_GAP_S or math.dist(pose[:2], self._pose[:2]) > self._leap_speed * period:
            self._readings.clear()
        self._readings.append((stamp, metres + advance(self._pose, pose)))
        self._pose = pose

    def between(self, start: float, end: float, now: float) -> float | None:
        """Metres forwards in that time, if it is covered."""
        if len(self._readings) < 2:
            return None
        stamps, metres = np.transpose(self._readings)
        if start < stamps[0] or not end - _MAX_LEAD_S <= stamps[-1] <= now + _MAX_LEAD_S:
            return None
        # Beyond its last reading, it goes on as it lately did.
        lately = max(stamps[-1] - _MAX_LEAD_S, stamps[0])
        speed = (metres[-1] - np.interp(lately, stamps, metres)) / (stamps[-1] - lately)
        times = np.array([start, end])
        first, last = np.interp(times, stamps, metres) + speed * (times - stamps[-1]).clip(0)
        return float(last - first)


class CrossCheck:
    """For each way in which the witnesses can disagree, it keeps the travel since they last agreed."""

    def __init__(self) -> None:
        self._disputed: dict[StopCause, Travel] = {}

    @property
    def is_calm(self) -> bool:
        """Whether the witnesses agree."""
        return not self._disputed

    def fault(self, step: Travel, max_metres: float, max_seconds: float) -> StopCause | None:
        """Add the travel between two poses. A dispute that outlasts both limits is a fault."""
        for cause in _claims(step):
            travel = Travel(*np.add(self._disputed.pop(cause, Travel()), step).tolist())
            claimed, borne_out, share = _claims(travel)[cause]
            if borne_out * claimed < share * claimed**2:
                is_plain = cause is StopCause.FROZEN and borne_out < _NEXT_TO_NOTHING * claimed
                if abs(claimed) > max_metres / (2 if is_plain else 1) and travel.seconds > max_seconds:
                    return cause
                self._disputed[cause] = travel
        return None


def _claims(travel: Travel) -> dict[StopCause, tuple[float, float, float]]:
    """The metres that one witness claims, those that another bears out, and the share that it must."""
    _, seen, wheels, commanded = travel
    # The base is blamed only if the kinder of the two sensors blames it.
    moved = min(seen, wheels, key=lambda metres: abs(metres - commanded))
    return {
        StopCause.FROZEN: (abs(wheels), abs(seen), _SHARE),
        StopCause.BAD_ODOMETRY: (seen, wheels, _SHARE),
        StopCause.STALLED: (commanded, moved, _SHARE_OF_COMMAND),
        StopCause.RUNAWAY: (moved, commanded, _SHARE),
    }
