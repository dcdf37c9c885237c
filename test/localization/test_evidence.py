import numpy as np
import pytest
from scipy.stats import binom

from mono_nav.localization.evidence import SURE, Tally, beyond_chance, chance_from, outdoes, surprise


@pytest.mark.parametrize(
    ("found", "sought", "chance"), [(20, 250, 0.02), (90, 600, 0.05), (30, 30, 0.1)]
)
def test_surprise_is_a_close_and_safe_bound_on_the_binomial_tail(found, sought, chance):
    exact = -binom.logsf(found - 1, sought, chance)
    assert exact - 4 < surprise(found / sought, chance, sought) <= exact + 1e-9


def test_chance_alone_never_makes_a_pose_sure():
    rng = np.random.default_rng(0)
    for sought, chance in zip(rng.integers(30, 2000, 5000), rng.uniform(0.001, 0.05, 5000), strict=True):
        measured = chance_from(rng.binomial(sought // 2, chance), sought // 2)
        assert Tally(3 + rng.binomial(sought, chance), sought, measured, 3).surprise < SURE


def test_one_count_is_evidence_in_a_plain_frame_and_none_in_a_busy_one():
    assert Tally(44, 600, 0.005).surprise > SURE > Tally(44, 600, 0.04).surprise


def test_a_place_outdoes_another_only_by_a_clear_lead():
    best, close, poor = ({"patches": Tally(found, 250, 0.02)} for found in (225, 205, 140))
    assert outdoes(best, poor)
    assert not outdoes(best, close)
    assert not outdoes(poor, best)


def test_scattered_matches_on_a_changed_wall_do_not_count():
    rng = np.random.default_rng(1)
    pixels = rng.uniform(0, 600, (1000, 2))
    standing = pixels[:, 0] < 150
    found = np.flatnonzero(rng.random(1000) < np.where(standing, 0.6, 0.03))
    counted = beyond_chance(pixels, found, 0.03)
    assert counted[standing[found]].mean() > 0.97
    assert counted[pixels[found, 0] > 200].sum() <= 1
