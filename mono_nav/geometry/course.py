"""How the camera of a teach run has been moving, and so where it may be next."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert, scale_motion, vector_from_rotation

_MAX_EXTRAPOLATION = 12.0  # steps
_MAX_SPEEDUP, _SWERVE, _JOLT = 2.0, 0.3, 0.015  # of the expected step; of the step made; of the depth
_TURNING_RAD = 0.003
_STANDING = 0.001  # of the depth: a shorter step is a repeated picture, or a vehicle at rest


class Course:
    """Stamps may be wrong and pictures may repeat, so the count of frames is a second witness."""

    def __init__(self) -> None:
        self._step, self._seconds = np.eye(4), 1.0
        self._stride = np.eye(4)  # the last step that went anywhere
        self.standing = True

    def learn(self, before: Array, now: Array, seconds: float, frames: int, depth: float) -> None:
        """From two poses, and the time and the frames between them."""
        self._step, self._seconds = invert(before) @ now, seconds
        self.standing = bool(np.linalg.norm(self._step[:3, 3]) < _STANDING * depth * frames)
        if not self.standing:
            self._stride = scale_motion(self._step, 1 / frames)

    @property
    def pivoting(self) -> bool:
        """Whether the last step was a turn on the spot."""
        return self.standing and math.hypot(*vector_from_rotation(self._step[:3, :3])) > _TURNING_RAD

    def expected(self, last: Array, seconds: float, frames: int) -> tuple[Array, Array]:
        """The next pose by the clock, and by the count of frames."""
        return (
            last @ scale_motion(self._step, min(seconds / self._seconds, _MAX_EXTRAPOLATION)),
            last @ scale_motion(self._stride, min(frames, _MAX_EXTRAPOLATION)),
        )


def is_within_reach(pose: Array, last: Array, expected: Array, depth: float) -> bool:
    """After dropped frames, a row of windows can fit one window along. A vehicle cannot go sideways."""
    moved, step = pose[:3, 3] - last[:3, 3], expected[:3, 3] - last[:3, 3]
    along = np.clip(moved @ step / max(step @ step, 1e-18), 0, _MAX_SPEEDUP) * step
    return bool(np.linalg.norm(moved - along) <= _SWERVE * np.linalg.norm(along) + _JOLT * depth)


def is_on_course(pose: Array, last: Array, expected: Array, depth: float) -> bool:
    """The same at any speed, forwards or back. A torn or stabilised picture can fit a leap sideways."""
    moved, step = pose[:3, 3] - last[:3, 3], expected[:3, 3] - last[:3, 3]
    along = (moved @ step) / max(step @ step, 1e-18) * step
    return bool(
        np.linalg.norm(moved - along) <= np.linalg.norm(along) + np.linalg.norm(step) + _JOLT * depth
    )
