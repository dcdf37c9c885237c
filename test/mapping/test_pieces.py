"""Runs that are mapped in sections, that have gaps, or that are scaled without a tape."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from command import mono_nav
from hall import FISHEYE, MOUNT, TEACH, Hall, drive

from mono_nav.errors import InputError, RouteError
from mono_nav.geometry.geodesy import GeoOrigin, GnssTrack
from mono_nav.geometry.pose import from_parts, from_xy_yaw
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.georef.pipeline import georeference
from mono_nav.interface import building
from mono_nav.io.calibration.file import write_calibration
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.outlook import outlook
from mono_nav.mapping.builder import build_route
from mono_nav.route.file import load_route
from mono_nav.vision.frame import Frame


def errors(route, bases=TEACH):
    truth = bases.at(route.trajectory.stamps) @ MOUNT
    return np.linalg.norm(route.trajectory.positions - truth[:, :3, 3], axis=1)


def test_an_interrupted_build_in_sections_resumes_and_has_no_seam(
    hall, hall_frames, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run").mkdir()
    for index, frame in enumerate(hall_frames):
        cv2.imwrite(f"run/{index}.png", frame.image)
    np.savetxt("run/times.txt", TEACH.stamps - 60 * (np.arange(len(TEACH)) > 25))  # The clock steps.
    write_calibration(tmp_path / "camera.yaml", FISHEYE)
    (tmp_path / "settings.yaml").write_text("mapping: {section_frames: 20}")
    (tmp_path / "car.yaml").write_text("wheelbase: 1.2\ncamera: {x: 1.0, y: 0.2, z: 1.2, pitch: 0.1}")
    command = "map run --camera camera.yaml --config settings.yaml --vehicle car.yaml"
    command += " --path-length 18 --out a.route"

    def interrupted(run):
        run.track()
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(building, "_tracked", interrupted)
        assert mono_nav(*command.split()) == 130
    min((tmp_path / "a.route.sections").iterdir()).write_bytes(b"cut off")
    assert mono_nav(*command.split()) == 0
    assert "resumed with 2 of 3 sections" in capfd.readouterr().err
    assert not (tmp_path / "a.route.sections").exists()

    route, s = load_route(tmp_path / "a.route"), np.arange(0.5, 17, 0.8)
    assert len(route.trajectory) == len(TEACH)
    assert errors(route).max() < 0.06
    localizer = Localizer(route, FISHEYE)
    laterals = [localizer.track(frame).lateral for frame in hall.frames(FISHEYE, drive(s, 0.3))]
    np.testing.assert_allclose(laterals, 0.3, atol=0.01)


@pytest.fixture(scope="module")
def with_a_gap(hall_frames):
    """The lens is covered for 2.4 m, and nothing looks the same afterwards."""
    covered = [Frame(frame.stamp, frame.image * 0) for frame in hall_frames[26:34]]
    return [*hall_frames[:26], *covered, *Hall(seed=4).frames(FISHEYE, TEACH)[34:]]


def test_odometry_bridges_a_gap(with_a_gap, caplog):
    route = build_route(with_a_gap, FISHEYE, base_from_camera=MOUNT, odometry=TEACH)
    assert len(route.trajectory) == len(TEACH) - 8
    assert errors(route).max() < 0.05
    ((begin, end, measured),) = route.gaps
    assert (begin, end, measured) == (pytest.approx(7.5, abs=0.4), pytest.approx(10.2, abs=0.1), True)
    assert route.path_to_drive().length == pytest.approx(18, abs=0.05)
    assert "26:34" in caplog.text

    origin, ends = GeoOrigin(45.0, 3.0), route.trajectory.positions[[0, -1]]
    anchors = GnssTrack(route.trajectory.stamps[[0, -1]], origin.from_enu(1.1 * ends), np.full(2, 0.2))
    grown = georeference(route, anchors, origin, anchors=True).route
    ratio = grown.path_to_drive().length / route.path.length
    assert 1.03 < ratio < 1.1
    assert grown.gaps["end"][0] - grown.gaps["begin"][0] == pytest.approx(
        ratio * (end - begin), rel=0.03
    )
    assert np.abs(grown.path.curvature).max() < 1.2 * np.abs(route.path.curvature).max()


def test_both_sides_of_a_guessed_gap_are_kept_but_it_is_not_driven(with_a_gap):
    route = build_route(with_a_gap, FISHEYE, base_from_camera=MOUNT, path_length=18.0)
    assert len(route.trajectory) == len(TEACH) - 8
    assert errors(route).max() < 0.3
    assert route.path_to_drive().length == pytest.approx(7.5, abs=0.4)
    with pytest.raises(RouteError, match="only once"):
        route.path_to_drive(laps=2)


def test_the_cameras_height_gives_the_scale(hall_frames):
    route = build_route(hall_frames, FISHEYE, base_from_camera=MOUNT, camera_height=1.2)
    assert route.path.length == pytest.approx(18, rel=0.01)


def test_an_unseen_road_gives_no_scale(hall_frames):
    mask = np.indices((300, 400))[0] < 130
    with pytest.raises(InputError, match="on the road"):
        build_route(hall_frames[:25], FISHEYE, camera_height=1.2, mask=mask)


def test_a_noisy_receiver_with_a_jump_gives_the_scale(hall_frames):
    places = (
        10 * (from_xy_yaw(40, 7, 2) @ TEACH.poses @ MOUNT)[:, :3, 3]
    )  # as if the hall were 10 times larger
    places += np.random.default_rng(0).normal(0, 1.5, places.shape)
    places[20:23] += 30
    gnss = Trajectory(TEACH.stamps, from_parts(TEACH.poses[:, :3, :3], places))
    assert build_route(hall_frames, FISHEYE, gnss=gnss).path.length == pytest.approx(179, rel=0.02)


def test_a_stretch_with_few_landmarks_is_reported_as_weak(hall_route):
    s = hall_route.key_frames["s"]
    seen = [hall_route.sightings_of(k)[: 15 if 4 < s[k] < 15 else None] for k in range(len(s))]
    key_frames = hall_route.key_frames.copy()
    key_frames["first_sighting"] = np.cumsum([0, *map(len, seen[:-1])])
    thinned = replace(hall_route, key_frames=key_frames, sightings=np.concatenate(seen))
    assert outlook(hall_route).weak_stretches == []
    ((first, last),) = outlook(thinned).weak_stretches
    assert 4 < first < last < 16
