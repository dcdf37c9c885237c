import copy

import pytest
from closed_loop import PERIOD_S, Base, ClosedLoop

from mono_nav.safety.causes import StopCause
from mono_nav.sim.layout import line_of
from mono_nav.vehicle.kinematics import CRAWL_M_S

CURVE = line_of([(9, 0), (20, 1 / 6.5)])
STOPS = {
    StopCause.PAUSED: lambda loop: loop.follower.pause(),
    StopCause.STOPPED: lambda loop: loop.follower.stop(),
    StopCause.NO_PATH: lambda loop: loop.follower.set_path(None),
    StopCause.EMERGENCY: lambda loop: loop.safety.interlocks.press(True),
    StopCause.STALE: lambda loop: setattr(loop, "sense", lambda _: None),
    StopCause.JUMPED: lambda loop: setattr(
        loop, "sense", lambda e: e._replace(pose=e.pose._replace(x=e.pose.x + 2))
    ),
}


@pytest.fixture(scope="module", params=[8.0, 14.0], ids=["before the curve", "in the curve"])
def at_speed(request):
    loop = ClosedLoop(CURVE, speed=3.0, base=Base(centres=True))
    while loop.follower.progress < request.param:
        loop.run(PERIOD_S)
    return loop


@pytest.mark.parametrize("cause", STOPS, ids=lambda cause: cause.name)
def test_a_base_that_centres_its_wheels_at_zero_comes_to_rest_on_the_path(at_speed, cause):
    loop = copy.deepcopy(at_speed)
    STOPS[cause](loop)
    while not loop.run(PERIOD_S).causes[-1]:
        pass
    began, place, speed = len(loop.commands) - 1, loop.deviations[-1].s, loop.speed

    assert loop.run(2.5).causes[-1] is cause
    assert loop.lateral().max() < 0.03
    assert loop.deviations[-1].s - place < speed**2 / (2 * loop.vehicle.max_braking) + 0.2
    assert {command.speed for command in loop.commands[began:]} == {CRAWL_M_S, 0}
    assert loop.commands[-1].speed == 0


def test_where_centred_wheels_do_no_harm_a_stop_is_a_plain_zero():
    loop = ClosedLoop(CURVE, base=Base(centres=True)).run(3)
    loop.follower.pause()
    assert loop.run(PERIOD_S).commands[-1].speed == 0
    assert not loop.safety.is_busy
