import numpy as np
import pytest
from command import mono_nav
from errands import town

from mono_nav.io.tables.path import read_path_points
from mono_nav.planning.drawn import path_as_drawn
from mono_nav.planning.itinerary import Itinerary
from mono_nav.planning.places import token_of
from mono_nav.route.file import load_route
from mono_nav.vehicle.description import Vehicle


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    town().save("town.route")


def test_places_are_named_moved_planned_between_and_removed(capsys):
    assert mono_nav("place", "town.route", "Loading dock", "6,-1") == 0
    assert mono_nav("place", "town.route", "loading-dock", "-4.5,8") == 0
    assert mono_nav("place", "town.route", "7", "2,0") == 0
    places = load_route("town.route").places
    assert list(places) == ["loading-dock", "7"]
    assert places["loading-dock"][:2] == pytest.approx((-4.06, 8), abs=0.05)

    assert (
        mono_nav("plan", "town.route", "--start", "7", "--goal", "Loading Dock", "--out", "way.txt") == 0
    )
    assert "m by branches" in capsys.readouterr().out
    assert np.loadtxt("way.txt")[[0, -1], :2] == pytest.approx(np.array([(2, 0), (-4.06, 8)]), abs=0.05)
    assert mono_nav("place", "town.route", "7", "--remove") == 0
    assert list(load_route("town.route").places) == ["loading-dock"]


@pytest.mark.parametrize("flags", [[], ["--reverse"]])
def test_a_plan_is_accepted_as_a_target_path(hall_route, flags, tmp_path):
    hall_route.save("hall.route")
    ends = [f"{x},{y}" for x, y, _ in hall_route.path.points[[0, -1]]][:: -1 if flags else 1]
    assert (
        mono_nav("plan", "hall.route", "--start", ends[0], "--goal", ends[1], "--out", "way", *flags)
        == 0
    )
    target = path_as_drawn(read_path_points(tmp_path / "way"), Vehicle())
    path = Itinerary(hall_route, Vehicle(), target=target).path
    assert path.length == pytest.approx(hall_route.path.length, abs=0.02)
    assert path.backward.all() == bool(flags)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("plan town.route --start 0,0 --goal 6,8 --out way", "8.0 m from taught ground"),
        ("plan town.route --start 0,0 --goal dock --out way", "there is no place 'dock'"),
        ("plan town.route --start 0,0 --goal 1,nan --out way", "there is no place '1,nan'"),
        ("plan town.route --start 0,0 --goal 16,8 --closed 0,1,2 --out way", "is closed"),
        ("plan town.route --start 0,0 --goal 16,8 --closed 9 --out way", "there is no branch '9'"),
        ("plan town.route --start 0,0 --goal 16,8 --max-cut -1 --out way", "must be between"),
        ("plan town.route --start 0,0 --goal 16,8 --out town.route", "would be lost"),
        ("place town.route dock 6,8", "8.0 m from taught ground"),
        ("place town.route 3,4 6,0", "no comma"),
        ("place town.route dock --remove", "there is no place 'dock'"),
        ("place town.route dock", "required"),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(command, words, tmp_path, capsys):
    before = (tmp_path / "town.route").read_bytes()
    assert mono_nav(*command.split()) == 2
    assert words in capsys.readouterr().err
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_every_name_has_a_token_that_ros_allows():
    names = "Loading dock", "7", "Tür 2", "倉庫", "a__b!"
    assert list(map(token_of, names)) == ["loading_dock", "place_7", "tufcr_2", "u5009u5eab", "a_b"]
