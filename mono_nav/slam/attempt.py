"""A search from one prediction, and what its landmarks say of that prediction."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.slam.correction import MIN_INLIERS
from mono_nav.slam.image_motion import Motion
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.search import Matches

_CONVINCING_COUNT, _CONVINCING_SHARE = 12, 0.5  # of the landmarks that were found when last sought
_LEAST_SHARE = 0.2  # of all that were sought: fewer may agree by chance
_AS_GOOD = 0.8  # of the model's landmarks, whose wider ellipses admit false matches
_NEW_MERIT = 0.25  # A new landmark tells less, as it may lie anywhere along a line.


class Attempt(NamedTuple):
    """A landmark is *proven* once it has been found."""

    matches: Matches
    agreed: Array  # indices of the matches
    proven: int  # how many of those
    convincing: bool
    motion: Motion | None  # if the images gave the prediction
    torn: bool = False

    @classmethod
    def of(
        cls, matches: Matches, landmarks: Landmarks, motion: Motion | None, narrow: bool
    ) -> "Attempt":
        """In wide ellipses, many matches agree by chance. Only from a `narrow` model do a few count."""
        agreed, table = matches.agreeing(np.arange(len(matches.landmarks))), landmarks.table
        proven = table["matches"][matches.landmarks] > 0
        due = proven & (table["misses"][matches.landmarks] == 0) if proven.any() else ~proven
        count = int(np.count_nonzero(due[agreed]))
        convincing = count >= max(_CONVINCING_COUNT, _CONVINCING_SHARE * np.count_nonzero(due))
        enough = count >= MIN_INLIERS or len(agreed) >= max(MIN_INLIERS, _LEAST_SHARE * len(proven))
        attempt = cls(matches, agreed, int(np.count_nonzero(proven[agreed])), convincing, motion)
        return attempt if convincing or motion or (enough and narrow) else attempt.refused()

    def refused(self, torn: bool = False) -> "Attempt":
        """The same search, with nothing to be made of it."""
        return Attempt(self.matches, self.agreed[:0], 0, False, None, torn or self.torn)

    def beats(self, other: "Attempt | None", trusted: bool) -> bool:
        """Of one by the images' motion. To overrule a `trusted` model, it needs the landmarks' word."""
        if other and other.motion:
            return self._merit > other._merit
        return self.proven >= max(_AS_GOOD * other.proven if other else 0, _CONVINCING_COUNT * trusted)

    @property
    def _merit(self) -> float:
        return self.proven + _NEW_MERIT * len(self.agreed)
