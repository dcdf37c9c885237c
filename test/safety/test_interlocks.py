import numpy as np
import pytest
from closed_loop import CERTAIN, PERIOD_S, ClosedLoop

from mono_nav.errors import InputError
from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.safety.poses import Estimate
from mono_nav.safety.settings import SafetySettings
from mono_nav.sim.layout import line_of
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose

STRAIGHT = line_of([(60, 0)])


def run_with(loop, duration, every_tenth):
    for _ in range(round(duration / 0.1)):
        every_tenth()
        loop.run(0.1)
    return loop


def test_the_emergency_stop_holds_until_it_is_let_go_and_released():
    loop = ClosedLoop(STRAIGHT).run(3)
    follower, interlocks = loop.follower, loop.safety.interlocks
    interlocks.press(True)
    interlocks.drive_by_hand(Actuation(1.0, 0.0), loop.now)
    assert loop.run(PERIOD_S).commands[-1].speed == 0
    with pytest.raises(InputError, match="still pressed"):
        interlocks.release()
    interlocks.press(False)
    with pytest.raises(InputError, match="latched"):
        follower.start()

    interlocks.release()
    assert loop.run(3).speed < 0.001
    follower.start()
    assert loop.run(3).speed > 1


def test_teleoperation_takes_over_and_the_path_does_not_come_back():
    loop = ClosedLoop(STRAIGHT).run(3)
    loop.safety.interlocks.drive_by_hand(Actuation(0.3, 0.1), loop.now)
    assert loop.run(0.4).commands[-1] == (0.3, 0.1)
    with pytest.raises(InputError, match="taken over"):
        loop.follower.start()

    assert loop.run(0.2).commands[-1].speed == 0
    assert loop.run(6).speed < 0.001
    assert loop.outcome == (Phase.HALTED, StopCause.TAKEN_OVER)


@pytest.mark.parametrize(
    ("hear", "timeout", "hazard"),
    [("hear_operator", 1.0, StopCause.NO_OPERATOR), ("hear_navigator", 0.0, StopCause.NO_NAVIGATOR)],
)
def test_a_short_silence_is_waited_out_and_a_long_one_halts(hear, timeout, hazard):
    loop = ClosedLoop(STRAIGHT, safety=SafetySettings(operator_timeout=timeout))

    def beat():
        getattr(loop.safety.interlocks, hear)(loop.now)

    assert run_with(loop, 3, beat).run(1.0).commands[-1].speed == 0
    assert loop.causes[-1] is hazard
    assert run_with(loop, 3, beat).speed > 1
    assert run_with(loop.run(7), 2, beat).follower.phase is Phase.HALTED


def test_a_follower_that_was_frozen_for_long_does_not_drive_on():
    loop = ClosedLoop(STRAIGHT).run(3)
    for stamp in loop.now + 60 + np.arange(10) / 100:
        loop.safety.observe(Estimate(stamp, PlanarPose(*loop.pose), CERTAIN), stamp)
    assert loop.follower.command(stamp).speed == 0
    assert loop.follower.phase is Phase.HALTED


@pytest.mark.parametrize(("period", "limit"), [(0.04, 0.3), (0.1, 0.3), (0.25, 0.75), (0.5, 1.5)])
def test_poses_that_cease_stop_it_within_three_frame_periods_or_the_timeout(period, limit):
    follower = Follower(Vehicle(), FollowerSettings(safety=SafetySettings(max_jump=5)))
    follower.set_path(STRAIGHT)
    follower.start()
    moving, frames = [], list(np.arange(7) * period)
    last = frames[-1]
    for now in np.arange(0, 6, 0.01):
        if frames and now >= frames[0] + 0.1:
            follower.safety.observe(Estimate(frames.pop(0), PlanarPose(0, 0, 0), CERTAIN), now)
        moving += [now] if follower.command(now).speed else []

    assert np.diff(moving).max() < 0.015
    assert moving[-1] - last == pytest.approx(limit, abs=0.015)


def test_a_lower_speed_is_reached_gently():
    loop = ClosedLoop(STRAIGHT).run(4)
    loop.follower.speed = 0.5
    speeds = [command.speed for command in loop.run(3).commands]

    assert np.diff(speeds).min() >= -1.001 * loop.vehicle.max_acceleration * PERIOD_S
    assert speeds[-1] == 0.5
