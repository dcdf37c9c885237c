"""What the frames so far say of the calibration's error: its focal length, and its distortion."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.absolute_pose import PoseFit

_FRAME_SHARE = 0.1  # of an independent measurement: successive frames see the same landmarks
_MOST_INFORMATION = (
    24.0  # The belief is never narrower than a fifth of the prior, and so can still change.
)


class LensBelief:
    """In standard deviations of the prior. One far wall cannot tell a longer lens from a step forward."""

    def __init__(self) -> None:
        self._information, self._pull = np.zeros(2), np.zeros(2)

    @property
    def mean(self) -> Array:
        """The two errors (2,)."""
        return self._pull / (1 + self._information)

    @property
    def sigmas(self) -> Array:
        """Their standard deviations (2,)."""
        return np.asarray((1 + self._information) ** -0.5)

    def learn(self, fit: PoseFit) -> None:
        """From a fit under the prior alone."""
        information = self._information + _FRAME_SHARE * (1 / fit.nuisance_variances - 1)
        pull = self._pull + _FRAME_SHARE * fit.nuisances / fit.nuisance_variances
        kept = _MOST_INFORMATION / np.maximum(information, _MOST_INFORMATION)
        self._information, self._pull = kept * information, kept * pull
