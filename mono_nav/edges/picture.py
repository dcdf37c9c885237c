"""The model drawn over a frame."""

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges.result import Outcome

_MATCHED_RGB, _UNMATCHED_RGB, _REFUSED_RGB = (63, 255, 110), (255, 170, 0), (255, 50, 50)
_FRACTION_BITS = 4


def draw_model(image: Array, outcome: Outcome) -> Array:
    """In RGB: matched edges green and the others orange; or all red, for a fit that was refused."""
    drawn, fit = cv2.cvtColor(image, cv2.COLOR_GRAY2RGB), outcome.fit
    if fit is None:
        return drawn
    half = fit.view.across[:, ::-1] * [1, -1] * fit.view.spacing / 2
    dashes = np.rint(
        np.stack([fit.pixels - half, fit.pixels + half], axis=1) * 2**_FRACTION_BITS
    ).astype(np.int32)
    for chosen, colour in ((~fit.matched, _UNMATCHED_RGB), (fit.matched, _MATCHED_RGB)):
        shade = _REFUSED_RGB if outcome.reason else colour
        cv2.polylines(drawn, list(dashes[chosen]), False, shade, 1, cv2.LINE_AA, _FRACTION_BITS)
    return drawn
