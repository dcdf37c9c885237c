"""Large steps and first poses in the simulated hall, with its unmodelled pipes and clutter."""

from collections import Counter

import numpy as np
import pytest
from cad_scenes import errors, grade, hall_first_poses, hall_steps
from plant_trials import MOUNT, PlantTrials

from mono_nav.edges.localizer import EdgeLocalizer
from mono_nav.edges.model import EdgeModel
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.vision.frame import Frame


@pytest.mark.parametrize(("halls", "each"), [(1, 12), pytest.param(10, 20, marks=pytest.mark.slow)])
def test_large_steps_with_poor_odometry_are_right_or_lost(halls, each):
    grades = Counter(grade(*step) for seed in range(halls) for step in hall_steps(seed, each))
    assert grades["wrong"] == 0
    assert grades["right"] >= 0.98 * halls * each


@pytest.mark.parametrize(("halls", "each"), [(1, 1), pytest.param(10, 5, marks=pytest.mark.slow)])
def test_the_first_pose_is_right_or_declared_unknown(halls, each):
    grades = Counter(
        grade(*found[:2]) for seed in range(halls) for found in hall_first_poses(seed, each)
    )
    assert set(grades) <= {"right", "ambiguous", "not_found"}
    assert grades["right"] >= 0.9 * halls * each


@pytest.mark.parametrize(("halls", "each"), [(1, 12), pytest.param(10, 20, marks=pytest.mark.slow)])
def test_in_a_hall_built_two_centimetres_off_the_deviations_hold(halls, each):
    steps = [step for seed in range(halls) for step in hall_steps(seed, each, built_off=0.02)]
    fits = [(outcome.fit, truth) for outcome, truth in steps if outcome.accepted]
    ratios = [errors(fit.model_from_camera, truth)[0] / fit.position_sigma for fit, truth in fits]
    assert len(fits) >= 0.9 * len(steps)
    assert max(ratios) < 3
    assert np.median(ratios) > 0.5


@pytest.mark.slow
def test_a_first_pose_that_is_one_bay_out_is_not_believed():
    hall = PlantTrials(1)
    truth = from_xy_yaw(1.0, 0.0, 0.1)
    truth[2, 3] = 0.25
    localizer = EdgeLocalizer(EdgeModel.of(hall.plant.model), hall.camera)
    localizer.start_at(from_xy_yaw(5.0, 0.0, 0.0) @ truth @ MOUNT)
    outcome = localizer.track(Frame(0.0, hall.image(truth)))
    assert errors(outcome.accepted.model_from_camera, truth @ MOUNT)[0] < 0.02
