"""How the camera departs from its calibration, as far as the frames so far have shown.

The lens has a lasting error of focal length and of distortion: one percent of either moves a pose by
decimetres while most matches still fit. A rolling shutter turns each row by its own angle, anew in
every frame. Both are solved for with the pose, so what they leave unknown is in its covariance.
"""

import copy
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.absolute_pose import PoseFit
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.least_squares import covariance_of, solve_small

_LENS_SIGMA = 0.01  # of the focal length, and of the distortion at the image's corner
_FRAME_SHARE = 0.1  # of an independent measurement: successive frames see the same landmarks
_MOST_INFORMATION = 48.0  # The belief stays about a fifth as wide as the prior, and so can still change.
_SHAKE_RAD, _LEAST_SHAKE_RAD = 1e-3, 5e-5  # of the last row from the middle one: at first, and at least
_SHAKE_ORDERS = (1.0, 0.5, 0.2)  # the shares of that which go with the row, its square and its cube
_SHAKE_MEMORY = 0.8  # from one frame to the next


class _Lens(NamedTuple):
    """Of its two errors, in standard deviations of their prior."""

    information: Array
    pull: Array
    mean: Array
    spread: Array  # the Cholesky factor of the covariance


class _Shake(NamedTuple):
    """About each of the camera's axes."""

    squares: Array
    told: Array
    sigmas: Array


class CameraBelief:
    """A `steady` camera starts as one that has shown no shake."""

    def __init__(self, camera: Camera, steady: bool = False) -> None:
        self._image = np.array([camera.cx, camera.cy, camera.width / 2, camera.height / 2])
        self._lens = _Lens(np.zeros((2, 2)), np.zeros(2), np.zeros(2), np.eye(2))
        sigmas = np.full(3, _LEAST_SHAKE_RAD if steady else _SHAKE_RAD)
        self._shake = _Shake(sigmas**2, np.ones(3), sigmas)

    def shifts(self, pixels: Array, bearings: Array) -> tuple[Array, Array]:
        """How far the lens is believed to move pixels (n, 2); and the unknowns' shifts (n, 2, 11)."""
        return _shifts(
            pixels, bearings, self._image, self._lens.mean, self._lens.spread, self._shake.sigmas
        )

    def of_shutter(self) -> "CameraBelief":
        """For comparing two frames of this camera, in which the lens's errors cancel."""
        belief = copy.copy(self)
        belief._lens = self._lens._replace(mean=np.zeros(2), spread=np.zeros((2, 2)))
        return belief

    def lens_error(self, fit: PoseFit) -> float:
        """The share by which this frame, on its own, finds the focal length or the distortion off."""
        return _LENS_SIGMA * _largest_error(*self._lens, fit.nuisances, fit.nuisance_covariance)

    def learn(self, fit: PoseFit) -> None:
        """From a fit with the present `shifts`."""
        _learn_lens(*self._lens, fit.nuisances, fit.nuisance_covariance)
        _learn_shake(*self._shake, fit.nuisances[2:], fit.nuisance_covariance[2:, 2:])


@kernel
def _shown(
    information: Array, pull: Array, mean: Array, spread: Array, amounts: Array, covariance: Array
) -> tuple[Array, Array]:
    """One frame's information (2, 2) and pull (2,): those of its fit, less the belief that it began with."""
    posterior = covariance_of(spread @ covariance[:2, :2].copy() @ spread.T)
    return posterior - np.eye(2) - information, posterior @ (mean + spread @ amounts[:2]) - pull


@kernel
def _largest_error(
    information: Array, pull: Array, mean: Array, spread: Array, amounts: Array, covariance: Array
) -> float:
    own_information, own_pull = _shown(information, pull, mean, spread, amounts, covariance)
    return float(np.abs(solve_small(np.eye(2) + own_information, own_pull)).max())


@kernel
def _learn_lens(
    information: Array, pull: Array, mean: Array, spread: Array, amounts: Array, covariance: Array
) -> None:
    own_information, own_pull = _shown(information, pull, mean, spread, amounts, covariance)
    information += _FRAME_SHARE * own_information
    pull += _FRAME_SHARE * own_pull
    kept = _MOST_INFORMATION / max(information[0, 0] + information[1, 1], _MOST_INFORMATION)
    information *= kept
    pull *= kept
    belief = covariance_of(np.eye(2) + information)
    mean[:], spread[:] = belief @ pull, np.linalg.cholesky(belief)


@kernel
def _learn_shake(squares: Array, told: Array, sigmas: Array, amounts: Array, covariance: Array) -> None:
    """MacKay's estimate of a prior's variance: the squares, over as many as the frames could tell."""
    squares *= _SHAKE_MEMORY
    told *= _SHAKE_MEMORY
    for k in range(len(amounts)):
        axis = k // len(_SHAKE_ORDERS)
        squares[axis] += (amounts[k] * sigmas[axis]) ** 2
        told[axis] += 1 - covariance[k, k]
    sigmas[:] = np.maximum(np.sqrt(squares / told), _LEAST_SHAKE_RAD)


@kernel
def _shifts(
    pixels: Array, bearings: Array, image: Array, mean: Array, spread: Array, shake: Array
) -> tuple[Array, Array]:
    orders = len(_SHAKE_ORDERS)
    believed, shifts = np.empty((len(pixels), 2)), np.empty((len(pixels), 2, 2 + 3 * orders))
    for i in range(len(pixels)):
        square = ((pixels[i, 0] - image[0]) ** 2 + (pixels[i, 1] - image[1]) ** 2) / (
            image[2] ** 2 + image[3] ** 2
        )
        row, ray = pixels[i, 1] / image[3] - 1, bearings[i, 2]
        for side in range(2):
            radial = _LENS_SIGMA * (pixels[i, side] - image[side])
            believed[i, side] = radial * (mean[0] + square * mean[1])
            for k in range(2):
                shifts[i, side, k] = radial * (spread[0, k] + square * spread[1, k])
            for axis in range(3):
                a, b = (axis + 1) % 3, (axis + 2) % 3
                shift = shake[axis] * (bearings[i, side, b] * ray[a] - bearings[i, side, a] * ray[b])
                for order in range(orders):
                    shift *= row
                    shifts[i, side, 2 + orders * axis + order] = _SHAKE_ORDERS[order] * shift
    return believed, shifts
