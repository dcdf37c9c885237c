import math

import numpy as np
import pytest
from closed_loop import PERIOD_S, Base, ClosedLoop

from mono_nav.safety.causes import Phase, StopCause
from mono_nav.sim.layout import line_of

LINE = line_of([(40, 0)])
BENDS = line_of([(2, 0), (5, 1 / 4), (2, 0), (3, -1 / 4)])


def freeze(loop):
    held = []

    def sense(estimate):
        held.append(estimate.pose)
        return estimate._replace(pose=held[0])

    loop.sense = sense


def seconds_until_halted(loop):
    began = loop.now
    while loop.follower.phase.active and loop.now < began + 10:
        loop.run(PERIOD_S)
    return loop.now - began


@pytest.mark.parametrize(("odometry", "cause"), [(1.0, StopCause.FROZEN), (None, StopCause.STALLED)])
@pytest.mark.parametrize(("speed", "limit"), [(0.2, 1.7), (1.0, 0.5), (3.0, 0.5)])
def test_a_frozen_camera_halts_it_for_good(odometry, cause, speed, limit):
    loop = ClosedLoop(LINE, speed=speed, base=Base(odometry_gain=odometry)).run(1.5 + speed)
    freeze(loop)

    assert seconds_until_halted(loop) <= limit
    assert loop.run(2).outcome == (Phase.HALTED, cause)
    assert loop.speed < 0.01


def test_a_frozen_camera_is_found_out_as_soon_at_half_speed():
    loop = ClosedLoop(LINE, speed=0.5, base=Base(odometry_gain=1.0)).run(2)
    freeze(loop)
    assert seconds_until_halted(loop) <= 0.5


def test_stops_that_pass_do_not_let_it_creep_on_a_frozen_camera():
    loop = ClosedLoop(LINE, speed=0.3, base=Base(odometry_gain=1.0)).run(2)
    freeze(loop)
    place = loop.pose[0]
    for _ in range(10):
        loop.safety.poses.miss(loop.run(1).now)

    assert loop.outcome == (Phase.HALTED, StopCause.FROZEN)
    assert loop.pose[0] - place < 0.7


@pytest.mark.parametrize("odometry", [1.0, None])
@pytest.mark.parametrize("driven", [0, 3])
def test_a_blocked_base_is_halted_and_stays_put_when_it_is_freed(odometry, driven):
    loop = ClosedLoop(LINE, speed=0.6, base=Base(odometry_gain=odometry)).run(driven)
    loop.base.speed_gain = loop.speed = 0.0
    place = loop.pose[0]

    assert seconds_until_halted(loop) < 2
    loop.base.speed_gain = 1.0
    assert loop.run(1).outcome == (Phase.HALTED, StopCause.STALLED)
    assert loop.pose[0] == place


@pytest.mark.parametrize(
    ("base", "cause"),
    [
        (Base(speed_gain=-1), StopCause.STALLED),
        (Base(speed_gain=3), StopCause.RUNAWAY),
        (Base(odometry_gain=0), StopCause.BAD_ODOMETRY),
        (Base(odometry_gain=-1), StopCause.BAD_ODOMETRY),
    ],
    ids=["wired backwards", "too fast", "dead encoder", "encoder backwards"],
)
def test_the_witness_that_the_other_two_contradict_is_named(base, cause):
    loop = ClosedLoop(LINE, start=(5, 0, 0), base=base).run(2.5)
    assert loop.outcome == (Phase.HALTED, cause)
    assert abs(loop.pose[0] - 5) < 1


MISMEASURED = {"steering_gain": 0.85, "steering_offset": 0.03, "lag": 0.375, "speed_lag": 0.3}
HEALTHY = {
    "mismeasured": {"base": Base(**MISMEASURED, delay=0.08, odometry_gain=1.0)},
    "mismeasured, no odometry": {"base": Base(**MISMEASURED, delay=0.08)},
    "wrong wheel radius": {"base": Base(speed_gain=0.7, odometry_gain=1.4)},
    "sluggish": {"base": Base(acceleration=0.3, odometry_gain=1.0)},
    "slow camera": {"base": Base(odometry_gain=1.0), "frame_period": 0.5},
}


@pytest.mark.parametrize("choices", HEALTHY.values(), ids=HEALTHY)
def test_a_vehicle_that_is_not_as_its_file_says_is_not_stopped(choices):
    assert ClosedLoop(BENDS, **choices).finish().stops() == {StopCause.ARRIVED}


@pytest.mark.parametrize("odometry", [1.0, None])
def test_a_crawl_on_poses_that_are_far_noisier_than_its_steps_is_not_stopped(odometry):
    loop, rng = ClosedLoop(LINE, speed=0.05, base=Base(odometry_gain=odometry)), np.random.default_rng(1)

    def sense(estimate):  # It admits to a tenth of its noise.
        return estimate._replace(pose=estimate.pose._replace(x=rng.normal(estimate.pose.x, 0.03)))

    loop.sense = sense
    assert loop.run(15).stops() == set()


ODDITIES = {
    "ceases": lambda stamp, pose: None if stamp > 103 else (stamp, pose),
    "is reset": lambda stamp, pose: (stamp, pose._replace(y=pose.y - 5 * (stamp > 103))),
    "comes at 4 Hz": lambda stamp, pose: None if round(stamp / PERIOD_S) % 12 else (stamp, pose),
    "is NaN": lambda stamp, pose: (stamp, pose._replace(x=math.nan)),
    **{f"{off} s off": lambda stamp, pose, off=off: (stamp + off, pose) for off in (-1, -0.2, 0.2, 1)},
}


@pytest.mark.parametrize("oddity", ODDITIES.values(), ids=ODDITIES)
def test_odometry_that_cannot_be_compared_stops_nothing(oddity):
    loop = ClosedLoop(LINE, speed=3.0, base=Base(odometry_gain=1.0))
    loop.report = lambda *true: (told := oddity(*true)) and loop.safety.odometer.add(*told)
    assert loop.run(4).stops() == set()


def test_one_repeated_picture_at_full_speed_stops_nothing():
    loop = ClosedLoop(LINE, speed=4.0, base=Base(odometry_gain=1.0)).run(6)
    healthy = loop.sense
    freeze(loop)
    loop.run(0.2).sense = healthy
    assert loop.run(1).stops() == set()
