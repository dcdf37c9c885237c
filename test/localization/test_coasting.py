import numpy as np
import pytest
from hall import FISHEYE, drive

from mono_nav.evaluation.localization_log import record_of
from mono_nav.geometry.pose import from_parts, from_xy_yaw, rotation_from_vector
from mono_nav.localization.coasting import Coasting
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.result import Fix, Lost
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.vision.frame import Frame

S = np.arange(2, 9, 0.25)
TRUTH, WHEELS = drive(S), drive(1.01 * S - 0.02)
ELSEWHERE = from_xy_yaw(40, -7, 2.0)  # the odometry's own frame


def results(hall, route, max_coast, seen=(0, 1, 2), odometry=lambda index, pose: pose):
    localizer = Localizer(route, FISHEYE, settings=LocalizerSettings(max_coast=max_coast))
    blank = np.zeros((FISHEYE.height, FISHEYE.width), np.uint8)
    for index, stamp in enumerate(TRUTH.stamps):
        localizer.add_odometry(stamp, odometry(index, ELSEWHERE @ WHEELS.poses[index]))
        image = hall.frames(FISHEYE, drive(S[[index]]))[0].image if index in seen else blank
        yield localizer.track(Frame(stamp, image))


def test_an_unseen_stretch_is_crossed_with_a_growing_covariance(hall, hall_route):
    *run, again = results(hall, hall_route, 8.0, seen=(0, 1, 2, len(S) - 1))
    assert all(isinstance(result, Lost) for result in run[3:])
    assert {record_of(result, 0).status for result in run[3:]} == {"predicted"}
    assert (np.diff([result.predicted.base_covariance[0, 0] for result in run[3:]]) > 0).all()
    assert isinstance(again, Fix)
    assert np.linalg.norm(
        (run[-1].predicted.map_from_base - again.map_from_base)[:2, 3]
    ) == pytest.approx(0.25, abs=0.12)


@pytest.mark.parametrize(("max_coast", "count"), [(0.0, 0), (2.1, 8)])
def test_it_coasts_no_farther_than_allowed(hall, hall_route, max_coast, count):
    run = list(results(hall, hall_route, max_coast))[3:]
    assert [result.predicted is not None for result in run] == [i < count for i in range(len(run))]


@pytest.mark.parametrize("fault", [lambda pose: from_xy_yaw(9, 0, 0) @ pose, lambda pose: np.nan * pose])
def test_odometry_that_jumps_or_stops_ends_the_coasting(hall, hall_route, fault):
    run = list(
        results(hall, hall_route, 8.0, odometry=lambda index, pose: fault(pose) if index > 5 else pose)
    )
    assert run[5].predicted is not None
    assert all(result.predicted is None for result in run[8:])


def test_odometry_steadies_a_weak_fix_and_outvotes_a_wild_one_but_not_for_long():
    coasting, sure, weak = Coasting(np.eye(4), 8.0), 1e-4 * np.eye(6), 0.1**2 * np.eye(6)
    for stamp in np.arange(0, 1, 0.1):
        coasting.odometry.add(stamp, from_xy_yaw(stamp, 0, 0))
    coasting.take(Fix(0.0, np.eye(4), sure, np.eye(4), sure, 0, 0, 0, None), sure, None)

    carried = coasting.carried(0.5)
    pose, covariance = coasting.weighed(carried, from_xy_yaw(0.5, 0.15, 0), weak)
    assert 0 < pose[1, 3] < 0.02
    coasting.take(Fix(0.5, pose, covariance, pose, covariance, 0, 0, 0, None), weak, carried)
    assert coasting.carried(0.6).map_from_base[1, 3] == 0

    wild = [coasting.weighed(coasting.carried(0.6), from_xy_yaw(0.6, 0.5, 0), weak) for _ in range(4)]
    assert wild[:3] == [None] * 3
    assert wild[3][0][1, 3] == 0.5

    tilted = from_parts(rotation_from_vector(np.array([0.3, 0, 0])), np.array([0.6, 0, 0]))
    assert all(coasting.weighed(coasting.carried(0.6), tilted, sure) is None for _ in range(5))
