"""Holding odometry and GNSS against the images, which are the surer witness of how the vehicle turned."""

import logging
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.errors import MappingError
from mono_nav.geometry.pose import invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.mount import Mount
from mono_nav.mapping.travel import moving, own_steps, step_lengths

_LEAST_TURNING_RAD = math.radians(15)  # in all, for left to be told from right
_LEAST_BEND = 0.05  # of a track's size, likewise
_MIN_FIXES = 8
_BETTER = 2.5  # times: how much better the mirror image must fit
_MAX_VEER_RAD = math.radians(3)  # the error of heading that may be expected of odometry across a gap
_MAX_SKEW_RAD = math.radians(10)  # between its direction of travel and the images'
_TELLING_TURN_RAD = math.radians(5)  # Runs that turn by less a step say little of errors in turning.
_SPEED_WINDOW_S, _MAX_SPEEDUP = 0.5, 2.0

_log = logging.getLogger(__name__)


class Odometer(NamedTuple):
    """The base's odometry, and the mount by which it speaks of the camera."""

    bases: Trajectory
    mount: Mount

    def crossing(self, before: Trajectory, after: Trajectory) -> Array | None:
        """The camera's motion between two pieces' key frames, in metres, if the images bear it out."""
        ends = np.array([before.stamps[-1], after.stamps[0]])
        if ends[0] < self.bases.stamps[0] or ends[1] > self.bases.stamps[-1]:
            return None
        if fault := self._fault(before, after):
            _log.warning("the images contradict the odometry, so it does not bridge a gap: %s", fault)
            return None
        left, resumed = self.cameras_at(ends)
        motion: Array = invert(left) @ resumed
        return motion

    def cameras_at(self, stamps: Array) -> Array:
        """The camera's poses in the odometry's frame."""
        poses: Array = self.bases.at(stamps) @ self.mount.base_from_camera
        return poses

    def turns(self, keys: Trajectory) -> Array:
        """The left turn at each step (2, n - 1): as the images show it, and as the odometry has it."""
        return np.array([self._turns(poses) for poses in (keys.poses, self.cameras_at(keys.stamps))])

    def _turns(self, poses: Array) -> Array:
        turns: Array = Rotation.from_matrix((invert(poses[:-1]) @ poses[1:])[:, :3, :3]).as_rotvec()
        return np.asarray(turns @ self.mount.up)

    def _fault(self, before: Trajectory, after: Trajectory) -> str:
        """Why the odometry cannot be trusted across the gap, judged by both sides; empty if it can."""
        sides = [self._covered(keys) for keys in (before, after)]
        sides = [keys for keys in sides if len(keys) > 1]
        if not sides:
            return "it has no poses on either side to be checked by"
        seen = np.vstack([own_steps(keys.poses) for keys in sides])
        told = np.vstack([own_steps(self.cameras_at(keys.stamps)) for keys in sides])
        lengths = np.linalg.norm(seen, axis=1)
        skews = np.arctan2(np.linalg.norm(np.cross(seen, told), axis=1), (seen * told).sum(1))
        if (skew := np.median(skews[moving(lengths)])) > _MAX_SKEW_RAD:
            return f"it travels {math.degrees(skew):.0f} degrees off the way that they show"

        left, resumed = before.stamps[-1], after.stamps[0]
        stamps = np.linspace(left, resumed, math.ceil(abs(resumed - left) / _SPEED_WINDOW_S) + 1)
        inside = self.cameras_at(stamps)
        steps = step_lengths(inside[:, :3, 3])
        top_speed = (lengths / np.concatenate([np.diff(keys.stamps) for keys in sides])).max()
        if steps.max() > _MAX_SPEEDUP * top_speed * _SPEED_WINDOW_S:
            return f"it jumps by {steps.max():.1f} m there, and they show {top_speed:.1f} m/s at most"

        turns = np.hstack([self.turns(keys) for keys in sides])
        veer = _expected_veer(turns, lengths, self._turns(inside).sum(), steps.sum())
        if veer > _MAX_VEER_RAD:
            return (
                f"as it veers beside the gap, it would be {math.degrees(veer):.0f} degrees off across it"
            )
        return ""

    def _covered(self, keys: Trajectory) -> Trajectory:
        covered = (keys.stamps >= self.bases.stamps[0]) & (keys.stamps <= self.bases.stamps[-1])
        return Trajectory(keys.stamps[covered], keys.poses[covered])


def _expected_veer(turns: Array, lengths: Array, turn: float, length: float) -> float:
    """The odometry's error of heading over a stretch: by its turn, by its length, and by chance."""
    seen, told = turns
    causes = np.vstack([np.column_stack([told, lengths]), [_TELLING_TURN_RAD, 0]])
    errors = np.append(told - seen, 0)
    rates = np.linalg.lstsq(causes, errors, rcond=None)[0]
    by_chance = np.sum((errors - causes @ rates) ** 2) * length / lengths.sum()
    return math.hypot(rates @ [turn, length], math.sqrt(by_chance))


def check_handedness(
    runs: list[Trajectory], mount: Mount, odometry: Trajectory | None, gnss: Trajectory | None
) -> None:
    """Refuse a run that turns left where it was seen to turn right: a repeat would steer away."""
    if odometry is not None:
        seen, told = np.hstack([Odometer(odometry, mount).turns(keys) for keys in runs])
        opposite = _BETTER * np.abs(told + seen).sum() < np.abs(told - seen).sum()
        if opposite and np.abs(seen).sum() > _LEAST_TURNING_RAD:
            raise _mirrored("odometry", "or the odometry's yaw has the wrong sign")
    if gnss is not None and _is_mirror_image(max(runs, key=len), mount, gnss):
        raise _mirrored("GNSS track", "or the track's latitude and longitude are swapped")


def _is_mirror_image(keys: Trajectory, mount: Mount, gnss: Trajectory) -> bool:
    during = (gnss.stamps >= keys.stamps[0]) & (gnss.stamps <= keys.stamps[-1])
    if np.count_nonzero(during) < _MIN_FIXES:
        return False
    level_from_map = mount.level_from_camera @ keys.poses[0, :3, :3].T
    places = keys.at(gnss.stamps[during])[:, :3, 3] @ level_from_map.T
    seen, told = ((p - p.mean(0))[:, :2] @ [1, 1j] for p in (places, gnss.positions[during]))
    as_it_is, mirrored = (
        np.linalg.norm(told - track * np.vdot(track, told) / np.vdot(track, track))
        for track in (seen, seen.conj())
    )
    return bool(as_it_is > max(_BETTER * mirrored, _LEAST_BEND * np.linalg.norm(told)))


def _mirrored(witness: str, its_fault: str) -> MappingError:
    return MappingError(
        f"the images turn left where the {witness} turns right. They are mirrored (switch the camera's "
        f"flip off), or the camera hangs upside down (give its roll in a vehicle file), {its_fault}"
    )
