import numpy as np
import pytest

from mono_nav.geometry.pose import from_xy_yaw, invert
from mono_nav.vehicle.axle import RearAxle


def slalom(period, speed=2.0, euler=False):
    """Stamps, and the rear axle's poses: 2 m straight, and then bends of 4 m radius."""
    stamps = np.arange(0, 8, period)
    turns = speed * period / 4 * np.sin(stamps - 1) * (stamps > 1)
    headings = np.cumsum(turns)
    steps = speed * period * np.exp(1j * (headings - turns * (1 if euler else 0.5)))
    places = np.cumsum(steps)
    return stamps, np.array(
        [from_xy_yaw(p.real, p.imag, h) for p, h in zip(places, headings, strict=True)]
    )


@pytest.mark.parametrize("lever", [1.2, 0.15, -0.4])
@pytest.mark.parametrize("speed", [2.0, -1.0])
def test_odometry_of_another_point_becomes_the_axles(lever, speed):
    (stamps, true), axle = slalom(0.02, speed), RearAxle()
    given = true @ from_xy_yaw(lever, 0, 0)
    found = np.array([axle.pose(*sample) for sample in zip(stamps, given, strict=True)])
    assert axle.lever == pytest.approx(lever, abs=0.001)
    np.testing.assert_allclose(invert(found[0]) @ found, invert(true[0]) @ true, atol=0.01)


@pytest.mark.parametrize("fault", ["Euler", "noise", "reset"])
def test_the_axles_own_odometry_passes_unchanged(fault):
    (stamps, poses), axle = slalom(0.1, euler=fault == "Euler"), RearAxle()
    if fault == "noise":
        poses[:, :2, 3] += np.random.default_rng(0).normal(0, 0.003, (len(poses), 2))
    if fault == "reset":
        poses[40:] = from_xy_yaw(0, 3, 0.1) @ poses[40:]
    found = [axle.pose(*sample) for sample in zip(stamps, poses, strict=True)]
    np.testing.assert_allclose(found, poses, atol=1e-9)
