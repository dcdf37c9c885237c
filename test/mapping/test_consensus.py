"""The judging of made-up overlaps, and the pose graph that weighs them."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mono_nav.geometry.pose import from_parts
from mono_nav.localization.evidence import Tally
from mono_nav.localization.fitting import KEYPOINTS, PATCHES
from mono_nav.mapping.network import pose_graph
from mono_nav.mapping.network.comparison import Placing
from mono_nav.mapping.network.consensus import judged
from mono_nav.mapping.network.overlaps import Overlap
from mono_nav.mapping.network.pose_graph import Links, Shape

PASSES = [SimpleNamespace(key_frames=np.arange(100), travelled=0.1 * np.arange(100))] * 3
EVEN, FAINT = [0.6] * 12, [0.1] * 15


def overlap(shares, host=0, guest=1, first=0, kind=PATCHES, distinct=(7, 10)):
    """A share of 0 is a miss."""
    placings = [
        Placing(
            first + k, k, np.eye(4), np.eye(6), 1.0, {kind: Tally(int(500 * share), 500, 0.02)}, distinct
        )
        for k, share in enumerate(shares)
        if share
    ]
    return Overlap(host, guest, placings, dict.fromkeys(range(first, first + len(shares)), 0.0))


def believed(overlaps, *conflicts):
    def strain(chosen):
        return 100.0 * sum(set(conflict) <= set(chosen) for conflict in conflicts)

    return set(judged(overlaps, PASSES, strain).believed)


@pytest.mark.parametrize(
    ("own", "is_believed"),
    [
        (overlap(EVEN), True),
        (overlap([*EVEN, 0.1, 0, 0.1, *EVEN]), True),  # a van on the way
        (overlap(EVEN[:2]), False),
        (overlap([*EVEN, 0.25, 0.2, 0.15]), False),  # the aisle ends in another wall
        (overlap([*EVEN, 0, 0, 0, *EVEN]), False),
        (overlap(FAINT, kind=KEYPOINTS), True),
        (overlap(FAINT[:8], kind=KEYPOINTS), False),
        (overlap([0, 0, 0, *FAINT], kind=KEYPOINTS), False),
        (overlap([0.1, 0] * 12, kind=KEYPOINTS), False),
        (overlap(FAINT, kind=KEYPOINTS, distinct=(4, 10)), False),  # houses of one style
        (overlap(FAINT, kind=KEYPOINTS, distinct=(65, 105)), False),  # and of one plan
    ],
)
def test_an_overlap_must_hold_along_its_stretch(own, is_believed):
    assert believed([own]) == ({own} if is_believed else set())


def test_a_short_true_overlap_outranks_a_long_one_that_weakens():
    true, false = overlap(EVEN[:5]), overlap([0.35] * 3 + 4 * EVEN, first=20)
    assert believed([false]) == {false}
    assert believed([true, false], (true, false)) == {true}


def test_of_equal_rivals_none_is_believed_unless_it_is_vouched_for():
    one, two, three = rivals = [overlap(EVEN, first=20 * k) for k in range(3)]
    conflicts = (one, two), (one, three), (two, three)
    assert believed(rivals, *conflicts) == set()
    three.is_vouched = True
    assert believed(rivals, *conflicts) == {three}


@pytest.mark.parametrize("length", [1, 4])
def test_two_overlaps_that_agree_outvote_a_third(length):
    one, two, false = overlap(EVEN), overlap(EVEN, first=20), overlap((EVEN * length)[1:], first=40)
    assert believed([one, two, false], (one, false), (two, false)) == {one, two}


def test_a_cycle_that_cannot_close_loses_its_uneven_overlap_or_else_all():
    one, two = overlap(EVEN), overlap(EVEN, 1, 2)
    for third, kept in (overlap([0.35] * 3 + EVEN, 0, 2), {one, two}), (overlap(EVEN, 0, 2), set()):
        assert believed([one, two, third], (one, two, third)) == kept


def test_the_derivatives_of_a_link():
    rng = np.random.default_rng(0)
    poses = from_parts(
        Rotation.from_rotvec(rng.normal(size=(2, 3))).as_matrix(), rng.normal(size=(2, 3))
    )
    links = Links.as_in(poses, np.array([0]), np.array([1]), rng.uniform(1, 2, (1, 7)))
    shape = Shape(poses, rng.normal(0, 0.3, 2))
    changes = [
        links.errors(pose_graph._moved(shape, step)) - links.errors(shape) for step in 1e-7 * np.eye(14)
    ]
    jacobian = links.term(shape, np.inf, 14).jacobian.toarray()
    np.testing.assert_allclose(jacobian, np.vstack(changes).T / 1e-7, atol=1e-5)
