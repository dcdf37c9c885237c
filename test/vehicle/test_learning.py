import math
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import Base, ClosedLoop

from mono_nav.safety.causes import StopCause
from mono_nav.sim.layout import line_of
from mono_nav.vehicle.kinematics import Handling

WINDING = line_of([(3, 0), *2 * [(5.5, 1 / 4), (3, 0), (5, -1 / 3.6), (2, 0)]])
AS_IN_THE_FILE = Handling(lag=0.25)


def mismeasured(gain, offset):
    slow = {"lag": 0.375, "speed_lag": 0.3, "delay": 0.08}
    return Base(steering_gain=gain, steering_offset=offset, backlash=0.009, understeer=0.005, **slow)


@pytest.mark.parametrize(
    ("gain", "offset", "speed", "worst"),
    [(0.86, 0.03, 2, 0.04), (1.14, -0.03, 2, 0.04), (1.14, 0.02, 4, 0.08)],
)
def test_a_mismeasured_steering_is_learned_within_two_turns(gain, offset, speed, worst):
    loop = ClosedLoop(WINDING, speed=speed, base=mismeasured(gain, offset)).finish()
    learned = loop.follower.handling

    assert loop.stops() == {StopCause.ARRIVED}
    assert loop.lateral(after=18).max() < worst
    assert learned.gain == pytest.approx(gain, abs=0.06)
    assert learned.offset == pytest.approx(offset, abs=0.003)
    assert learned.lag == pytest.approx(0.375, abs=0.05)
    assert learned.delay == pytest.approx(0.08, abs=0.025)


def test_headings_that_wander_with_the_map_do_not_spoil_a_true_file():
    def sense(estimate):
        x, y, yaw = estimate.pose
        return estimate._replace(pose=estimate.pose._replace(yaw=yaw + 0.005 * math.sin(x + y)))

    loop = ClosedLoop(WINDING)
    loop.sense = sense
    assert loop.finish().lateral().max() < 0.03
    np.testing.assert_allclose(loop.follower.handling, AS_IN_THE_FILE, atol=0.035)


@pytest.mark.parametrize("fault", ["stalled", "frozen", "vague"])
def test_nothing_is_learned_from_a_stalled_base_or_a_bad_pose(fault):
    loop = ClosedLoop(WINDING, speed=1.0, base=Base(odometry_gain=1.0)).run(6)
    last = loop.safety.poses.estimate
    if fault == "stalled":
        loop.base.speed_gain = loop.speed = 0.0
    elif fault == "frozen":
        loop.sense = lambda estimate: estimate._replace(pose=last.pose)
    else:
        loop.sense = lambda estimate: estimate._replace(covariance=np.diag([0.003] * 2 + [1e-5] * 4))
    before = loop.run(0.14).follower.handling  # with the last good pose, which was in transit

    assert loop.run(2).follower.handling == before


def test_a_jam_leaves_it_bounded_and_is_unlearned():
    loop = ClosedLoop(WINDING, speed=1.0).run(2)
    loop.base.jammed_at = 0.0
    assert loop.finish().causes[-1] is StopCause.FAR_OFF
    assert 0.6 <= loop.follower.handling.gain <= 1.5
    assert loop.follower.handling.lag <= 0.75

    loop.base.jammed_at, loop.pose = None, np.zeros(3)
    loop.follower.stop()
    loop.run(1).follower.start()
    loop.deviations.clear()
    assert loop.finish().causes[-1] is StopCause.ARRIVED
    assert loop.lateral(after=18).max() < 0.02


def test_backlash_drift_and_the_cameras_yaw_and_latency_are_told_apart():
    base = replace(mismeasured(1.1, 0.02), backlash=0.03, slip=0.008, camera_yaw=0.015, latency=0.04)
    loop = ClosedLoop(WINDING, base=replace(base, odometry_gain=1.02)).finish()
    learned = loop.follower.knowledge

    assert loop.lateral(after=18).max() < 0.03
    assert learned.handling.backlash == pytest.approx(0.03, abs=0.012)
    assert learned.handling.slip == pytest.approx(0.008, abs=0.002)
    assert learned.handling.camera_yaw == pytest.approx(0.015, abs=0.002)
    assert learned.latency.seconds == pytest.approx(0.04, abs=0.015)
    assert loop.deviations[-1].s == pytest.approx(WINDING.length, abs=0.015)


def test_a_vehicle_that_changes_on_the_way_is_learned_again():
    loop = ClosedLoop(line_of([(3, 0), *4 * [(5.5, 1 / 4), (3, 0), (5, -1 / 3.6), (2, 0)]])).run(14)
    loop.base.steering_offset = 0.06
    assert loop.finish().stops() == {StopCause.ARRIVED}
    assert loop.follower.handling.offset == pytest.approx(0.06, abs=0.005)
