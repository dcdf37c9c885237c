import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from ros.demo_runs import DEMO, eventually, run_demo
from scipy.spatial import KDTree

from mono_nav.cli.main import main


def test_a_corner_is_repeated_to_the_centimetre(corner_demo):
    check_repeat(corner_demo, metres=35)


@pytest.mark.slow
def test_the_street_is_repeated_to_the_centimetre(tmp_path):
    check_repeat(run_demo(tmp_path, "--seed", "11"), metres=130)


def check_repeat(out, metres):
    summary = json.loads((out / "summary.json").read_text())
    teach, repeat = (np.loadtxt(out / f"{name}_truth.tum")[:, 1:3] for name in ("teach", "repeat"))
    line = np.linspace(teach[:-1], teach[1:], 100).reshape(-1, 2)
    under_way = np.minimum(*(np.linalg.norm(repeat - end, axis=1) for end in teach[[0, -1]])) > 0.3
    distances, _ = KDTree(line).query(repeat[under_way])

    assert summary["arrived"]
    assert summary["stops"] == {}
    assert summary["repeated_m"] == pytest.approx(metres, abs=2)
    assert distances.mean() <= 0.015
    assert distances.max() <= 0.06
    assert summary["mean_deviation_m"] == pytest.approx(distances.mean(), abs=0.001)
    assert distances.max() - 0.001 <= summary["worst_deviation_m"] <= 0.06
    assert summary["stop_error_m"] < 0.05
    assert summary["ok"] == summary["frames"] == len(np.loadtxt(out / "trajectory.tum"))
    assert (out / "report.html").read_text().count("<img") == 5


def test_a_slower_machine_gives_the_same_drive(corner_demo, tmp_path):
    def use_one_core():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    again = run_demo(
        tmp_path / "a folder: 1", "--scenario", "corner", "--seed", "5", preexec_fn=use_one_core
    )

    for name in ("teach_truth.tum", "repeat_truth.tum", "trajectory.tum"):
        assert (again / name).read_text().splitlines() == (corner_demo / name).read_text().splitlines()


def processes_that_name(folder):
    found = []
    for file in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            found += [file.parent.name] if os.fsencode(folder) in file.read_bytes() else []
    return found


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_demo_leaves_no_process(tmp_path, number):
    with subprocess.Popen(
        [*DEMO, "--scenario", "corner", "--out", tmp_path], stderr=subprocess.PIPE
    ) as demo:
        try:
            assert eventually((tmp_path / "runs" / "001" / "times.txt").exists)
            assert len(processes_that_name(tmp_path)) == 6
        finally:
            demo.send_signal(number)
        assert b"Traceback" not in demo.stderr.read()
    assert eventually(lambda: not processes_that_name(tmp_path))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--scenario", "stret"], "did you mean 'street'"),
        (["--seed", "-1"], "--seed must be"),
        (["--speed", "0"], "--speed must be"),
        (["--speed", "nan"], "--speed must be"),
        (["--out", __file__], "not a writable folder"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(arguments, complaint, capsys):
    assert main(["demo", *arguments]) == 2
    assert complaint in capsys.readouterr().err
