import json
import subprocess

import numpy as np
import pytest
from ros.demo_runs import DEMO
from scipy.spatial import KDTree


@pytest.mark.slow
def test_a_town_is_taught_branch_by_branch_and_toured_past_a_blockage(tmp_path):
    subprocess.run([*DEMO, "--out", tmp_path, "--scenario", "network", "--seed", "104"], check=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    taught, toured = (np.loadtxt(tmp_path / f"{name}_truth.tum")[:, 1:3] for name in ("teach", "repeat"))
    in_one_pass = np.linalg.norm(np.diff(taught, axis=0), axis=1) < 1
    ground = np.linspace(taught[:-1][in_one_pass], taught[1:][in_one_pass], 100).reshape(-1, 2)
    distances, _ = KDTree(ground).query(toured)

    assert summary["goals_reached"] == summary["goals"] == 3
    assert (summary["junctions"], summary["blockages"], summary["stops"]) == (2, 1, {"obstacle": 1})
    assert distances.max() <= 0.08
    assert summary["worst_deviation_m"] == pytest.approx(distances.max(), abs=0.002)
