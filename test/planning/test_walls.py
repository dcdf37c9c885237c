import numpy as np
import pytest

from mono_nav.edges.model import EdgeModel
from mono_nav.errors import RouteError
from mono_nav.planning.walls import check_walls, walls_of
from mono_nav.sim.layout import line_of
from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.sim.simulation import Simulation
from mono_nav.vehicle.description import Vehicle

CYCAB = Vehicle(front_overhang=0.35)
STRAIGHT = line_of([(20, 0)])


def sheet(a, b, c):
    """The two triangles of a parallelogram."""
    a, b, c = np.array([a, b, c], float)
    return [[a, b, c], [a, c, a + c - b]]


def check(path, faces, lines=None):
    floor = sheet((-5, -9, 0), (30, -9, 0), (30, 9, 0))
    model = EdgeModel.of(np.array([*floor, *faces]), lines and np.array(lines, float))
    check_walls(path, CYCAB, walls_of(model, 0.0, CYCAB.camera.z))


@pytest.mark.parametrize(
    ("faces", "lines"),
    [
        (sheet((10, -9, 0), (10, 9, 0), (10, 9, 5)), None),
        (sheet((10, 0.55, 0), (10, 9, 0), (10, 9, 5)), None),
        (sheet((10, -9, 0.6), (10, 9, 0.6), (10, 9, 0.63)), None),
        ([], [[(10, 0.3, 0), (10, 0.3, 3)]]),
    ],
    ids=["wall", "door post", "rail", "post in a wireframe"],
)
def test_the_place_where_the_bumper_would_touch_is_named(faces, lines):
    with pytest.raises(RouteError, match=r"at 8\.[45] m \(8\.[345], -?0\.0\) the vehicle would touch"):
        check(STRAIGHT, faces, lines)


@pytest.mark.parametrize(
    "faces",
    [
        sheet((0, 0.7, 0), (20, 0.7, 0), (20, 0.7, 5)),
        sheet((10, -9, 2), (10, 9, 2), (10, 9, 5)),
        sheet((10, -9, 0), (10, 9, 0), (10, 9, 0.03)),
    ],
    ids=["wall alongside", "lintel", "sill"],
)
def test_what_it_passes_is_no_wall(faces):
    check(STRAIGHT, faces)


def test_the_corner_that_swings_out_in_a_turn_counts():
    turn = line_of([(5, 0), (4.7, 1 / 3), (5, 0)])
    beside_axle = turn.points[-1, 0] + CYCAB.width / 2 + 0.1
    with pytest.raises(RouteError, match="would touch"):
        check(turn, sheet((beside_axle, -9, 0), (beside_axle, 9, 0), (beside_axle, 9, 3)))


@pytest.mark.parametrize("seed", range(3))
def test_the_aisle_of_the_simulated_hall_is_clear_and_a_line_out_of_it_is_not(seed):
    plant = Simulation(SCENARIOS["plant"], seed, Vehicle()).street
    walls = walls_of(EdgeModel.of(plant.model), 0.0, CYCAB.camera.z)
    check_walls(plant.centre_line, Vehicle(), walls)
    with pytest.raises(RouteError, match="would touch"):
        check_walls(line_of([(100, 0)]), Vehicle(), walls)
