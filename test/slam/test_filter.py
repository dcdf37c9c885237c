import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hall import MOUNT, PINHOLE, Hall
from scipy.stats import chi2
from scoring import similarity
from slam_drives import OnWheels, Weave, WithImu, nees, positions

from mono_nav.errors import InputError
from mono_nav.localization.odometry import OdometryHistory
from mono_nav.safety.settings import SafetySettings
from mono_nav.sim.thermal import ThermalSensor
from mono_nav.slam.filter import Slam
from mono_nav.slam.odometry import BaseOdometry
from mono_nav.slam.result import LossReason, Status
from mono_nav.slam.settings import SlamSettings
from mono_nav.slam.state import GYRO_BIAS
from mono_nav.vision.frame import Frame

DRIVE, CAMERA = Weave(2.0), PINHOLE.resized(320, 240)
STAMPS = np.arange(50) / 10
TRUTH = np.array([DRIVE.camera(stamp)[:3, 3] for stamp in STAMPS])


@pytest.fixture(scope="module")
def hall():
    """Not the shared one, whose pixel noise depends on the tests that ran before."""
    return Hall(seed=1)


@pytest.fixture(scope="module")
def frames(hall):
    return [Frame(stamp, hall.image(CAMERA, DRIVE.camera(stamp))) for stamp in STAMPS]


def test_images_alone_give_the_shape_and_fixes_give_the_scale(frames):
    slam, odometry = (
        Slam(CAMERA, MOUNT, settings=SlamSettings(states=600)),
        BaseOdometry(MOUNT, has_sensor=False),
    )
    steps, motions = [], []
    for frame in frames:
        steps.append(slam.track(frame))
        motions.append(odometry.take_step(steps[-1]))
        if frame.stamp < 2.5:
            odometry.take_fix(frame.stamp, DRIVE.base(frame.stamp), np.zeros((6, 6)))
    assert {step.status for step in steps} == {Status.OK}
    assert not slam.scaled
    assert similarity(positions(steps), TRUTH)[1] < 0.05
    assert motions[0] is None
    moved = (motions[-1].odom_from_base - motions[24].odom_from_base)[:3, 3]
    assert np.linalg.norm(moved - (DRIVE.base(STAMPS[-1]) - DRIVE.base(STAMPS[24]))[:3, 3]) < 0.15
    assert np.abs(slam.state.covariance - slam.state.covariance.T).max() < 1e-12
    assert np.linalg.eigvalsh(slam.state.covariance)[0] > -1e-9


def test_coasting_on_a_blind_camera_soon_admits_to_more_than_the_follower_allows(frames):
    slam, odometry, history = (
        Slam(CAMERA, MOUNT),
        BaseOdometry(MOUNT, has_sensor=False),
        OdometryHistory(),
    )
    for index, frame in enumerate(frames[:40]):
        step = slam.track(frame if index < 30 else Frame(frame.stamp, 0 * frame.image))
        if index < 20:
            odometry.take_fix(frame.stamp, DRIVE.base(frame.stamp), np.zeros((6, 6)))
        if motion := odometry.take_step(step):
            history.add(frame.stamp, motion.odom_from_base, motion.twist_covariance)
    seeing, blind = history.move(1.9, 2.9), history.move(2.9, 3.9)
    assert seeing.position_sigma < SafetySettings().max_position_sigma < blind.position_sigma
    true = np.linalg.inv(DRIVE.base(2.9)) @ DRIVE.base(3.9)
    assert np.linalg.norm((blind.start_from_end - true)[:3, 3]) < 3 * blind.position_sigma


def test_wheels_give_metres(frames):
    rig = OnWheels(DRIVE, np.random.default_rng(0))
    slam = Slam(CAMERA, MOUNT, sensor=rig.sensor)
    for frame in frames:
        rig.feed(frame.stamp)
        step = slam.track(frame)
    assert slam.scaled
    assert np.linalg.norm(step.odom_from_camera[:3, 3] - TRUTH[-1]) < 0.15


def test_wheels_that_begin_late_give_metres_to_what_went_before(frames):
    rig = OnWheels(DRIVE, np.random.default_rng(0))
    slam = Slam(CAMERA, MOUNT, sensor=rig.sensor)
    for frame in frames[:30]:
        if frame.stamp > 2:
            rig.feed(frame.stamp)
        step = slam.track(frame)
    assert (step.scaled, step.restarts) == (True, 0)
    assert np.linalg.norm(step.odom_from_camera[:3, 3] - TRUTH[29]) < 0.3


def test_an_imu_gives_metres_and_its_bias(frames):
    rig = WithImu(DRIVE, np.random.default_rng(0))
    slam, steps = Slam(CAMERA, MOUNT, sensor=rig.sensor), []
    for frame in frames:
        rig.feed(frame.stamp)
        steps.append(slam.track(frame))
    assert (steps[3].scaled, steps[-1].scaled) == (False, True)
    assert np.linalg.norm(steps[-1].odom_from_camera[:3, 3] - TRUTH[-1]) < 0.3
    assert nees(steps[-1], DRIVE.camera(STAMPS[-1])) < 20
    bias = MOUNT[:3, :3].T @ rig.SETTINGS.base_from_sensor[:3, :3] @ rig.truth.biases[:3]
    assert slam.state.mean[GYRO_BIAS] == pytest.approx(bias, abs=1e-3)


def test_with_an_imu_the_covariance_covers_the_error_in_any_hall():
    """A patch's slide is the same in every run of one scene, so each run has its own."""
    drive, values = Weave(3.0), []
    for seed in range(40, 44):
        hall, rig = Hall(seed), WithImu(drive, np.random.default_rng(seed))
        slam = Slam(CAMERA, MOUNT, sensor=rig.sensor)
        for stamp in STAMPS[:32]:
            rig.feed(stamp)
            step = slam.track(Frame(stamp, hall.image(CAMERA, drive.camera(stamp))))
        assert step.scaled
        values.append(nees(step, drive.camera(stamp)))
    assert sum(values) < chi2.ppf(0.975, 6 * len(values))


def test_an_imu_at_a_steady_speed_claims_no_scale(hall):
    steady = Weave(2.0, swing=0.0, surge=0.0)
    rig = WithImu(steady, np.random.default_rng(1))
    slam = Slam(CAMERA, MOUNT, sensor=rig.sensor)
    for stamp in STAMPS:
        rig.feed(stamp)
        assert slam.track(Frame(stamp, hall.image(CAMERA, steady.camera(stamp)))).status is Status.OK
    assert not slam.scaled


def test_a_creep_from_rest_is_not_taken_for_an_orbit(hall):
    creep, slam, stamps = Weave(2.0, run_up=3.0), Slam(CAMERA, MOUNT), np.arange(-10, 80) / 30
    steps = [slam.track(Frame(stamp, hall.image(CAMERA, creep.camera(stamp)))) for stamp in stamps]
    assert {(step.status, step.restarts) for step in steps} == {(Status.OK, 0)}
    ours, truth = steps[-1].odom_from_camera, creep.camera(stamps[-1])
    assert ours[:3, :3] == pytest.approx(truth[:3, :3], abs=0.01)
    way = (truth - MOUNT)[:3, 3]
    assert ours[:3, 3] / np.linalg.norm(ours[:3, 3]) == pytest.approx(
        way / np.linalg.norm(way), abs=0.03
    )


def test_no_kernel_is_left_to_compile_after_the_warm_up(frames, tmp_path):
    np.save(tmp_path / "frames.npy", [frame.image for frame in frames[:20]])
    script = Path(__file__).with_name("late_kernels.py")
    late = subprocess.run(
        [sys.executable, script, tmp_path / "frames.npy"], capture_output=True, check=True
    )
    assert late.stdout.decode().split() == []


def test_a_sensor_with_no_samples_gives_no_scale(frames):
    slam = Slam(CAMERA, MOUNT, sensor=OnWheels(DRIVE, np.random.default_rng(0)).sensor)
    for frame in frames[:3]:
        slam.track(frame)
    assert not slam.scaled


def test_a_thermal_shutter_is_coasted_through(frames):
    sensor = ThermalSensor(CAMERA, np.random.default_rng(0), shutter_period=3.0)
    slam = Slam(CAMERA, MOUNT, thermal=True)
    steps = [slam.track(Frame(frame.stamp, sensor.expose(frame.image, frame.stamp))) for frame in frames]
    assert {(step.status, step.reason) for step in steps[20:30]} == {
        (Status.PREDICTED, LossReason.FROZEN)
    }
    assert {step.status for step in steps[33:]} == {Status.OK}
    assert similarity(positions(steps), TRUTH)[1] < 0.3


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda last: Frame(last.stamp + 0.05, np.zeros_like(last.image)), LossReason.BLANK),
        (lambda last: Frame(last.stamp + 0.05, last.image), LossReason.FROZEN),
        (
            lambda last: Frame(last.stamp + 0.05, np.random.default_rng(0).permuted(last.image)),
            LossReason.NO_MATCH,
        ),
        (lambda last: Frame(last.stamp - 0.5, last.image), LossReason.OUT_OF_ORDER),
        (lambda last: Frame(np.nan, last.image), LossReason.OUT_OF_ORDER),
    ],
)
def test_a_bad_frame_gets_a_status_and_makes_no_jump(frames, fault, reason):
    slam = Slam(CAMERA, MOUNT)
    steps = [slam.track(frame) for frame in [*frames[:8], fault(frames[7]), *frames[8:12]]]
    assert (steps[8].reason, steps[-1].status) == (reason, Status.OK)
    assert steps[8].status is not Status.OK
    moves = np.linalg.norm(np.diff(positions(steps), axis=0), axis=1)
    assert moves.max() < 2 * np.median(moves)


def test_frames_that_are_stamped_in_bursts_are_tracked_as_well(frames):
    slam = Slam(CAMERA, MOUNT)
    steps = [
        slam.track(Frame(frames[index // 4 * 4].stamp + index % 4 / 1000, frame.image))
        for index, frame in enumerate(frames)
    ]
    assert {step.status for step in steps[8:]} == {Status.OK}
    assert similarity(positions(steps), TRUTH)[1] < 0.15


def test_after_a_gap_and_in_another_place_it_goes_on_from_where_it_was(frames):
    slam, elsewhere = Slam(CAMERA, MOUNT), Hall(seed=2)
    later = [
        Frame(stamp + 1000, elsewhere.image(CAMERA, DRIVE.camera(stamp))) for stamp in STAMPS[40:45]
    ]
    steps = [slam.track(frame) for frame in frames[:6] + later]
    assert (steps[6].status, steps[6].reason) == (Status.LOST, LossReason.GAP)
    assert positions(steps)[6] == pytest.approx(positions(steps)[5])
    assert (steps[-1].status, steps[-1].restarts) == (Status.OK, 1)


def test_a_frame_of_the_wrong_kind_is_refused():
    with pytest.raises(InputError, match="8 bits unless thermal"):
        Slam(CAMERA).track(Frame(0.0, np.zeros((240, 320), np.uint16)))
