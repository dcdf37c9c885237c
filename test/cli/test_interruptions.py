"""A kill or a full disk, at any moment of a verb that writes a route, leaves a whole route."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import pytest
from command import mono_nav
from disk import little_room
from hall import FISHEYE

from mono_nav.atomic import write_text
from mono_nav.errors import OutputError
from mono_nav.io.calibration.file import write_calibration
from mono_nav.route.file import load_route, save_route

# To cover another verb, add its command here and its inputs to `inputs`.
COMMANDS = {
    "map": "map drive --rate 10 --camera camera.yaml --path-length 2.7 --out out/a.route",
    "update": "update hall.route drive --rate 10 --out out/a.route",
    "join": "join hall.route start.route --out out/a.route",
    "georef": "georef hall.route --anchors anchors.csv --out out/a.route",
}

KILLER = Path(__file__).with_name("killed_at_every_step.py")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, hall_frames, hall_route):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "drive").mkdir()
    for index, frame in enumerate(hall_frames[:10]):
        cv2.imwrite(str(folder / "drive" / f"{index}.png"), frame.image)
    write_calibration(folder / "camera.yaml", FISHEYE)
    (folder / "anchors.csv").write_text(f"frame,lat,lon\n0,45,3\n{len(hall_frames) - 1},45.00016,3\n")
    for name in ("hall.route", "out/a.route"):
        save_route(hall_route, folder / name)
    shutil.copy(Path(__file__).parents[1] / "data" / "format-2.route", folder / "start.route")
    return folder


@pytest.fixture
def old(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path, dirs_exist_ok=True))
    return (inputs / "out/a.route").read_bytes()


@pytest.mark.parametrize("verb", COMMANDS)
def test_a_kill_at_any_step_leaves_the_old_route_or_the_whole_new_one(verb, old, tmp_path):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, KILLER, *COMMANDS[verb].split()], check=True, env=environment)
    left = sorted(tmp_path.glob("left-*"), key=lambda folder: int(folder.name[5:]))
    routes = [(folder / "a.route").read_bytes() for folder in left]
    assert routes.count(old) > 10
    assert set(routes) == {old, routes[-1]}
    route = load_route(left[-1] / "a.route")

    littered = next(folder for folder in left if any(folder.glob("*.part")))
    save_route(route, littered / "a.route")
    assert os.listdir(littered) == ["a.route"]


@pytest.mark.parametrize("verb", COMMANDS)
def test_a_full_disk_leaves_the_old_route_and_one_line(verb, old, tmp_path, capsys):
    assert mono_nav(*COMMANDS[verb].replace("out/", "other/").split()) == 0  # Kernels are cached by now.
    with little_room(20_000):
        assert mono_nav(*COMMANDS[verb].split()) == 2
    assert "cannot write" in capsys.readouterr().err.splitlines()[-1]
    assert os.listdir("out") == ["a.route"]
    assert (tmp_path / "out/a.route").read_bytes() == old


def test_a_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OutputError, match="device or a pipe"):
        write_text(tmp_path / "pipe", "text")
