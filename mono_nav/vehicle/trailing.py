"""By how long the poses trail another account of the distance driven. It shows while the speed changes.

Against the odometry, that is the camera's latency. Against the commands, it is how late the vehicle stops.
"""

import math
from collections.abc import Callable

import numpy as np

from mono_nav.arrays import Array
from mono_nav.vehicle.knowledge import TRAILING_RANGE_S, Trailing

Account = Callable[[float, float], float | None]  # the metres between two times, if it has them

_STRETCH_S = 0.75  # long enough for the change of speed to stand out from the noise
_SPEED_WINDOW_S = 0.2
_SCALE_SIGMA, _SCALE_RANGE = 0.05, (0.5, 1.5)  # of the account's metre, against the route's
_POSE_SIGMA_M, _SLIP_SHARE = 0.008, 0.008
_DRIFT_S, _SCALE_DRIFT = 0.001, 0.002  # in a stretch
_GATE = 6.0  # standard deviations


class TrailingLearner:
    """A Kalman filter on: metres seen = scale * metres by the account - seconds * gain in speed."""

    def __init__(self, known: Trailing) -> None:
        self._state = np.array([1.0, known.seconds])
        self._covariance = np.diag([_SCALE_SIGMA, known.sigma]) ** 2
        self.interrupt()

    @property
    def estimate(self) -> Trailing:
        """So far."""
        return Trailing(float(self._state[1]), math.sqrt(self._covariance[1, 1]))

    @property
    def scale(self) -> float:
        """The metres that are seen, for one of the account's."""
        return float(self._state[0])

    def interrupt(self) -> None:
        """Begin a new stretch."""
        self._began: float | None = None
        self._seen = 0.0

    def learn(self, start: float, end: float, seen: float, account: Account) -> None:
        """Take the metres between two poses, which follow on from the last two."""
        self._began, self._seen = start if self._began is None else self._began, self._seen + seen
        if end - self._began < _STRETCH_S:
            return
        # The account is read as much earlier as the poses are now thought to trail it.
        seconds, half = self.estimate.seconds, _SPEED_WINDOW_S / 2
        times = self._began - seconds, end - seconds
        metres, before, after = account(*times), *(account(time - half, time + half) for time in times)
        if metres is not None and before is not None and after is not None:
            slopes = np.array([metres, self._state[0] * (before - after) / _SPEED_WINDOW_S])
            self._correct(self._seen - self._state[0] * metres, slopes)
        self.interrupt()

    def _correct(self, surprise: float, slopes: Array) -> None:
        self._covariance += np.diag([_SCALE_DRIFT, _DRIFT_S]) ** 2
        shared = self._covariance @ slopes
        spread = slopes @ shared + _POSE_SIGMA_M**2 + (_SLIP_SHARE * slopes[0]) ** 2
        if surprise**2 < _GATE**2 * spread:
            self._state += shared * surprise / spread
            self._state = self._state.clip(*np.transpose([_SCALE_RANGE, TRAILING_RANGE_S]))
            self._covariance -= np.outer(shared, shared) / spread
