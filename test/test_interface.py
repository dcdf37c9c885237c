"""``import mono_nav``: its surface, and the examples of the README and of docs/python.md."""

import inspect
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from hall import FISHEYE, MOUNT, drive
from release import RELEASE

import mono_nav
from mono_nav.geometry.pose import from_xy_yaw

ROOT, RECORDING = Path(__file__).parents[1], RELEASE / "recording"
# What is here is kept for good. Parameters may be added at the end, and members anywhere.
SIGNATURES = {
    "open_source": "source camera=None * topic=None frames=slice(None,None,None) rate=None thermal=False",
    "build_route": "source * path_length=None camera_height=None odometry=None gnss=None vehicle=None "
    "mask=None config=None out=None report=None",
    "join_routes": "routes",
    "open_route": "file",
    "read_vehicle": "file",
    "Route.save": "self file",
    "Localizer": "route camera=None base_from_camera=None mask=None",
    "Localizer.track": "self frame stamp=None",
    "Localizer.add_odometry": "self stamp odom_from_base",
    "Localizer.hint": "self map_from_base",
    "Pilot": "route vehicle camera=None * mask=None",
    "Pilot.step": "self frame now stamp=None",
    "Pilot.add_odometry": "self stamp odom_from_base",
    "Pilot.follow": "self waypoints",
    "Pilot.start": "self speed=None",
}
MEMBERS = {
    "Localizer": "reset warm_up",
    "Pilot": "active result pause stop",
    "Fix": "stamp inliers s lateral heading lateral_sigma heading_sigma map_from_camera map_from_base "
    "camera_covariance base_covariance pixels place",
    "Lost": "stamp reason",
    "LossReason": "NO_TEXTURE NOT_RECOGNISED AMBIGUOUS WRONG_LENS UNCERTAIN",
    "Command": "speed yaw_rate steering cause",
    "StopCause": "STOPPED PAUSED ARRIVED LOST STALE OBSTACLE EMERGENCY",
    "MonoNavError": "args",
}


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def run_script(text, folder):
    (folder / "script.py").write_text(text)
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_nothing_else_is_public():
    named = {name.partition(".")[0] for name in (*SIGNATURES, *MEMBERS)}
    assert set(mono_nav.__all__) == set(dir(mono_nav)) == {*named, "__version__"}
    assert all(name in (ROOT / "docs/python.md").read_text() for name in named)
    assert not hasattr(mono_nav, "Footage")


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature_stays(name):
    owner, _, method = name.partition(".")
    public, words = getattr(mono_nav, owner), []
    for each in inspect.signature(getattr(public, method) if method else public).parameters.values():
        words += ["*"] * (each.kind is each.KEYWORD_ONLY and "*" not in words)
        words.append(each.name + f"={each.default}".replace(" ", "") * (each.default is not each.empty))
    assert f"{' '.join(words)} ".startswith(f"{SIGNATURES[name]} ")


@pytest.mark.parametrize("name", MEMBERS)
def test_the_members_stay(name):
    public = getattr(mono_nav, name)
    assert set(MEMBERS[name].split()) <= {*dir(public), *getattr(public, "__dataclass_fields__", ())}


def test_the_import_alone_loads_nothing_heavy(tmp_path):
    assert run_script("import sys, mono_nav; print('numpy' in sys.modules)", tmp_path) == "False\n"


def test_the_readme_example_finds_the_second_camera_of_a_real_stereo_pair(real_data, tmp_path):
    for name in ("teach", "repeat", "camera.yaml"):
        (tmp_path / name).symlink_to(real_data / "stereo" / name)
    (example,) = examples("README.md")
    ros = "import sys; print([m for m in sys.modules if m.startswith(('rcl', 'mono_nav.ros'))])"
    *lines, imported = run_script(f"{example}\n{ros}", tmp_path).splitlines()
    offsets = [float(line.split()[0]) for line in lines]
    print(f"median offset {np.median(offsets):.4f} m")
    assert len(offsets) == 51
    assert np.median(offsets) == pytest.approx(-0.537, abs=0.02)
    assert imported == "[]"


class Robot:
    """A bicycle in the hall, with a picture at every second step."""

    def __init__(self, hall, wheelbase):
        self.pose, self._hall, self._wheelbase, self._ticks = from_xy_yaw(0, 0.1, 0), hall, wheelbase, 0

    def now(self):
        return 0.05 * self._ticks

    def grab(self):
        return None if self._ticks % 2 else self._hall.image(FISHEYE, self.pose @ MOUNT), self.now()

    def drive(self, speed, steering):
        self._ticks += 1
        self.pose = self.pose @ from_xy_yaw(
            0.05 * speed, 0, 0.05 * speed * math.tan(steering) / self._wheelbase
        )
        assert self.now() < 30


def test_the_examples_of_the_manual(hall, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("teach").symlink_to(RECORDING)
    for file in (RECORDING / "camera.yaml", RELEASE / "vehicle.yaml"):
        shutil.copy(file, tmp_path)
    Path("repeat").mkdir()
    for index, frame in enumerate(hall.frames(FISHEYE, drive([1.0, 1.2], lateral=0.2))):
        cv2.imwrite(f"repeat/{index}.png", frame.image)
    cv2.imwrite("repeat/2.png", 0 * frame.image)
    cv2.imwrite("photo.jpg", frame.image)
    names = {"robot": Robot(hall, mono_nav.read_vehicle("vehicle.yaml").wheelbase)}
    for example in examples("docs/python.md"):
        exec(example, names)

    *fixes, loss, ending = capsys.readouterr().out.splitlines()
    found = [[float(line.split()[k]) for k in (0, 3)] for line in fixes]
    np.testing.assert_allclose(found, [[1.0, 0.2], [1.2, 0.2]], atol=0.02)
    assert (loss, ending) == (mono_nav.LossReason.NO_TEXTURE.value, mono_nav.StopCause.ARRIVED.value)
    assert names["fix"].lateral == pytest.approx(0.2, abs=0.02)
    assert names["robot"].pose[:2, 3] == pytest.approx([3.3, 0], abs=0.06)
    assert "does not exist" in names["message"]


def test_some_frames_of_a_source_are_mapped_with_a_vehicle_and_settings_as_objects():
    frames = list(mono_nav.open_source(str(RECORDING), RECORDING / "camera.yaml"))[:9]
    route = mono_nav.build_route(
        iter(frames),
        odometry=RECORDING / "odometry.tum",
        vehicle=mono_nav.read_vehicle(RELEASE / "vehicle.yaml"),
        config={"mapping": {"refine_lens": False}},
    )
    assert (len(route.trajectory), route.refined_camera) == (9, route.camera)
    assert route.path.length == pytest.approx(2.4, abs=0.02)


def test_a_script_with_no_main_guard_maps_a_long_drive_in_sections(hall_frames, tmp_path):
    (tmp_path / "drive").mkdir()
    for index, frame in enumerate(hall_frames):
        cv2.imwrite(str(tmp_path / "drive" / f"{index}.png"), frame.image)
    script = f"""import mono_nav
drive = mono_nav.open_source("drive", {str(RECORDING / "camera.yaml")!r}, rate=10)
print(len(mono_nav.build_route(drive, config={{"mapping": {{"section_frames": 30}}}}).trajectory))
"""
    assert run_script(script, tmp_path) == f"{len(hall_frames)}\n"


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: mono_nav.open_source("nowhere"), "does not exist"),
        (lambda: mono_nav.open_source(0), "a string or a path, not int"),
        (lambda: mono_nav.open_source(RECORDING, "none.yaml"), "cannot read none.yaml"),
        (lambda: mono_nav.open_source(RECORDING, frames="3:5"), "must be a slice"),
        (lambda: mono_nav.build_route("drive.mp4"), "what open_source returns"),
        (lambda: mono_nav.build_route([]), "what open_source returns"),
        (lambda: mono_nav.open_route(RELEASE / "vehicle.yaml"), "is not a route"),
        (lambda: mono_nav.open_route(RELEASE / "taught.route").save(RELEASE), "is a folder"),
        (lambda: mono_nav.read_vehicle(RELEASE / "settings.yaml"), "unknown setting"),
    ],
)
def test_a_mistake_is_named(mistake, cause):
    with pytest.raises(mono_nav.MonoNavError, match=cause):
        mistake()
