"""An image's gradient, and the steps of brightness that it shows along short search lines."""

from dataclasses import dataclass

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel

_BLUR = cv2.getGaussianKernel(5, 0.7).ravel()
_DIFFERENCE, _MEAN = np.convolve(_BLUR, [-0.5, 0, 0.5]), np.convolve(_BLUR, [0.25, 0.5, 0.25])  # Sobel's
_LEAST_GRADIENT = 0.8  # grey levels a pixel
_NOISE_FACTOR = 3.0  # times the lower quartile of the gradient's size, which flat areas decide
_MAX_SLANT = 0.6  # tangent of the angle between a step and the edge that is sought
_ALONG_PX = (-1.5, 0.0, 1.5)  # where the gradient is averaged along the edge
_STROKE_PX, _STROKE_IMBALANCE = 3.7, 0.15
STEPS_KEPT = 4


@dataclass(frozen=True)
class Gradients:
    """Grey levels a pixel along x and y, each (height, width) of float32."""

    x: Array
    y: Array
    floor: float  # a weaker gradient may be noise

    @classmethod
    def of(cls, image: Array) -> "Gradients":
        """Of a grey image."""
        x = cv2.sepFilter2D(image, cv2.CV_32F, _DIFFERENCE, _MEAN)
        y = cv2.sepFilter2D(image, cv2.CV_32F, _MEAN, _DIFFERENCE)
        sizes = cv2.magnitude(x[::7, ::7], y[::7, ::7]).ravel()
        noise = float(np.partition(sizes, len(sizes) // 4)[len(sizes) // 4])
        return cls(x, y, max(_LEAST_GRADIENT, _NOISE_FACTOR * noise))

    def steps(self, pixels: Array, across: Array, reach: int) -> tuple[Array, Array]:
        """The strongest steps within `reach` of pixels (n, 2), along the unit vectors `across` (n, 2).

        Returns their offsets in pixels and their signed gradients, both (n, STEPS_KEPT). Where there
        are fewer steps, the gradient is zero.
        """
        offsets, gradients = _steps(self.x, self.y, pixels, across, reach, self.floor)
        _merge_strokes(offsets, gradients)
        return offsets, gradients


@kernel
def _merge_strokes(offsets: Array, gradients: Array) -> None:
    """Two equal and opposite steps, close together, are one thin line: a seam, a bevel's glint or a wire."""
    for i in range(len(offsets)):
        for a in range(STEPS_KEPT):
            for b in range(a):
                first, second = gradients[i, a], gradients[i, b]
                balanced = abs(first + second) < _STROKE_IMBALANCE * abs(first - second)
                if balanced and abs(offsets[i, a] - offsets[i, b]) < _STROKE_PX:
                    offsets[i, a], gradients[i, b] = (offsets[i, a] + offsets[i, b]) / 2, 0.0


@kernel
def _steps(
    along_x: Array, along_y: Array, pixels: Array, across: Array, reach: int, floor: float
) -> tuple[Array, Array]:
    offsets, gradients = np.zeros((len(pixels), STEPS_KEPT)), np.zeros((len(pixels), STEPS_KEPT))
    for i in range(len(pixels)):
        nx, ny = across[i, 0], across[i, 1]
        before = peak = slant = 0.0
        for offset in range(-reach - 1, reach + 2):
            gx = gy = 0.0
            for shift in _ALONG_PX:
                x, y = pixels[i, 0] + offset * nx - shift * ny, pixels[i, 1] + offset * ny + shift * nx
                gx += _bilinear(along_x, x, y) / len(_ALONG_PX)
                gy += _bilinear(along_y, x, y) / len(_ALONG_PX)
            after, size = gx * nx + gy * ny, abs(peak)
            is_peak = offset > -reach and peak * peak > peak * before and peak * peak >= peak * after
            if is_peak and size > floor and abs(slant) < _MAX_SLANT * size:
                weakest = 0
                for k in range(1, STEPS_KEPT):
                    weakest = k if abs(gradients[i, k]) < abs(gradients[i, weakest]) else weakest
                if size > abs(gradients[i, weakest]):
                    offsets[i, weakest] = (
                        offset - 1 + (before - after) / (2 * (before + after) - 4 * peak)
                    )
                    gradients[i, weakest] = peak
            before, peak, slant = peak, after, gy * nx - gx * ny
    return offsets, gradients


@kernel
def _bilinear(image: Array, x: float, y: float) -> float:
    """Zero outside the image."""
    if not (0 <= x < image.shape[1] - 1 and 0 <= y < image.shape[0] - 1):
        return 0.0
    column, row = int(x), int(y)
    right, down = x - column, y - row
    upper = image[row, column] + right * (image[row, column + 1] - image[row, column])
    lower = image[row + 1, column] + right * (image[row + 1, column + 1] - image[row + 1, column])
    return float(upper + down * (lower - upper))
