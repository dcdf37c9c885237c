from copy import deepcopy

import pytest
from hall import FISHEYE

from mono_nav.mapping.pieces import track, working_detector
from mono_nav.mapping.settings import MappingSettings


@pytest.fixture(scope="session")
def straight_run(hall_frames):
    """Gives the hall's first 6 m, tracked once for all the tests of what comes after tracking."""
    settings = MappingSettings()
    tracked = track(hall_frames[:21], working_detector(FISHEYE, None, settings), settings)
    return lambda: deepcopy(tracked)
