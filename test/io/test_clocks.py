import numpy as np
import pytest

from mono_nav.io.sources.clocks import CaptureClock, PromptClock

CAPTURES = 1e6 + np.arange(0, 6, 0.02)


def test_a_frame_that_was_held_up_keeps_the_time_of_its_capture():
    clock, delays = CaptureClock(), [0.3, 0.02, 0.02, 0.5, 0.9, 0.02]
    stamps = [clock.stamp(7 + index, 1000 + index + delay) for index, delay in enumerate(delays)]
    assert stamps[1:] == pytest.approx(1000.02 + np.arange(1, 6), abs=0.001)


@pytest.mark.parametrize("step", [-500, 500])
def test_a_step_of_the_cameras_own_clock_is_taken_out(step):
    clock = CaptureClock()
    stamps = [clock.stamp(700 + index + step * (index > 2), 1000 + index) for index in range(6)]
    assert stamps == pytest.approx(1000 + np.arange(6), abs=0.001)


def errors(own, arrivals):
    clock = PromptClock()
    return (
        np.array([clock.stamp(*pair, oldest=0.2) for pair in zip(own, arrivals, strict=True)]) - CAPTURES
    )


@pytest.mark.parametrize("offset", [0.3, -0.3, 3 * 3600, -3 * 3600])
def test_another_clock_is_mended_within_a_second_and_left_alone_once_it_is_set(offset):
    delays = np.random.default_rng(0).uniform(0.002, 0.05, len(CAPTURES))
    wrong = errors(CAPTURES + offset * (CAPTURES[150] > CAPTURES), np.sort(CAPTURES + delays))
    assert np.abs(wrong[60:150]).max() < 0.01
    assert not wrong[210:].any()


def test_neither_a_backlog_nor_a_standing_clock_passes_for_another_clock():
    held_up = np.maximum(CAPTURES, CAPTURES[200] * (CAPTURES[20] < CAPTURES)) + 0.01
    assert not errors(CAPTURES, held_up).any()
    assert not errors(CAPTURES, 0 * CAPTURES).any()
    assert not errors(CAPTURES, np.floor(CAPTURES) - 0.1).any()  # It is told the time late.
