"""What is known of a camera that stands somewhere on the floor of a model whose z is up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array

_AXLE_HEIGHTS_M = 0.0, 0.12, 0.24, 0.36, 0.48
_HEIGHT_ERROR_M = 0.3


class Stance(NamedTuple):
    """Its height and its tilt."""

    heights: Sequence[float]  # its z is near one of these
    tilt: Array | None = None  # its rotation (3, 3) at any one heading; None if only roughly upright

    @classmethod
    def on_vehicle(cls, base_from_camera: Array, height: float = 0.0) -> "Stance":
        """A mount is measured from the axle. With no `height`, the axle's above z = 0 is sought too."""
        heights = [height] if height else [base_from_camera[2, 3] + axle for axle in _AXLE_HEIGHTS_M]
        return cls(heights, base_from_camera[:3, :3])

    def allows(self, model_from_camera: Array) -> bool:
        """Whether a pose is at about such a height."""
        return bool(np.abs(np.subtract(self.heights, model_from_camera[2, 3])).min() < _HEIGHT_ERROR_M)
