import json

import pytest
from scenario_runs import Trial

from mono_nav.route.file import load_route
from mono_nav.sim.scenarios import SCENARIOS


def test_the_pilot_repeats_the_demos_route_as_accurately_as_the_nodes_did(corner_demo, teach_run):
    nodes = json.loads((corner_demo / "summary.json").read_text())
    trial = Trial(SCENARIOS["corner"], nodes["seed"], load_route(teach_run / "taught.route"))
    pilot = trial.repeat(speed=nodes["speed"], odometry="wheels").summary()

    assert (pilot["arrived"], trial.stops) == (True, {})
    assert pilot["mean_deviation_m"] == pytest.approx(nodes["mean_deviation_m"], abs=0.002)
    assert pilot["worst_deviation_m"] == pytest.approx(nodes["worst_deviation_m"], abs=0.005)
