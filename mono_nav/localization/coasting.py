"""Odometry as a second witness: it carries the last sure fix, and steadies or outvotes a weak one."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import difference, invert, shift_covariance
from mono_nav.geometry.reprojection import apply_step
from mono_nav.localization.extrapolation import Prediction
from mono_nav.localization.odometry import OdometryHistory
from mono_nav.localization.result import Fix, Predicted

_SWAY_M, _SWAY_RAD = 0.03, 0.007  # of the body on its springs, which odometry does not see
_SWAY = np.diag([0, 0, _SWAY_M, _SWAY_RAD, _SWAY_RAD, 0]) ** 2
_GATE = 3.0  # standard deviations
_MOST_TILT_RAD = 0.1  # from the odometry: neither a road nor being moved explains more
_OUTVOTED_FRAMES = 3  # in a row, after which the images are believed: the vehicle may have been moved


class Coasting:
    """Knows nothing once the base is `max_distance` metres past that fix."""

    def __init__(self, camera_from_base: Array, max_distance: float) -> None:
        self._base_from_camera, self._max_distance = invert(camera_from_base), max_distance
        self.odometry = OdometryHistory()
        self.forget()

    def forget(self) -> None:
        """Drop the fix, but keep the odometry."""
        self._anchor: Fix | None = None
        self._contradictions = 0

    def carried(self, stamp: float) -> Predicted | None:
        """The last sure fix, carried to this time."""
        fix = self._anchor
        move = self.odometry.move(fix.stamp, stamp) if fix else None
        if fix is None or move is None or move.distance >= self._max_distance:
            return None
        pose, covariance = move.applied_to(fix.map_from_base, fix.base_covariance)
        return Predicted(pose @ self._base_from_camera, pose, covariance)

    def weighed(self, carried: Predicted, pose: Array, covariance: Array) -> tuple[Array, Array] | None:
        """A weak fix of the camera, averaged with the odometry by their covariances. None if outvoted."""
        miss, spread = difference(carried.map_from_camera, pose), _of_camera(carried) + covariance
        if math.hypot(*miss[3:5]) > _MOST_TILT_RAD + _GATE * math.sqrt(spread[3:5, 3:5].trace()):
            return None
        if miss[:2] @ np.linalg.solve(spread[:2, :2], miss[:2]) > _GATE**2:
            self._contradictions += 1
            return (pose, covariance) if self._contradictions > _OUTVOTED_FRAMES else None
        self._contradictions, gain, averaged = 0, covariance @ np.linalg.inv(spread), pose.copy()
        apply_step(averaged, gain @ miss)
        return averaged, covariance - gain @ covariance

    def take(self, fix: Fix, own_covariance: Array, carried: Predicted | None) -> None:
        """Go on from this fix, if its image alone is surer than the odometry that it was weighed with."""
        surplus = (own_covariance - carried.base_covariance)[:2, :2].trace() if carried else 0.0
        if self._contradictions or surplus <= 0:
            self._anchor, self._contradictions = fix, 0


def prediction_of(carried: Predicted) -> Prediction:
    """Where to seek the landmarks."""
    variances = _of_camera(carried).diagonal()
    return Prediction(
        carried.map_from_camera,
        np.full(3, math.sqrt(variances[:3].max())),
        math.sqrt(variances[3:].sum()),
    )


def _of_camera(carried: Predicted) -> Array:
    lever = (carried.map_from_camera - carried.map_from_base)[:3, 3]
    return shift_covariance(carried.base_covariance + _SWAY, lever)
