import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import Pace, Timeline

EPOCH = 1.7e9


def true_stamps(rate=10, count=120, seed=0):
    return EPOCH + (np.arange(count) + np.random.default_rng(seed).normal(0, 0.01, count)) / rate


def mend(stamps):
    return np.array(list(Timeline().stamps(stamps)))


def in_bursts(stamps, size, apart):
    """Stamped on arrival, when the last of each burst has been taken."""
    burst, place = np.divmod(np.arange(len(stamps)), size)
    return stamps[burst * size + size - 1] - apart * (size - 1 - place)


def stepped(stamps, at, size):
    return stamps + size * (stamps >= at)


@pytest.mark.parametrize("rate", [0.5, 4, 30, 240, 1000])
def test_sound_stamps_stay_exactly_as_given_through_drops_and_pauses(rate, caplog):
    stamps = true_stamps(rate, 400)
    stamps = stepped(stamps[np.random.default_rng(1).random(400) > 0.2], stamps[200], 3600)
    assert np.array_equal(mend(stamps), stamps)
    assert not caplog.records


@pytest.mark.parametrize("wild", [0.0, EPOCH - 1e5, EPOCH + 1e6, np.nan, np.inf])
@pytest.mark.parametrize("where", [[0], [1], [0, 1], [50], [50, 52], range(50, 60), [118], [119]])
def test_wild_stamps_are_replaced_and_no_other(wild, where):
    true, where = true_stamps(), list(where)
    stamps = true.copy()
    stamps[where] = wild
    mended = mend(stamps)
    assert np.array_equal(np.delete(mended, where), np.delete(true, where))
    assert mended == pytest.approx(true, abs=0.01, rel=0)


@pytest.mark.parametrize("size", [2, 3, 5, 8])
@pytest.mark.parametrize("apart", [0, 0.001, 0.004])
def test_bursts_are_spread_evenly(size, apart):
    true = true_stamps()
    mended = mend(in_bursts(true, size, apart))
    assert np.diff(mended) == pytest.approx(0.1, abs=0.035)
    if apart:  # Equal stamps could as well be the first frame's, held.
        assert mended[size:] == pytest.approx(true[size:], abs=0.01, rel=0)


@pytest.mark.parametrize("count", [1, 3, 20, 50])
def test_a_stamp_that_sticks_is_carried_on(count):
    true = true_stamps()
    stamps = true.copy()
    stamps[40 : 41 + count] = true[40]
    mended = mend(stamps)
    assert np.array_equal(mended[41 + count :], true[41 + count :])
    assert mended == pytest.approx(true, abs=0.02, rel=0)


@pytest.mark.parametrize("stamp", [0.0, EPOCH, np.nan])
def test_stamps_that_say_nothing_become_ten_a_second(stamp):
    assert np.diff(mend([stamp] * 100)) == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize("size", [0.8, 3, 20, 3600, EPOCH])
def test_a_clock_that_is_set_back_is_undone_and_named_once(size, caplog):
    true = true_stamps()
    stamps = stepped(true, true[70], -size)
    stamps[20] = 0
    with caplog.at_level(logging.WARNING):
        mended = mend(stamps)
    assert np.array_equal(mended[21:70], true[21:70])
    assert mended == pytest.approx(true, abs=0.01, rel=0)
    (notice,) = caplog.messages
    assert "set back" in notice
    assert "1 repeated or backward" in notice


@pytest.mark.parametrize("size", [-3, -3600, 500])
@pytest.mark.parametrize("shares_the_step", [True, False])
def test_odometry_still_matches_after_a_step(size, shares_the_step):
    true, times = true_stamps(), EPOCH + np.arange(-50, 700) / 50
    if not shares_the_step and size > 0:
        size = -size
    timeline = Timeline()
    mended = np.array(list(timeline.stamps(stepped(true, true[70] - 0.03, size))))
    stamps = stepped(times, true[70] - 0.03, size) if shares_the_step else times + size
    poses = from_parts(np.tile(np.eye(3), (len(times), 1, 1)), np.outer(times - EPOCH, [1, 0, 0]))
    odometry = timeline.matched(Trajectory(stamps, poses).in_order())
    assert odometry.at(mended)[:, 0, 3] == pytest.approx(true - EPOCH, abs=0.01)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.floats(-1e12, 1e12) | st.floats(0, 3) | st.sampled_from([0, np.nan, np.inf]), max_size=70
    )
)
def test_whatever_the_stamps_every_frame_comes_out_and_they_rise(stamps):
    frames = list(
        Timeline().frames(Frame(stamp, np.array([index])) for index, stamp in enumerate(stamps))
    )
    assert [frame.image[0] for frame in frames] == list(range(len(stamps)))
    mended = np.array([frame.stamp for frame in frames])
    assert np.isfinite(mended).all()
    assert (np.diff(mended) > 0).all()
    pace = Pace()
    assert all(0 < pace.advance(stamp).seconds < np.inf for stamp in stamps)


def test_a_frame_that_comes_again_with_its_stamp_is_used_once():
    frames = [Frame(stamp, np.array([index])) for index, stamp in enumerate(true_stamps())]
    passed = Timeline().frames([*frames[:50], frames[49], frames[3], *frames[50:], *frames])
    assert [frame.stamp for frame in passed] == list(true_stamps())


def intervals(stamps):
    pace = Pace()
    return np.array([pace.advance(stamp) for stamp in stamps])[1:].T


def test_pace_keeps_sound_intervals_and_dropped_frames():
    stamps = np.delete(true_stamps(30), [5, 40, 41, 42])
    seconds, jumped = intervals(stamps)
    assert np.array_equal(seconds, np.diff(stamps))
    assert not jumped.any()


def test_pace_sees_through_bursts_a_wild_stamp_and_steps():
    true = true_stamps(20)
    assert intervals(in_bursts(true, 4, 0.001))[0][32:] == pytest.approx(0.05, abs=0.015)
    stamps = stepped(stepped(true, true[100], 60), true[60], -900)
    stamps[20] += 1e6
    seconds, jumped = intervals(stamps)
    assert seconds == pytest.approx(0.05, abs=0.005)
    assert list(np.flatnonzero(jumped) + 1) == [20, 21, 60, 100]


def test_samples_come_back_in_order_of_time_and_once_each():
    stamps, samples = Timeline().matched_samples(np.array([2.0, 1.0, 1.0]), np.array([20, 10, 11]))
    assert (list(stamps), list(samples)) == ([1, 2], [10, 20])
