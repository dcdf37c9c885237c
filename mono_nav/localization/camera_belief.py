"""How the camera departs from its calibration, as far as the frames so far have shown.

The lens has a lasting error of focal length and of distortion: one percent of either moves a pose by
decimetres while most matches still fit. A rolling shutter turns each row by its own angle, anew in
every frame. Both are solved for with the pose, so what they leave unknown is in its covariance.
"""

import copy

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.absolute_pose import PoseFit
from mono_nav.geometry.camera import Camera

_LENS_SIGMA = 0.01  # of the focal length, and of the distortion at the image's corner
_WRONG_LENS_SIGMAS = 5.0
_FRAME_SHARE = 0.1  # of an independent measurement: successive frames see the same landmarks
_MOST_INFORMATION = 48.0  # The belief stays about a fifth as wide as the prior, and so can still change.
_SHAKE_RAD, _LEAST_SHAKE_RAD = 1e-3, 5e-5  # of the last row from the middle one: at first, and at least
_SHAKE_ORDERS = (1.0, 0.5, 0.2)  # the shares of that which go with the row, its square and its cube
_SHAKE_MEMORY = 0.8  # from one frame to the next


class CameraBelief:
    """The lens's errors are in standard deviations of their prior. A `steady` camera starts unshaken."""

    def __init__(self, camera: Camera, steady: bool = False) -> None:
        self._image = np.array([camera.cx, camera.cy, camera.width / 2, camera.height / 2])
        self._information, self._pull = np.zeros((2, 2)), np.zeros(2)
        self._mean, self._spread = np.zeros(2), np.eye(2)
        self._shake = np.full(3, _LEAST_SHAKE_RAD if steady else _SHAKE_RAD)  # about each axis
        self._shaken, self._observed = self._shake**2, np.ones(3)

    def shifts(self, pixels: Array, bearings: Array) -> tuple[Array, Array]:
        """How far the lens is believed to move pixels (n, 2); and the unknowns' shifts (n, 2, 11)."""
        return _shifts(pixels, bearings, self._image, self._mean, self._spread, self._shake)

    def of_shutter(self) -> "CameraBelief":
        """For comparing two frames of this camera, in which the lens's errors cancel."""
        belief = copy.copy(self)
        belief._mean, belief._spread = np.zeros(2), np.zeros((2, 2))
        return belief

    def is_wrong_lens(self, fit: PoseFit) -> bool:
        """Whether this frame, by itself, asks for a lens far from the calibration."""
        information, pull = self._lens_shown(fit)
        return bool(np.abs(_inverse(np.eye(2) + information) @ pull).max() > _WRONG_LENS_SIGMAS)

    def learn(self, fit: PoseFit) -> None:
        """From a fit with the present `shifts`."""
        information, pull = self._lens_shown(fit)
        information, pull = (
            self._information + _FRAME_SHARE * information,
            self._pull + _FRAME_SHARE * pull,
        )
        kept = _MOST_INFORMATION / max(information.trace(), _MOST_INFORMATION)
        self._information, self._pull = kept * information, kept * pull
        covariance = _inverse(np.eye(2) + self._information)
        self._mean, self._spread = covariance @ self._pull, np.linalg.cholesky(covariance)

        # MacKay's estimate of a prior's variance: the squares, over the count that the frame could tell.
        squares = (fit.nuisances[2:].reshape(3, -1) ** 2).sum(axis=1) * self._shake**2
        told = (1 - fit.nuisance_covariance.diagonal()[2:]).reshape(3, -1).sum(axis=1)
        self._shaken = _SHAKE_MEMORY * self._shaken + squares
        self._observed = _SHAKE_MEMORY * self._observed + told
        self._shake = np.maximum(np.sqrt(self._shaken / self._observed), _LEAST_SHAKE_RAD)

    def _lens_shown(self, fit: PoseFit) -> tuple[Array, Array]:
        """The frame's own information (2, 2) and pull (2,): its posterior, less the belief before."""
        posterior = _inverse(self._spread @ fit.nuisance_covariance[:2, :2] @ self._spread.T)
        pull = posterior @ (self._mean + self._spread @ fit.nuisances[:2]) - self._pull
        return posterior - np.eye(2) - self._information, pull


def _inverse(matrix: Array) -> Array:
    (a, b), (c, d) = matrix.tolist()
    gain = 1 / (a * d - b * c)
    return np.array([[gain * d, -gain * b], [-gain * c, gain * a]])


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
