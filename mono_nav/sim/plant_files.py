"""The simulated hall's CAD model and a path drawn in it, as the files that a user would bring."""

from pathlib import Path

from mono_nav.errors import InputError
from mono_nav.io.cad.obj import write_obj
from mono_nav.io.tables.path import write_path_points
from mono_nav.sim.plant import Plant
from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.sim.simulation import Simulation
from mono_nav.vehicle.description import Vehicle


def write_plant_files(folder: Path, scenario: str, seed: int) -> tuple[Path, Path]:
    """Returns the model and the path."""
    plant = Simulation(SCENARIOS[scenario], seed, Vehicle()).street
    if not isinstance(plant, Plant):
        raise InputError(
            f"the scenario '{scenario}' has no CAD model: add scenario:=plant, or model:=FILE"
        )
    model, path = folder / f"plant-{seed}.obj", folder / f"plant-{seed}-path.txt"
    write_obj(model, plant.model)
    write_path_points(path, plant.centre_line.points)
    return model, path
