"""What the filter says about one frame."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array


class Status(Enum):
    """How far a pose can be trusted."""

    OK = "ok"
    PREDICTED = "predicted"  # by the motion model alone
    LOST = "lost"  # The pose is only carried on, so that it stays continuous.


class LossReason(Enum):
    """Why a frame corrected nothing. The values are written for the operator."""

    BLANK = "the image is blank"
    FROZEN = "the image is the same as the one before"
    TORN = "the image is torn"
    NO_MATCH = "too few landmarks were found"
    OUT_OF_ORDER = "the stamp is not after the one before"
    GAP = "there is a gap in time"


class Searches(NamedTuple):
    """Where landmarks were sought in a frame, in its own pixels."""

    centres: Array = np.zeros((0, 2))
    ellipses: Array = np.zeros((0, 2, 2))  # E, of the region where d' inv(E) d < 1
    anchored: Array = np.zeros(0, bool)
    inliers: Array = np.zeros(0, bool)
    pixels: Array = np.zeros((0, 2))  # where each was found


@dataclass(frozen=True)
class Step:
    """The camera in ``odom``, the frame in which the base started. Covariances are 6x6."""

    stamp: float
    status: Status
    reason: LossReason | None
    odom_from_camera: Array
    covariance: Array  # of the position, then of the rotation about the fixed axes
    twist: Array  # (6,) linear, then angular, in the camera's axes
    twist_covariance: Array
    scaled: bool  # whether lengths are in metres
    searches: Searches
    states: int  # in use
    restarts: int  # how often the filter has gone on with no known depth to hold its unit

    @property
    def inliers(self) -> int:
        """How many landmarks corrected the pose."""
        return int(np.count_nonzero(self.searches.inliers))
