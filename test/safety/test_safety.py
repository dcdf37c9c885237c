import math

import numpy as np
import pytest
from closed_loop import CERTAIN, PERIOD_S, Base, ClosedLoop

from mono_nav.safety.causes import Phase, StopCause
from mono_nav.sim.layout import line_of

LINE = line_of([(40, 0)])


def moved(**shifts):
    def sense(estimate):
        changes = {name: getattr(estimate.pose, name) + shift for name, shift in shifts.items()}
        return estimate._replace(pose=estimate.pose._replace(**changes))

    return sense


PASSING = {
    "silence": (lambda e: None, StopCause.STALE),
    "frozen stamp": (lambda e: e._replace(stamp=103.8), StopCause.STALE),
    "zero stamp": (lambda e: e._replace(stamp=0.0), StopCause.STALE),
    "another clock": (lambda e: e._replace(stamp=e.stamp + 7200), StopCause.FUTURE),
    "vague position": (
        lambda e: e._replace(covariance=np.diag([0, 0.04, 0, 0, 0, 0])),
        StopCause.UNCERTAIN,
    ),
    "vague heading": (
        lambda e: e._replace(covariance=np.diag([0, 0, 0, 0, 0, 0.01])),
        StopCause.UNCERTAIN,
    ),
    "unknown variance": (lambda e: e._replace(covariance=-np.eye(6)), StopCause.UNCERTAIN),
    "NaN variance": (lambda e: e._replace(covariance=CERTAIN * math.nan), StopCause.UNCERTAIN),
    "NaN pose": (moved(y=math.nan), StopCause.UNCERTAIN),
}


@pytest.mark.parametrize(("sense", "hazard"), PASSING.values(), ids=PASSING)
def test_bad_poses_stop_it_in_time_and_good_ones_restart_it(sense, hazard):
    loop = ClosedLoop(LINE).run(4)
    assert loop.speed > 1.9
    healthy, loop.sense = loop.sense, sense

    assert loop.run(0.2).commands[-1].speed == 0
    assert loop.outcome == (Phase.WAITING, hazard)

    loop.run(2).sense = healthy
    assert loop.run(0.3).commands[-1].speed == 0
    assert loop.finish().follower.phase is Phase.ARRIVED


def test_word_of_a_loss_stops_it_at_once():
    loop = ClosedLoop(LINE).run(4.04)
    loop.safety.poses.miss(loop.now)

    assert loop.run(PERIOD_S).commands[-1].speed == 0
    assert loop.causes[-1] is StopCause.LOST


def test_after_a_long_wait_it_needs_a_new_start():
    loop = ClosedLoop(LINE).run(4)
    healthy, loop.sense = loop.sense, lambda _: None
    loop.run(6).sense = healthy

    assert loop.run(3).speed < 0.001
    assert loop.follower.phase is Phase.HALTED
    loop.follower.start()
    assert loop.finish().follower.phase is Phase.ARRIVED


@pytest.mark.parametrize(
    "sense", [moved(x=2.0), moved(y=0.6), moved(yaw=0.4)], ids=["ahead", "aside", "turned"]
)
def test_a_pose_that_jumps_halts_it_for_good(sense):
    loop = ClosedLoop(LINE).run(4)
    loop.sense = sense
    before = len(loop.commands)

    assert all(command.speed == 0 for command in loop.run(3).commands[before:])
    assert loop.outcome == (Phase.HALTED, StopCause.JUMPED)


def test_a_vehicle_that_cannot_hold_the_line_is_halted():
    loop = ClosedLoop(LINE, base=Base(steering_offset=0.6)).finish()

    assert loop.outcome == (Phase.HALTED, StopCause.FAR_OFF)
    assert loop.lateral().max() < 0.8


@pytest.mark.parametrize(
    ("start", "hazard"),
    [
        ((5, 2, 0), StopCause.FAR_OFF),
        ((-4, 0, 0), StopCause.FAR_OFF),
        ((5, 1.2, 0.5), StopCause.FAR_OFF),
        ((5, 0, math.pi), StopCause.OUTSIDE_LAW),
        ((5, 0, math.pi / 2), StopCause.OUTSIDE_LAW),
    ],
)
def test_it_does_not_set_off_from_a_bad_place(start, hazard):
    loop = ClosedLoop(LINE, start=start).run(3)

    assert all(command.speed == 0 for command in loop.commands)
    assert loop.outcome == (Phase.HALTED, hazard)


def test_a_clock_that_goes_back_halts_it():
    loop = ClosedLoop(LINE).run(4)

    command = loop.follower.command(1.0)
    assert (command.speed, command.cause, loop.follower.phase) == (
        0,
        StopCause.CLOCK_RESET,
        Phase.HALTED,
    )


def test_a_clock_that_leaps_ahead_stops_it():
    loop = ClosedLoop(LINE).run(4)

    command = loop.follower.command(2e9)
    assert (command.speed, command.cause) == (0, StopCause.STALE)
