"""What is taken from every frame: a smoothed image at the working size, and its corners."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.vision.corners import BUCKET_PX, detect_corners
from mono_nav.vision.patches import PATCH_SIZE, corner_signatures

_MAX_PER_BUCKET = 12  # denser corners would share most of their patches
_MIN_SIDE_PX = 2 * BUCKET_PX


@dataclass(frozen=True)
class Features:
    """The corners of one frame, ordered by bucket."""

    image: Array  # smoothed; patches are cut from it and aligned with it
    pixels: Array  # (n, 2)
    signatures: Array  # (n, 128)
    bucket_starts: Array  # (buckets + 1,)

    @property
    def ranks(self) -> Array:
        """Each corner's place in its bucket: 0 for the strongest."""
        firsts = np.repeat(self.bucket_starts[:-1], np.diff(self.bucket_starts))
        ranks: Array = np.arange(len(firsts)) - firsts
        return ranks

    def only(self, kept: Array) -> "Features":
        """With the corners for which `kept` (n,) is true."""
        if kept.all():
            return self
        starts = np.append(0, np.cumsum(kept))[self.bucket_starts]
        return Features(self.image, self.pixels[kept], self.signatures[kept], starts)


class FeatureDetector:
    """Finds about `corners` corners in the frames of one camera, after resampling them by `scale`."""

    def __init__(self, camera: Camera, corners: int, scale: float = 1.0, mask: Array | None = None):
        self._given_shape = (camera.height, camera.width)
        self.camera = camera.resized(round(camera.width * scale), round(camera.height * scale))
        width, height = self._size = self.camera.width, self.camera.height
        if min(self._size) < _MIN_SIDE_PX:
            raise InputError(f"{width}x{height} frames are too small: each side needs {_MIN_SIDE_PX} px")
        self._per_bucket = min(math.ceil(corners * BUCKET_PX**2 / (width * height)), _MAX_PER_BUCKET)
        self._allowed = usable_area(self.camera, mask)

    def detect(self, image: Array) -> Features:
        """The features of a grey image of the calibrated size."""
        return self.detect_smoothed(self.smoothed(image))

    def smoothed(self, image: Array) -> Array:
        """That image as `Features.image` has it."""
        if image.shape != self._given_shape or image.dtype != np.uint8:
            height, width = self._given_shape
            raise InputError(
                f"the calibration is for {width}x{height} 8-bit grey frames, but a frame is "
                f"{'x'.join(map(str, image.shape[1::-1] + image.shape[2:]))} {image.dtype}"
            )
        if image.shape[::-1] != self._size:
            shrinks = self._size[0] < image.shape[1]
            method = cv2.INTER_AREA if shrinks else cv2.INTER_CUBIC
            image = cv2.resize(image, self._size, interpolation=method)
        return cv2.GaussianBlur(image, (3, 3), 0)

    def detect_smoothed(self, image: Array) -> Features:
        """The features of an image that was `Features.image`."""
        pixels, starts = detect_corners(image, self._per_bucket, self._allowed)
        return Features(image, pixels, corner_signatures(image, pixels), starts)

    def allows(self, pixels: Array) -> Array:
        """Which pixels (n, 2) of the working image are inside it, and clear of the mask."""
        return marked(self._allowed, np.ascontiguousarray(pixels))

    def to_given(self, pixels: Array) -> Array:
        """Pixels (n, 2) of the working image, in the frame as it was given."""
        given: Array = (pixels + 0.5) * np.divide(self._given_shape[::-1], self._size) - 0.5
        return given


def usable_area(camera: Camera, mask: Array | None) -> Array:
    """Not zero where a whole patch is unmasked, and the lens model has a ray."""
    size, step = (camera.width, camera.height), 4
    columns, rows = np.meshgrid(np.arange(0, size[0], step), np.arange(0, size[1], step))
    modelled = np.isfinite(camera.rays(np.column_stack([columns.ravel(), rows.ravel()]))[:, 2])
    layers = [modelled.reshape(rows.shape)] + ([] if mask is None else [mask > 0])
    usable = [cv2.resize(on.astype(np.uint8), size, interpolation=cv2.INTER_NEAREST) for on in layers]
    return cv2.erode(np.minimum.reduce(usable), np.ones((PATCH_SIZE, PATCH_SIZE), np.uint8))


@kernel
def marked(marks: Array, pixels: Array) -> Array:
    """Which pixels (n, 2) are inside an image of marks, and on one that is not zero."""
    found = np.zeros(len(pixels), np.bool_)
    for i in range(len(pixels)):
        x, y = pixels[i, 0], pixels[i, 1]
        if 0 <= x <= marks.shape[1] - 1 and 0 <= y <= marks.shape[0] - 1:
            found[i] = marks[int(y), int(x)] > 0
    return found
