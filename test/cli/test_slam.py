"""``mono-nav slam`` on real video."""

import json

import pytest
from command import mono_nav
from scoring import similarity

from mono_nav.control.vehicle import Vehicle
from mono_nav.io.trajectory_file import read_trajectory
from mono_nav.io.vehicle_file import write_vehicle


@pytest.mark.parametrize(
    ("sequence", "truth", "limit"),
    [("thermal", "reference", 1.0), ("street/teach", "truth", 3.5), ("desk", "reference", 0.08)],
)
def test_real_video_is_tracked(real_data, tmp_path, sequence, truth, limit):
    options = {
        "thermal": ["--thermal", "--mask", real_data / "thermal/mask.png"],
        "street/teach": ["--frames", "0:250"],
    }.get(sequence, [])
    camera = real_data / sequence.split("/")[0] / "camera.yaml"
    assert mono_nav("slam", real_data / sequence, "--camera", camera, "--out", tmp_path, *options) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["ok"] >= 0.95 * summary["frames"]
    assert not summary["scaled"]
    ours, theirs = (
        read_trajectory(file)
        for file in (tmp_path / "trajectory.tum", real_data / sequence / f"{truth}.tum")
    )
    shared = theirs.stamps < ours.stamps[-1] + 1e-3
    assert similarity(ours.at(theirs.stamps[shared])[:, :3, 3], theirs.positions[shared])[1] <= limit


def test_odometry_needs_the_mount(real_data, tmp_path, capsys):
    options = (
        "--camera",
        real_data / "street/camera.yaml",
        "--odometry",
        real_data / "street/teach/truth.tum",
    )
    assert mono_nav("slam", real_data / "street/teach", "--out", tmp_path, *options) == 2
    assert "--vehicle" in capsys.readouterr().err


def test_odometry_gives_metres(real_data, tmp_path):
    sequence, wheels = real_data / "street/teach", tmp_path / "wheels.tum"
    stamps = (sequence / "times.txt").read_text().split()[:8]
    wheels.write_text("".join(f"{stamp} {0.86 * i} 0 0 0 0 0 1\n" for i, stamp in enumerate(stamps)))
    write_vehicle(tmp_path / "car.yaml", Vehicle())
    options = (
        "--frames",
        "0:6",
        "--vehicle",
        tmp_path / "car.yaml",
        "--odometry",
        wheels,
        "--out",
        tmp_path,
    )
    assert mono_nav("slam", sequence, "--camera", real_data / "street/camera.yaml", *options) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["scaled"]
    ahead = read_trajectory(tmp_path / "trajectory.tum").positions[:, 0]
    assert ahead[-1] - ahead[0] == pytest.approx(5 * 0.86, rel=0.03)
