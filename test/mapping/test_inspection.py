"""A new route's test of itself, and the page that shows it."""

import base64
import math
import re
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hall import FISHEYE, TEACH, Hall

import mono_nav
from mono_nav.errors import MappingError, OutputError
from mono_nav.geometry.pose import turned_left
from mono_nav.localization.outlook import outlook
from mono_nav.mapping import landmarks
from mono_nav.mapping.checks import check_finite
from mono_nav.mapping.inspection import reviewed
from mono_nav.mapping.sample import Sample, sampled
from mono_nav.mapping.weaknesses import Fault, weak_places
from mono_nav.vision.frame import Frame


def review(route, frames, max_curvature=math.inf):
    return reviewed(
        route, lambda stamp: min(frames, key=lambda f: abs(f.stamp - stamp)), None, max_curvature
    )


def faults(found):
    return [place.fault for place in found.weak_places]


@pytest.mark.parametrize("count", [1, 8, 9, 100, 1025])
def test_a_sample_is_bounded_and_even_whatever_the_length_of_the_run(count):
    sample, image = Sample(8, 1e-4), np.zeros((20, 20), np.uint8)
    assert len(list(sampled((Frame(float(k), image) for k in range(count)), [sample]))) == count
    kept = np.unique([sample.near(k).stamp for k in range(count)])
    assert min(count, 5) <= len(kept) <= 8
    assert len(set(np.diff(kept))) <= 1
    assert sample.near(0).image.shape == (10, 10)


def test_a_sound_route_finds_its_own_frames_and_has_no_weak_place(hall_route, hall_frames):
    found = review(hall_route, hall_frames, max_curvature=1 / 15)
    assert (found.found, len(found.probes), found.weak_places) == (3, 3, [])


def test_a_frame_that_is_found_elsewhere_or_not_at_all_is_named(hall_route, hall_frames, caplog):
    images = [hall_frames[40].image] * 20 + [frame.image for frame in hall_frames[20:40]]
    images += [hall_frames[0].image * 0] * 21
    found = review(hall_route, list(map(Frame, TEACH.stamps, images)))
    assert faults(found) == [Fault.MISPLACED, Fault.NOT_RECOGNISED]
    assert caplog.text.count("a failed self-test at s = ") == 2


def test_a_route_that_knows_none_of_its_frames_is_refused(hall_route):
    image = Hall(seed=9).image(FISHEYE, hall_route.trajectory.poses[30])
    with pytest.raises(MappingError, match="recognises none of 3"):
        review(hall_route, [Frame(stamp, image) for stamp in TEACH.stamps])


def test_a_turn_that_the_vehicle_cannot_make_is_named(hall_route, hall_frames, caplog):
    (place,) = review(hall_route, hall_frames, max_curvature=1 / 25).weak_places
    assert (place.fault, round(place.begin), round(place.end)) == (
        Fault.TIGHT_TURN,
        6,
        pytest.approx(18, abs=1),
    )
    assert "more tightly than the vehicle can" in caplog.text


def test_a_camera_that_heads_anywhere_is_not_a_vehicles(hall_route):
    turns = [turned_left(pose, 0.2 * k) for k, pose in enumerate(hall_route.trajectory.poses)]
    waved = replace(hall_route, trajectory=replace(hall_route.trajectory, poses=np.array(turns)))
    assert [place.fault for place in weak_places(waved, outlook(hall_route), math.inf)] == [
        Fault.HAND_HELD
    ]


def test_a_number_that_is_not_finite_is_found_anywhere(hall_route):
    views = hall_route.views.copy()
    views["axes"][7, 1, 1] = np.inf
    with pytest.raises(MappingError, match=r"not finite \(lens sigmas, views\)"):
        check_finite(replace(hall_route, views=views, lens_sigmas=(0.1, math.nan)))


def test_such_a_route_is_never_written(hall_frames, tmp_path, monkeypatch):
    monkeypatch.setattr(landmarks, "spreads_of", lambda covariances: covariances * np.nan)
    frames = [replace(frame, camera=FISHEYE) for frame in hall_frames[:12]]
    with pytest.raises(MappingError, match=r"not finite \(landmarks"):
        mono_nav.build_route(frames, path_length=3.3, out=tmp_path / "a.route")
    assert not list(tmp_path.iterdir())


def test_the_report_has_a_picture_and_a_remedy_for_a_gap(hall_frames, tmp_path, caplog):
    other = Hall(seed=4).frames(
        FISHEYE, replace(TEACH, stamps=TEACH.stamps[19:31], poses=TEACH.poses[19:31])
    )
    frames = [*hall_frames[:13], *(Frame(f.stamp, f.image * 0) for f in hall_frames[13:19]), *other]
    frames = [replace(frame, camera=FISHEYE) for frame in frames]
    mono_nav.build_route(frames, report=tmp_path / "a.html")
    assert "a gap at s = " in caplog.text
    page = (tmp_path / "a.html").read_text()
    (card,) = [card for card in re.findall("<article>.*?</article>", page) if "A gap at" in card]
    assert "The picture is dark" in card
    assert "Remedy: Teach it again" in card
    jpeg = base64.b64decode(re.search('base64,([^"]*)', card)[1])
    assert cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_GRAYSCALE).shape == (300, 400)
    assert "no metric scale" in page


def test_a_report_replaces_no_other_kind_of_file(hall_frames, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(OutputError, match="not a report"):
        mono_nav.build_route(hall_frames, report=tmp_path / "notes.txt")
