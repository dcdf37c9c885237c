"""Odometry as a second witness: it carries the last sure fix, and steadies or outvotes a weak one."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import (
    from_parts,
    invert,
    rotation_from_vector,
    shift_covariance,
    vector_from_rotation,
)
from mono_nav.localization.odometry import Move, OdometryHistory
from mono_nav.localization.registration import Prediction
from mono_nav.localization.result import Fix, Predicted

_SWAY_M, _SWAY_RAD = 0.03, 0.007  # of the body on its springs, which odometry does not see
_SWAY = np.diag([0, 0, _SWAY_M, _SWAY_RAD, _SWAY_RAD, 0]) ** 2
_GATE = 3.0  # standard deviations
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

    def take(self, fix: Fix, weak_covariance: Array | None) -> None:
        """Go on from this fix. A weak one's image alone must be surer than the last fix, carried here."""
        carried = None if self._contradictions else self.pose(fix.stamp)
        if carried and weak_covariance is not None:
            surplus = weak_covariance - carried.base_covariance
            if surplus[:2, :2].trace() > 0:
                return
        self._anchor, self._contradictions = fix, 0

    def pose(self, stamp: float) -> Predicted | None:
        """For a frame that has no fix."""
        carried = self._carried(stamp)
        return carried[0] if carried else None

    def prediction(self, stamp: float) -> Prediction | None:
        """Where to seek the landmarks."""
        if (carried := self._carried(stamp)) is None:
            return None
        predicted, move = carried
        return Prediction(
            predicted.map_from_camera, move.position_sigma + _SWAY_M, move.rotation_sigma + _SWAY_RAD
        )

    def weighed(self, stamp: float, pose: Array, covariance: Array) -> tuple[Array, Array] | None:
        """A weak fix of the camera, averaged with the odometry by their covariances. None if outvoted."""
        if (predicted := self.pose(stamp)) is None:
            return pose, covariance
        carried = predicted.map_from_camera
        prior = shift_covariance(
            predicted.base_covariance + _SWAY, (carried - predicted.map_from_base)[:3, 3]
        )
        turn = vector_from_rotation(carried[:3, :3] @ pose[:3, :3].T)
        miss, spread = np.append((carried - pose)[:3, 3], turn), prior + covariance
        if miss[:2] @ np.linalg.solve(spread[:2, :2], miss[:2]) > _GATE**2:
            self._contradictions += 1
            return (pose, covariance) if self._contradictions > _OUTVOTED_FRAMES else None
        self._contradictions, gain = 0, covariance @ np.linalg.inv(spread)
        step = gain @ miss
        averaged = from_parts(
            rotation_from_vector(step[3:].copy()) @ pose[:3, :3], pose[:3, 3] + step[:3]
        )
        return averaged, covariance - gain @ covariance

    def _carried(self, stamp: float) -> tuple[Predicted, Move] | None:
        fix = self._anchor
        move = self.odometry.move(fix.stamp, stamp) if fix else None
        if fix is None or move is None or move.distance >= self._max_distance:
            return None
        pose, covariance = move.applied_to(fix.map_from_base, fix.base_covariance)
        return Predicted(pose @ self._base_from_camera, pose, covariance), move
