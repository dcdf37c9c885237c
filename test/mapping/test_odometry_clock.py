import numpy as np
import pytest
from hall import MOUNT

from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.odometry_clock import on_the_frames_clock


def drive(seed, varied=True):
    """Odometry, and noisy key frames of another scale, a metre apart."""
    rng, stamps = np.random.default_rng(seed), np.arange(0, 40, 0.02)
    waves = np.sin(rng.uniform(0.3, 0.8, (2, 1)) * stamps + rng.uniform(0, 6, (2, 1))) * varied
    steps = 0.02 * (1.5 + 0.7 * waves[0]) * (np.clip(stamps - 2, 0, 1) if varied else 1)
    headings = np.cumsum(0.15 * waves[1] * steps)
    places = np.cumsum(steps * np.exp(1j * headings))
    poses = np.array([from_xy_yaw(p.real, p.imag, h) for p, h in zip(places, headings, strict=True)])
    chosen = np.searchsorted(np.cumsum(steps), np.arange(0, steps.sum() - 3))
    keys = poses[chosen] @ MOUNT
    keys[:, :3, 3] = 0.3 * (keys[:, :3, 3] + rng.normal(0, 0.01, (len(keys), 3)))
    return Trajectory(stamps, poses), Trajectory(stamps[chosen], keys)


@pytest.mark.parametrize("offset", [0.3, -0.3, 3 * 3600, -3 * 3600])
@pytest.mark.parametrize("seed", range(3))
def test_the_offset_is_found_and_named(offset, seed, caplog):
    odometry, keys = drive(seed)
    found = on_the_frames_clock(Trajectory(odometry.stamps + offset, odometry.poses), keys)
    assert found.stamps == pytest.approx(odometry.stamps, abs=0.05)
    assert "clock" in caplog.text


def test_the_stamps_stay_if_they_are_right_or_the_motion_does_not_tell():
    (odometry, keys), (other, _), (even, even_keys) = drive(0), drive(1), drive(0, varied=False)
    assert on_the_frames_clock(odometry, keys) is odometry
    for given, frames in ((other, keys), (even, even_keys)):
        late = Trajectory(given.stamps + 3600, given.poses)
        assert on_the_frames_clock(late, frames) is late
