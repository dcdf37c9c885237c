"""From frames of a board to a calibration that can be trusted, or the reason why there is none."""

import logging
from collections.abc import Iterable

import numpy as np

from mono_nav.errors import InputError
from mono_nav.geometry.lens_fit import LEAST_VIEWS, BoardView, LensFit, fit_lens
from mono_nav.vision.boards import BoardFinder
from mono_nav.vision.frame import Frame

_MOST_VIEWS = 60
_NEW_VIEW = 0.02  # of the image's width: how far the board must have moved
_WORST_RMS = 0.002  # of the image's width
_WORST_FOCAL_SIGMA = 0.01
_CELLS = 5  # a side, for judging how much of the image the corners cover
_ENOUGH_COVER = 0.7

_log = logging.getLogger(__name__)


def calibrate(frames: Iterable[Frame], model: str | None = None) -> LensFit:
    """Fit a lens to the distinct views of a chessboard or ChArUco board."""
    views, (height, width) = _distinct_views(frames)
    if len(views) < LEAST_VIEWS:
        raise InputError(
            f"a chessboard or ChArUco board was found in {len(views)} distinct views, and {LEAST_VIEWS} are "
            "needed; film a sharp, flat board of 5x4 squares or more, moving and tilting it"
        )
    chosen = np.unique(np.linspace(0, len(views) - 1, _MOST_VIEWS).round().astype(int))
    fit = fit_lens([views[index] for index in chosen], width, height, model)
    if not fit.rms_px < _WORST_RMS * width or fit.views < LEAST_VIEWS:
        raise InputError(
            f"no {model or 'known'} lens fits the corners (they miss by {fit.rms_px:.1f} px); "
            "keep the board flat, and turn off zoom, autofocus and stabilization"
        )
    if not fit.focal_sigma < _WORST_FOCAL_SIGMA:
        raise InputError(
            "the views do not fix the focal length; tilt the board by 30 degrees or more, each way"
        )
    cover = len(np.unique(_CELLS * fit.pixels // [width, height], axis=0)) / _CELLS**2
    if cover < _ENOUGH_COVER:
        _log.warning(
            "the board reached %.0f%% of the image; take it to the edges and corners too", 100 * cover
        )
    return fit


def _distinct_views(frames: Iterable[Frame]) -> tuple[list[BoardView], tuple[int, ...]]:
    finder, views, outlines = BoardFinder(), [], np.zeros((0, 4))
    shape: tuple[int, ...] = ()
    for frame in frames:
        if frame.image.shape != (shape := shape or frame.image.shape):
            raise InputError("the frames are of several sizes; a calibration is for one")
        if (view := finder.find(frame.image)) is not None:
            outline = np.concatenate([view.pixels.min(axis=0), view.pixels.max(axis=0)])
            if (np.abs(outlines - outline).max(axis=1) > _NEW_VIEW * shape[1]).all():
                views.append(view)
                outlines = np.vstack([outlines, outline])
    return views, shape
