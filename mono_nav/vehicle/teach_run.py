"""Learning a vehicle from a teach run whose commands were recorded, before it has ever driven by itself."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import wrap_angle
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, MotionModel, PlanarPose, advance
from mono_nav.vehicle.knowledge import Knowledge
from mono_nav.vehicle.learning import HandlingLearner
from mono_nav.vehicle.trailing import Account

_COMMAND_TIMEOUT_S = 0.5  # After so long a silence, some bases stop and others go on.
_LEAD_S = 0.5  # of the commands over the poses, for an account that is read ahead
_SHARE = 0.4  # of the commanded motion that must be seen, and the other way round
_NOISE = 0.02  # metres or radians between two poses
_MAPPED_VARIANCES = np.zeros(2)  # A mapped pose is as sharp as any.


def learned_from_run(
    vehicle: Vehicle, known: Knowledge, bases: Trajectory, commands: Array, odometry: Trajectory | None
) -> Knowledge:
    """Replay `commands`, rows of stamp, speed and yaw rate, against the mapped poses of the base."""
    motion = MotionModel(vehicle)
    learner = HandlingLearner(motion)
    # Mapping has measured the camera's yaw anew, and the poses allow for it.
    learner.resume(known._replace(handling=known.handling._replace(camera_yaw=0.0)))
    commands, sent, wheels = (
        commands[np.argsort(commands[:, 0], kind="stable")],
        0,
        _account_of(odometry),
    )
    last: tuple[float, PlanarPose] | None = None
    for stamp, pose in zip(bases.stamps.tolist(), map(PlanarPose.of, bases.poses), strict=True):
        before, due = np.searchsorted(commands[:, 0], [stamp, stamp + _LEAD_S], "right")
        for time, speed, yaw_rate in commands[sent:due].tolist():
            steering = vehicle.steering_for(speed, yaw_rate, motion.last_command.steering)
            motion.record(time, Actuation(speed, steering))
        sent = max(sent, due)
        is_commanded = before > 0 and stamp - commands[before - 1, 0] < _COMMAND_TIMEOUT_S
        if (
            last
            and is_commanded
            and _obeys(vehicle, last[1], motion.predict(last[1], last[0], stamp), pose)
        ):
            learner.learn(stamp, pose, _MAPPED_VARIANCES, wheels)
        else:
            learner.interrupt()
        last = stamp, pose
    return learner.knowledge


def _obeys(vehicle: Vehicle, last: PlanarPose, expected: PlanarPose, seen: PlanarPose) -> bool:
    """Not while it is blocked, or pushed, or driven by some other means than these commands."""
    commanded, moved = (
        complex(advance(last, pose), vehicle.turns_on_the_spot * wrap_angle(pose.yaw - last.yaw))
        for pose in (expected, seen)
    )
    return abs(commanded - moved) < (1 - _SHARE) * max(abs(commanded), abs(moved)) + _NOISE


def _account_of(odometry: Trajectory | None) -> Account:
    if odometry is None or len(odometry) < 2:
        return lambda start, end: None
    poses, stamps = list(map(PlanarPose.of, odometry.poses)), odometry.stamps
    metres = np.cumsum([0, *map(advance, poses, poses[1:])])

    def between(start: float, end: float) -> float | None:
        first, last = np.interp([start, end], stamps, metres)
        return float(last - first) if stamps[0] <= start and end <= stamps[-1] else None

    return between
