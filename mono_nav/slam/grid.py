"""The image that the filter works on, and where in it new landmarks are taken."""

import math

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.vision.corners import BORDER_PX, harris_response
from mono_nav.vision.features import FeatureDetector, marked, usable_area
from mono_nav.vision.keypoints import KeypointDetector
from mono_nav.vision.phase_congruency import PhaseCongruency

_MIN_PIXELS, _MAX_PIXELS = 320 * 240, 800 * 600  # Frames beyond these are resampled.
_MIN_SIDE_PX = 32
_MIN_RESPONSE = {"harris": 4.0, "phase_congruency": 0.02}
_BLANK_GREYS = 2.0  # the deviation of a frame that shows nothing
_SAMPLED_ROWS = 8  # One in so many tells that.


def halved(image: Array) -> Array:
    """Half the size is enough for corners: a landmark is the middle of its patch, wherever they are in it."""
    rows, columns = (side // 2 for side in image.shape)
    return cv2.resize(image[: 2 * rows, : 2 * columns], (columns, rows), interpolation=cv2.INTER_AREA)


class ImageGrid:
    """One camera's frames at a working size, divided into about `cells` cells."""

    def __init__(self, camera: Camera, mask: Array | None, cells: int, detector: str) -> None:
        if min(camera.width, camera.height) < _MIN_SIDE_PX:
            raise InputError(f"the frames are too small: each side needs {_MIN_SIDE_PX} px")
        area = camera.width * camera.height
        self._scale = math.sqrt(min(max(area, _MIN_PIXELS), _MAX_PIXELS) / area)
        self.camera = camera.resized(
            round(camera.width * self._scale), round(camera.height * self._scale)
        )
        self._size = self.camera.width, self.camera.height
        self._allowed = np.zeros(self._size[::-1], np.uint8)
        inner = np.s_[BORDER_PX:-BORDER_PX, BORDER_PX:-BORDER_PX]
        self._allowed[inner] = usable_area(self.camera, mask)[inner]
        self._cell = max(round(math.sqrt(np.count_nonzero(self._allowed) / cells)), BORDER_PX)
        self.cells, half = cells, (self._size[0] // 2, self._size[1] // 2)
        self._respond = harris_response if detector == "harris" else PhaseCongruency(half).corners
        self.describer = KeypointDetector(FeatureDetector(self.camera, cells, mask=mask))
        self._min_response = _MIN_RESPONSE[detector]

    def prepare(self, image: Array) -> Array:
        """An 8-bit frame at the working size, smoothed."""
        if self._scale != 1:
            method = cv2.INTER_AREA if self._scale < 1 else cv2.INTER_CUBIC
            image = cv2.resize(image, self._size, interpolation=method)
        return cv2.GaussianBlur(image, (3, 3), 0)

    def is_blank(self, image: Array) -> bool:
        """Whether a prepared frame shows nothing."""
        return bool(cv2.meanStdDev(image[::_SAMPLED_ROWS])[1][0, 0] < _BLANK_GREYS)

    def allows(self, pixels: Array) -> Array:
        """Which pixels (n, 2) have a whole patch inside the image and clear of the mask."""
        return marked(self._allowed, pixels)

    def corners(self, half: Array, taken: Array, crowding: float) -> Array:
        """The best corner (n, 2) of each cell that has no `taken` pixel, strongest first.

        They are found in the `halved` image, which is divided into `crowding` times the usual cells.
        """
        cell = max(round(self._cell / math.sqrt(crowding)), BORDER_PX) // 2
        found = _best_in_empty_cells(self._respond(half), self._allowed, cell, taken / 2)
        found = found[found[:, 2] > self._min_response]
        return found[np.argsort(-found[:, 2]), :2]

    def to_given(self, pixels: Array) -> Array:
        """Working pixels, in the frame as it was given."""
        return (pixels + 0.5) / self._scale - 0.5

    def areas_to_given(self, ellipses: Array) -> Array:
        """Likewise for ellipses (n, 2, 2)."""
        return ellipses / self._scale**2


@kernel
def _best_in_empty_cells(response: Array, allowed: Array, cell: int, taken: Array) -> Array:
    """Rows of x, y and a response of half the size. Margins keep a corner off its neighbours."""
    height, width = response.shape
    rows, columns, margin = -(-height // cell), -(-width // cell), cell // 8
    full = np.zeros((rows, columns), np.bool_)
    for i in range(len(taken)):
        if 0 <= taken[i, 0] < width and 0 <= taken[i, 1] < height:
            full[int(taken[i, 1]) // cell, int(taken[i, 0]) // cell] = True
    best = np.zeros((rows * columns, 3))
    for index in range(rows * columns):
        row, column = divmod(index, columns)
        if full[row, column]:
            continue
        strongest, left = np.float32(0), column * cell + margin
        for y in range(row * cell + margin, min((row + 1) * cell - margin, height)):
            line = response[y, left : (column + 1) * cell - margin]
            for k in range(len(line)):
                x = left + k
                if line[k] > strongest and allowed[2 * y, 2 * x] and _is_peak(response, x, y):
                    strongest = line[k]
                    best[index, 0], best[index, 1], best[index, 2] = 2 * x, 2 * y, strongest
    return best


@kernel
def _is_peak(response: Array, x: int, y: int) -> bool:
    around = max(response[y - 1, x], response[y + 1, x], response[y, x - 1], response[y, x + 1])
    return bool(response[y, x] >= around)
