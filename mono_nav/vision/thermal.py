"""Raw thermal frames as 8-bit images that look alike from one to the next.

A microbolometer adds a pattern of its own, mostly in columns, which a tracker would take for a scene
that never moves. Every so often its shutter closes, and the frames freeze or go blank.
"""

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.vision.frame import Frame

_PATTERN_FRAMES = 100  # the memory of the fixed pattern
_PATTERN_CLIP = 2.0  # times the usual fine detail: anything stronger is the scene
_MOVED = 1.5  # times the usual fine detail: a change by which the scene has moved on
_STRIPE_WIDTH_PX = 4.0
_KNOTS = np.linspace(0.002, 0.998, 33)  # the shares of the pixels at which the tone curve bends
_TONE_FRAMES = 20  # its memory
_EQUALISED = 0.7  # its share of histogram equalisation; the rest is linear
_BLANK_SHARE = 0.1  # of the usual contrast
_BLANK_GREY = 128
_SAMPLES, _LEVELS = 5000, 4096  # pixels that the tone curve is read from; steps that it is tabled in


class ThermalImager:
    """Removes the fixed pattern, and maps counts to greys by a curve that changes slowly."""

    def __init__(self) -> None:
        self._last: Array | None = None
        self._pattern: Array | None = None
        self._learnt_from: Array | None = None
        self._lessons = 0
        self._tones: Array | None = None  # the counts at the knots, less the frame's mean

    def convert(self, raw: Array) -> Array:
        """The image of uint8. It is a flat grey while the shutter is closed.

        So is a frozen frame: it would show a moving vehicle where it was, under a new stamp.
        """
        last, self._last = self._last, raw.copy()
        if last is not None and last.shape != raw.shape:
            self._pattern = self._tones = None
        elif last is not None and np.array_equal(raw, last):
            return np.full(raw.shape, _BLANK_GREY, np.uint8)
        counts = np.nan_to_num(raw.astype(np.float32), posinf=0.0, neginf=0.0)
        counts -= counts.mean()  # The level jumps whenever the camera recalibrates itself.
        stride = max(round((counts.size / _SAMPLES) ** 0.5), 1)
        if self._is_shutter(cv2.blur(counts, (5, 5))[::stride, ::stride]):
            return np.full(raw.shape, _BLANK_GREY, np.uint8)
        counts = self._without_pattern(counts)
        ranked = np.sort(counts[::stride, ::stride], axis=None)
        tones = ranked[(_KNOTS * len(ranked)).astype(int)].astype(float)
        self._tones = (
            tones if self._tones is None else self._tones + (tones - self._tones) / _TONE_FRAMES
        )
        return _toned(counts, self._tones)

    def _is_shutter(self, smooth: Array) -> bool:
        if self._tones is None or smooth.std() > _BLANK_SHARE * self._tones.std():
            return False
        self._tones *= 1 - 0.1 / _TONE_FRAMES  # so that a scene which stays dull is seen in the end
        return True

    def _without_pattern(self, counts: Array) -> Array:
        """The pattern is the fine detail that stays while the scene moves. At rest, nothing is learnt."""
        if self._pattern is None or self._learnt_from is None:
            self._pattern, self._learnt_from = _stripes(counts), counts
        clean = counts - self._pattern
        detail = clean - cv2.medianBlur(clean, 3)
        usual = float(np.abs(detail[::3, ::3]).mean())
        if np.abs(counts - self._learnt_from)[::3, ::3].mean() > _MOVED * usual:
            self._lessons = min(self._lessons + 1, _PATTERN_FRAMES)
            lesson = _stripes(clean) + detail.clip(-_PATTERN_CLIP * usual, _PATTERN_CLIP * usual)
            self._pattern = self._pattern * (1 - 0.2 / _PATTERN_FRAMES) + lesson / (self._lessons + 4)
            self._learnt_from = counts
        result: Array = clean
        return result


def conditioned(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Raw frames, in order, as 8-bit ones."""
    imager = ThermalImager()
    return (Frame(frame.stamp, imager.convert(frame.image)) for frame in frames)


def _toned(counts: Array, tones: Array) -> Array:
    darkest, span = float(tones[0]), max(float(np.ptp(tones)), 1e-6)
    linear = (tones - darkest) / span
    greys = 255 * (_EQUALISED * _KNOTS + (1 - _EQUALISED) * linear)
    table = np.interp(np.linspace(0, 1, _LEVELS), linear, greys).round().astype(np.uint8)
    levels = ((counts - darkest) * ((_LEVELS - 1) / span) + 0.5).clip(0, _LEVELS - 1)
    toned: Array = table.take(levels.astype(np.int32))
    return toned


def _stripes(counts: Array) -> Array:
    """Each column's offset (1, width): the step from its neighbour that most rows agree on."""
    steps = np.median(np.diff(counts[:: max(len(counts) // 60, 1)], axis=1), axis=0)
    profile = np.concatenate([[0], np.cumsum(steps)]).astype(np.float32)[None]
    stripes: Array = profile - cv2.GaussianBlur(profile, (0, 0), _STRIPE_WIDTH_PX)
    return stripes
