"""Corners as the least moment of phase congruency (Kovesi 2003), which ignores contrast."""

import math

import cv2
import numpy as np
from scipy import fft

from mono_nav.arrays import Array

_WAVELENGTHS_PX = np.array([3.0, 6.0, 12.0])
_ORIENTATIONS = 4
_BANDWIDTH = 0.55  # of a log-Gabor filter: the ratio of its deviation to its centre frequency
_NOISE_SIGMAS = 2.0
_MIN_SPREAD, _SPREAD_GAIN = 0.5, 10.0  # Congruency over one scale alone means nothing.
_PADDING_PX = 16
_TINY = 1e-4


class PhaseCongruency:
    """A bank of log-Gabor filters, for images of one `size` (width, height)."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._size = size
        width, height = self._padded = [fft.next_fast_len(side + 2 * _PADDING_PX) for side in size]
        u, v = np.meshgrid(fft.fftfreq(width), fft.fftfreq(height))
        radius = np.maximum(np.hypot(u, v), 1e-9)
        radial = np.exp(
            -(np.log(radius * _WAVELENGTHS_PX[:, None, None]) ** 2) / (2 * math.log(_BANDWIDTH) ** 2)
        )
        self._angles = np.arange(_ORIENTATIONS) * math.pi / _ORIENTATIONS
        apart = np.abs(np.angle((u + 1j * v) * np.exp(-1j * self._angles[:, None, None])))
        angular = (1 + np.cos(np.minimum(apart * _ORIENTATIONS / 2, math.pi))) / 2
        self._filters = (angular[:, None] * radial).astype(np.float32)

    def corners(self, image: Array) -> Array:
        """The response (height, width) of float32, from 0 to 1."""
        (width, height), pad = self._size, _PADDING_PX
        right, bottom = self._padded[0] - width - pad, self._padded[1] - height - pad
        padded = cv2.copyMakeBorder(image, pad, bottom, pad, right, cv2.BORDER_REFLECT)
        spectrum = fft.fft2(padded.astype(np.float32))
        total, twice = np.zeros(image.shape), np.zeros(image.shape, complex)
        for angle, filters in zip(self._angles, self._filters, strict=True):
            squared = (
                _congruency(fft.ifft2(spectrum * filters)[:, pad : pad + height, pad : pad + width]) ** 2
            )
            total += squared
            twice += squared * np.exp(2j * angle)
        least: Array = ((total - np.abs(twice)) / _ORIENTATIONS).astype(np.float32)
        return least


def _congruency(responses: Array) -> Array:
    """How well the phases of one orientation's responses (scales, height, width) agree."""
    amplitudes, summed = np.abs(responses), responses.sum(0)
    aligned = responses * np.conj(summed / (np.abs(summed) + _TINY))
    energy = (aligned.real - np.abs(aligned.imag)).sum(0)
    # The finest scale is mostly noise, whose amplitude follows Rayleigh's law.
    mode = (
        np.median(amplitudes[0, ::4, ::4])
        / math.sqrt(math.log(4))
        * (_WAVELENGTHS_PX[0] / _WAVELENGTHS_PX).sum()
    )
    noise = mode * (math.sqrt(math.pi / 2) + _NOISE_SIGMAS * math.sqrt(2 - math.pi / 2))
    total = amplitudes.sum(0) + _TINY
    spread = (total / (amplitudes.max(0) + _TINY) - 1) / (len(responses) - 1)
    congruency: Array = (
        np.maximum(energy - noise, 0) / total / (1 + np.exp(_SPREAD_GAIN * (_MIN_SPREAD - spread)))
    )
    return congruency
