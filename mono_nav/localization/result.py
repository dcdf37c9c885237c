"""What the localizer says about one frame."""

from dataclasses import dataclass
from enum import Enum

from mono_nav.arrays import Array
from mono_nav.route.geography import Place
from mono_nav.route.path import Deviation


class LossReason(Enum):
    """Why a frame has no pose. The values are written for the operator."""

    NO_TEXTURE = "the image has too little texture"
    NOT_RECOGNISED = "the view matches no place on the route"
    AMBIGUOUS = "the view matches several places on the route"
    WRONG_LENS = "the calibration does not fit this camera"
    UNCERTAIN = "the matches leave the pose too uncertain"


@dataclass(frozen=True)
class Fix:
    """A pose on the route. Covariances are 6x6, in the map's axes, and relative to the path nearby."""

    stamp: float
    map_from_camera: Array
    camera_covariance: Array
    map_from_base: Array
    base_covariance: Array
    deviation: Deviation  # of the base, from the taught path
    pixels: Array  # (n, 2): where the inliers were found, in the frame as it was given
    landmarks: Array  # (n,): their indices in the route
    place: Place | None = None  # of the camera, if the route is georeferenced

    @property
    def inliers(self) -> int:
        """How many landmarks agree with the pose."""
        return len(self.landmarks)


@dataclass(frozen=True)
class Predicted:
    """The last fix, carried on by odometry alone. No image bears it out."""

    map_from_camera: Array
    map_from_base: Array
    base_covariance: Array


@dataclass(frozen=True)
class Lost:
    """No fix, and why."""

    stamp: float
    reason: LossReason
    predicted: Predicted | None = None
