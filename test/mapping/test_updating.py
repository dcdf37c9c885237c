from dataclasses import replace

import numpy as np
import pytest
from hall import FISHEYE, at_night, drive

from mono_nav.errors import MappingError
from mono_nav.localization.localizer import Localizer
from mono_nav.mapping.look_update import MOST_LOOKS, with_room_for
from mono_nav.mapping.updating import updated
from mono_nav.route.table import whole
from mono_nav.vision.learned.network import installed_network

pytestmark = pytest.mark.skipif(not installed_network(), reason="needs 'mono-nav fetch-model'")


@pytest.fixture(scope="module")
def later(hall):
    return hall.frames(FISHEYE, drive(np.arange(2, 6, 0.35), 0.2))


def test_a_route_with_no_look_gains_one_that_localizes_by_itself(hall, hall_route, later):
    route = updated(replace(hall_route, looks=()), later, FISHEYE)
    assert [look.revision for look in route.looks] == [1]
    np.testing.assert_array_equal(route.path.points, hall_route.path.points)
    views = whole(route.views).copy()
    views["patch"] = 0
    fix = Localizer(replace(route, views=views)).track(hall.frames(FISHEYE, drive([4.0], -0.1))[0])
    assert (fix.s, fix.lateral) == pytest.approx((4.0, -0.1), abs=0.04)


def test_a_pass_that_a_look_fits_adds_none(hall_route, later):
    assert [look.revision for look in updated(hall_route, later, FISHEYE).looks] == [0]


def test_a_pass_in_another_light_adds_its_look_and_leaves_the_patches(hall_route, later):
    route = updated(hall_route, at_night(later, noise=50), FISHEYE)
    assert [look.revision for look in route.looks] == [0, 1]
    assert route.views is hall_route.views


def test_a_pass_that_stands_still_is_refused(hall_route, later):
    with pytest.raises(MappingError, match="no usable motion"):
        updated(hall_route, [replace(later[0], stamp=0.1 * k) for k in range(4)], FISHEYE)


def test_the_look_that_has_been_idle_longest_gives_way_only_where_the_new_one_goes(hall_route):
    (look,) = hall_route.looks
    looks = [replace(look, revision=k, shots=look.shots.copy()) for k in range(MOST_LOOKS)]
    looks[1].shots["misses"] = 2
    kept = with_room_for(look.only(np.arange(len(look.shots)) < 3), looks)
    assert [len(each.shots) < len(look.shots) for each in kept] == [False, True, False]
    np.testing.assert_array_equal(
        kept[1].points_of(len(kept[1].shots) - 1), look.points_of(len(look.shots) - 1)
    )
    assert [each.revision for each in with_room_for(look, looks)] == [0, 2]
