import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from closed_loop import CYCAB, PERIOD_S, Base, ClosedLoop

from mono_nav.errors import InputError
from mono_nav.findings import Verdict
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.vehicle.file import write_vehicle
from mono_nav.io.vehicle.learned import check_vehicle, learn_from_recording
from mono_nav.safety.causes import StopCause
from mono_nav.sim.layout import line_of
from mono_nav.vehicle.knowledge import Knowledge
from mono_nav.vehicle.memory import Memory, read_knowledge

BENDS = line_of([(4, 0), (5, 1 / 4), (2, 0), (5, -1 / 4), (2, 0)])
BASE = Base(steering_gain=0.86, steering_offset=0.03, lag=0.35, delay=0.06)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    file = tmp_path_factory.mktemp("first") / "my.learned.yaml"
    return ClosedLoop(BENDS, base=BASE, learned=file).finish(), file


@pytest.fixture
def learned(first, tmp_path):
    write_vehicle(tmp_path / "my.yaml", CYCAB)
    return shutil.copy(first[1], tmp_path / "my.learned.yaml")


def findings(learned):
    return {finding.subject: finding for finding in check_vehicle(learned.with_name("my.yaml"))}


def test_the_second_drive_is_quicker_and_nearer_the_line(first, learned):
    (before, _), second = first, ClosedLoop(BENDS, base=BASE, learned=learned).finish()

    def speed_in_first_turn(loop):
        return loop.commands[next(i for i, at in enumerate(loop.deviations) if at.s > 4)].speed

    assert speed_in_first_turn(before) < 0.75 * speed_in_first_turn(second)
    assert second.lateral().max() < min(0.015, before.lateral().max())
    assert read_knowledge(learned, CYCAB).metres == pytest.approx(2 * BENDS.length, abs=2)


def test_a_drive_that_ends_in_a_fault_is_not_kept(learned):
    kept, loop = learned.read_text(), ClosedLoop(BENDS, base=replace(BASE), learned=learned).run(2)
    loop.base.jammed_at = 0.0
    assert loop.finish().causes[-1] is StopCause.FAR_OFF
    loop.follower.remember()
    assert learned.read_text() == kept


def test_doctor_shows_it(learned):
    shown = findings(learned)
    assert {finding.verdict for finding in shown.values()} == {Verdict.OK}
    assert float(shown["gain"].text.split()[0]) == pytest.approx(0.86, abs=0.03)
    assert {"backlash", "camera_yaw", "latency"} <= set(shown)
    learned.unlink()
    assert "nothing has been learned" in findings(learned)["vehicle"].text


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace("gain: 0.", "gain: 7."), "no vehicle has"),
        (lambda text: text.replace("metres: ", "metres: .nan #"), "no vehicle has"),
        (lambda text: text.replace("wheelbase: 1.2", "wheelbase: 1.3"), "another wheelbase"),
    ],
)
def test_a_file_that_does_not_hold_is_named_and_set_aside(learned, spoil, complaint, caplog):
    learned.write_text(spoil(learned.read_text()))
    assert Memory(learned, CYCAB).recall().handling == Knowledge.from_file_alone(CYCAB).handling
    assert complaint in caplog.text
    assert complaint in findings(learned)["vehicle"].text


def test_the_vehicle_file_is_never_written_over_and_a_folder_that_is_missing_stops_nothing(
    learned, caplog
):
    with pytest.raises(InputError, match="written over"):
        Memory(learned.with_name("my.yaml"), CYCAB)
    Memory(learned / "my.learned.yaml", CYCAB).keep(Knowledge.from_file_alone(CYCAB))
    assert "is not kept" in caplog.text


@pytest.mark.parametrize("obeyed", [True, False], ids=["driven by them", "driven by a remote"])
def test_a_teach_run_teaches_if_its_recorded_commands_drove_it(first, learned, obeyed):
    (loop, _), folder = first, learned.parent
    learned.unlink()
    stamps, poses = 100 + PERIOD_S * np.arange(len(loop.poses)), np.array(loop.poses)
    commands = [
        (obeyed * speed, obeyed * CYCAB.yaw_rate(speed, angle)) for speed, angle in loop.commands
    ]
    np.savetxt(folder / "commands.txt", np.column_stack([stamps, commands]), "%.6f")
    mapped = Trajectory(stamps[::5], np.array([from_xy_yaw(*pose) for pose in poses[::5]]))
    route = SimpleNamespace(scaled=True, trajectory=mapped, mount_for=lambda _: np.eye(4))

    sentence = learn_from_recording(folder, route, folder / "my.yaml")
    assert sentence.startswith("learned from" if obeyed else "nothing learned")
    assert learned.exists() == obeyed
    if obeyed:
        handling = read_knowledge(learned, CYCAB).handling
        assert handling[:4] == pytest.approx((0.35, 0.06, 0.86, 0.03), rel=0.1, abs=0.02)
