"""Short forms of the demo's scenarios. The slow tests run each in full, through the nodes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from ros.demo_runs import run_demo
from scenario_runs import VEHICLE, Trial, shortened

from mono_nav.errors import MappingError, RouteError
from mono_nav.geometry.pose import turned_left, vector_from_rotation
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.outlook import check_corridor, outlook
from mono_nav.mapping.updating import updated
from mono_nav.route.file import save_route
from mono_nav.sim import layout
from mono_nav.sim.conditions import Conditions
from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.sim.scenery import Scenery
from mono_nav.sim.simulation import TICK_S
from mono_nav.vision.frame import Frame


@pytest.fixture(scope="module")
def corner():
    return Trial(shortened("changed-street", 28.0), seed=21)


@pytest.fixture(scope="module")
def detour():
    return Trial(SCENARIOS["detour"], seed=22)


@pytest.mark.parametrize("name", ["low-sun", "changed-street"])
def test_a_changed_scene_is_driven_to_the_end(corner, name):
    figures = corner.repeat(change=SCENARIOS[name].change).summary()
    assert figures["arrived"]
    assert figures["worst_deviation_m"] <= 0.10


def test_the_camera_alone_carries_it_over_five_metres_of_a_turn_but_not_ten(corner):
    line = corner.street.centre_line
    turn = line.s[np.abs(line.curvature) > 0.1][0]
    run = corner.repeat(
        speed=3.0, odometry="camera", coast=50, unrecognised=[(turn, turn + 5), (turn + 8, 99)]
    )
    stamps, predicted = run.log.column("stamp"), [r.status == "predicted" for r in run.log.records]
    along = np.interp(stamps, run.repeat_truth.stamps, run.offsets[0])
    assert not any(np.compress((along > turn + 5.5) & (along < turn + 7.5), predicted))
    assert all(np.compress((along > turn + 0.5) & (along < turn + 4.5), predicted))
    assert run.summary()["worst_deviation_m"] <= 0.06
    assert not run.arrived
    assert 5 < along[-1] - (turn + 8) < 8


def test_a_robot_repeats_a_turn_on_the_spot_and_returns_through_it():
    corner = layout.path_of([layout.line_of([(3, 0)]), 1.2, layout.line_of([(1.5, 0)])])
    short = replace(shortened("differential", 20.0), manoeuvre=lambda line: corner, returns=True)
    figures = Trial(short, seed=27).repeat(odometry="wheels").summary()
    assert figures["arrived"]
    assert list(figures["worst_by_drive"]) == ["out", "back"]
    assert max(figures["worst_deviation_m"], figures["stop_error_m"]) <= 0.05


def test_a_thermal_camera_is_driven_by_through_its_shutter():
    figures = Trial(shortened("thermal", 20.0), seed=26).repeat(odometry="wheels").summary()
    assert figures["arrived"]
    assert (figures["predicted"] >= 10, figures["lost"]) == (True, 0)
    assert figures["worst_deviation_m"] <= 0.06


def test_turning_on_the_spot_keeps_the_heading(corner):
    scenery = Scenery(Conditions(corner.street), corner.route.camera)
    stamp = corner.route.trajectory.stamps[-40]
    start = corner.taught.at(np.array([stamp]))[0] @ VEHICLE.base_from_camera
    for side in (1, -1):
        localizer, turns = Localizer(corner.route, corner.route.camera), []
        for step, angle in enumerate(np.radians(side * np.arange(0, 91, 3))):
            fix = localizer.track(Frame(0.1 * step, scenery.view(turned_left(start, angle), 0.0)))
            turns.append(fix.map_from_camera[:3, :3])
            measured = vector_from_rotation(turns[-1] @ turns[0].T)[2]
            assert abs(np.degrees(measured - angle)) <= 0.1, np.degrees(angle)


def test_a_detour_is_localized_to_three_centimetres_with_an_honest_covariance(detour):
    run = detour.repeat()
    figures = run.summary()
    assert figures["arrived"]
    assert np.abs(run.offsets[1]).max() == pytest.approx(3.0, abs=0.08)
    assert np.degrees(np.nanmax(np.abs(run.log.column("heading")))) == pytest.approx(20, abs=1)
    assert figures["localization_worst_m"] <= 0.03
    assert 0.80 <= figures["coverage_90"] <= 0.97


def test_a_path_outside_the_corridor_is_refused_with_the_place(detour):
    route, path = detour.route, detour.route.path
    assert outlook(route).weak_stretches == []
    with pytest.raises(RouteError, match=r"at 1[45]\.\d m the path leaves"):
        check_corridor(route, path.shifted(2 * detour.scenario.detour(path.s)))
    with pytest.raises(RouteError, match="beyond its end"):
        check_corridor(route, layout.line_of([(60.0, 0.0)]))


def test_a_kidnapped_vehicle_stops_and_is_never_placed_at_the_wrong_house():
    short = replace(SCENARIOS["kidnapped"], centre_line=lambda rng: layout.line_of([(32.0, 0.0)]))
    figures = Trial(short, seed=23).repeat().summary()
    assert figures["arrived"]
    assert figures["lost"] >= 20
    assert figures["blind_m"] <= 2.0 * 0.3 + 2.0**2 / (2 * VEHICLE.max_braking)
    assert figures["search_s"] <= 1.0
    assert figures["place_error_m"] <= 0.1


def test_a_loop_is_driven_over_its_seam_without_a_jolt():
    tight = replace(SCENARIOS["loop"], laps=2, centre_line=lambda rng: layout.closed_line(4.0, 9.0, 1.0))
    trial = Trial(tight, seed=24)
    run, lap = trial.repeat(speed=2.4, odometry="wheels"), trial.route.path.length
    figures = run.summary()
    assert not trial.stops
    assert figures["repeated_m"] == pytest.approx(2 * lap, rel=0.02)
    assert figures["worst_deviation_m"] <= 0.08
    steering = [command.steering for _, command in trial.commands]
    progress = np.cumsum([TICK_S * command.speed for _, command in trial.commands])
    assert np.abs(np.diff(steering))[np.abs(progress[1:] - lap) < 2].max() < 0.05


def test_updates_keep_up_with_a_street_that_the_old_route_no_longer_knows(tmp_path):
    trial = Trial(shortened("seasons", 24.0), seed=25)
    route, runs = trial.route, []
    for _ in range(5):
        route = updated(route, trial.frames, route.camera) if runs else route
        save_route(route, tmp_path / "a.route")
        size = (tmp_path / "a.route").stat().st_size
        runs.append(replace(trial.repeat(route, speed=3.0), earlier=tuple(runs), route_bytes=size))
        assert runs[-1].arrived
    figures = runs[-1].summary()
    assert figures["worst_of_all_passes_m"] <= 0.10
    assert figures["path_moved_m"] < 0.02
    assert figures["file_growth"] < 2
    np.testing.assert_array_equal(route.path.points, trial.route.path.points)
    with pytest.raises(MappingError, match="well localized"):
        updated(replace(trial.route, looks=()), trial.frames[::10], route.camera)
    stale = trial.repeat(trial.route)  # Its look may still find the way; it must not find a wrong one.
    assert not stale.arrived or stale.summary()["worst_deviation_m"] <= 0.10


LIMITS = {
    "loop": {"worst_deviation_m": 0.08},
    "eight": {"worst_deviation_m": 0.08},
    "detour": {"localization_worst_m": 0.03},
    "low-sun": {"worst_deviation_m": 0.10},
    "night": {"worst_deviation_m": 0.15},
    "changed-street": {"worst_deviation_m": 0.10},
    "seasons": {"worst_of_all_passes_m": 0.10, "path_moved_m": 0.02, "file_growth": 2},
    "kidnapped": {"search_s": 1.0, "place_error_m": 0.1},
    "thermal": {"worst_deviation_m": 0.10},
    "long": {"worst_deviation_m": 0.06},
    "rough": {"worst_deviation_m": 0.10},
    "differential": {"worst_deviation_m": 0.05},
    "reverse": {"worst_deviation_m": 0.08, "stop_error_m": 0.05},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LIMITS)
def test_the_whole_scenario_through_the_nodes(name, tmp_path):
    figures = json.loads((run_demo(tmp_path, "--scenario", name) / "summary.json").read_text())
    assert figures["arrived"]
    assert figures.get("worst_by_drive", {}).get("drive 2", 0) <= 0.05
    assert {key: figures[key] for key, limit in LIMITS[name].items() if figures[key] > limit} == {}
