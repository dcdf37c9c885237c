"""A street of which nothing is left but its shape, where one window is much like the next."""

import numpy as np
import pytest
from scenario_runs import Trial, shortened

from mono_nav.geometry.pose import invert
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.result import Fix
from mono_nav.vision.learned.network import installed_network

pytestmark = pytest.mark.skipif(not installed_network(), reason="needs 'mono-nav fetch-model'")


def test_a_first_fix_that_may_be_one_pane_aside_says_so():
    trial = Trial(shortened("seasons", 24.0), seed=25)
    world, taught, localizer = trial.world, trial.taught, Localizer(trial.route)
    for _ in range(6):
        world.return_to_start()
    world.start_driver()
    truth, frames = {}, []
    while not world.at_rest:
        truth[world.time] = world.world_from_base
        if len(truth) % 8 < 2:
            world.capture()
        frames += filter(None, [world.delivered()])
        world.advance()

    fixes = []
    for frame in frames:
        localizer.reset()
        fixes += [fix for fix in [localizer.track(frame)] if isinstance(fix, Fix)]
    assert fixes
    for fix in fixes:
        pose = truth[fix.stamp]
        nearest = taught.poses[np.linalg.norm(taught.positions - pose[:3, 3], axis=1).argmin()]
        assert abs(fix.lateral - (invert(nearest) @ pose)[1, 3]) < 3 * fix.lateral_sigma + 0.03
