import math

import numpy as np
import pytest

from mono_nav.control import law
from mono_nav.control.join import Join
from mono_nav.route.path import Deviation
from mono_nav.vehicle.description import Vehicle


@pytest.mark.parametrize("seed", range(5))
def test_the_law_gives_the_tricycle_the_asked_second_derivative(seed):
    y, heading, curvature, rate, m = np.random.default_rng(seed).uniform(-0.5, 0.5, 5)
    here = Deviation(0.0, y, heading)
    driven = law.track_curvature(here, curvature, rate, m)

    metres = 1e-6  # along eq. 11
    ds = metres * math.cos(heading) / (1 - y * curvature)
    there = Deviation(ds, y + metres * math.sin(heading), heading + metres * driven - curvature * ds)

    assert law.lateral_slope(here, curvature) == pytest.approx((there.lateral - y) / ds)
    change = law.lateral_slope(there, curvature + rate * ds) - law.lateral_slope(here, curvature)
    assert change / ds == pytest.approx(m, abs=1e-4)


def test_the_gains_settle_without_oscillating():
    assert np.sort(np.roots([1, *law.gains(2.0)])) == pytest.approx([-0.5, -0.5, -0.125], abs=1e-6)


def test_the_singularities_are_outside_the_valid_region():
    assert law.is_valid(Deviation(0, 1.0, 0.5), 0.25)
    assert law.is_valid(Deviation(0, -4.0, 0.0), 0.25)
    assert not law.is_valid(Deviation(0, 3.9, 0.0), 0.25)
    assert not law.is_valid(Deviation(0, 0.0, 1.5), 0.0)


@pytest.mark.parametrize(("offset", "slope"), [(1.0, 0.0), (0.0, 0.3), (-0.5, -0.2), (0.8, -0.3)])
def test_a_join_is_smooth_and_gentle(offset, slope):
    join = Join.plan(5.0, offset, slope, Vehicle(max_steering=math.atan(0.5 * 1.2)))
    s = np.linspace(5, 5 + join.length, 4000)
    value, first, second = np.array([join.at(place) for place in s]).T

    assert join.at(5.0) == pytest.approx((offset, slope, 0))
    assert join.at(s[-1]) == pytest.approx((0, 0, 0), abs=1e-9)
    assert np.gradient(value, s) == pytest.approx(first, abs=1e-3)
    assert np.gradient(first, s) == pytest.approx(second, abs=1e-3)
    assert np.abs(second).max() <= 0.15
