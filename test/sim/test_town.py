import math

import numpy as np
import pytest

from mono_nav.sim import scanner, town
from mono_nav.sim.layout import line_of
from mono_nav.sim.street import Block, Street
from mono_nav.vehicle.kinematics import PlanarPose


@pytest.mark.parametrize("seed", range(3))
def test_each_pass_ends_on_the_next_and_only_the_van_is_in_the_way(seed):
    rng = np.random.default_rng(seed)
    place = town.Town.within(Street.along(town.ring_road(rng), rng), rng)
    lines = [line.points[:, :2] for line in place.passes]
    for line, following in zip(lines, [*lines[1:], lines[0]], strict=True):
        assert np.linalg.norm(following - line[-1], axis=1).min() < 0.05
        assert min(block.distance(line) for block in place.blocks) > 3
    van = town.with_van(place, rng).blocks[-1]
    assert [van.distance(line) == 0 for line in lines] == [True, False, False]


def test_the_scanner_measures_to_the_nearest_wall():
    blocks = Block(1, 7, 0, 4, 2, 3, 0), Block(1, 10, 0, 4, 2, 3, 0), Block(1, -20, 0, 4, 2, 3, 0)
    ranges = scanner.scan(Street(line_of([(5, 0)]), blocks, 0), PlanarPose(1, 2, math.pi / 2))
    facing = np.abs(scanner.BEAM_ANGLES) < math.atan2(2, 4)
    assert ranges[facing] == pytest.approx(4 / np.cos(scanner.BEAM_ANGLES[facing]))
    assert np.isinf(ranges[~facing]).all()
