"""What the localizer says about one frame."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import shift_covariance, yaw_of
from mono_nav.route.geography import Place
from mono_nav.route.path import Deviation
from mono_nav.route.route import Route

# beyond the distance to the key frame, in which the nearest point of the path is sought
_PATH_REACH = 2.0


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
    s: float  # the base's distance along the taught path; on a network, along its edges end to end
    lateral: float  # its distance to the left of the path
    heading: float  # its angle to the left, in radians
    pixels: Array  # (n, 2): where the inliers were found, in the frame as it was given
    place: Place | None = None  # of the camera, if the route is georeferenced

    @property
    def inliers(self) -> int:
        """How many landmarks agree with the pose."""
        return len(self.pixels)

    @property
    def lateral_sigma(self) -> float:
        """The standard deviation of `lateral`."""
        left = _left_of_path(self.map_from_base, self.heading)
        return math.sqrt(left @ self.base_covariance[:2, :2] @ left)

    @property
    def heading_sigma(self) -> float:
        """The standard deviation of `heading`."""
        return math.sqrt(self.base_covariance[5, 5])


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


def fix_on(
    route: Route,
    key_frame: int,
    stamp: float,
    map_from_camera: Array,
    covariance: Array,
    camera_from_base: Array,
    pixels: Array,
) -> Fix:
    """The fix of a camera near a key frame."""
    map_from_base, centre = map_from_camera @ camera_from_base, map_from_camera[:3, 3]
    deviation = _deviation(route, key_frame, map_from_base)
    left = np.append(_left_of_path(map_from_base, deviation.heading), np.zeros(4))
    covariance = covariance + (route.offset_sigma * deviation.lateral) ** 2 * np.outer(left, left)
    of_base = shift_covariance(covariance, map_from_base[:3, 3] - centre)
    place = route.geography.place_of(centre, covariance, key_frame) if route.geography else None
    return Fix(stamp, map_from_camera, covariance, map_from_base, of_base, *deviation, pixels, place)


def _left_of_path(map_from_base: Array, heading: float) -> Array:
    along = float(yaw_of(map_from_base)) - heading
    return np.array([-math.sin(along), math.cos(along)])


def _deviation(route: Route, key_frame: int, map_from_base: Array) -> Deviation:
    """From the stretch of path beside the key frame, which on a loop may be across the seam."""
    if route.graph:
        x, y, z = map_from_base[:3, 3].tolist()
        return route.graph.deviation(x, y, z, float(yaw_of(map_from_base)))
    path, (frame, _, near) = route.path, route.key_frames[key_frame]
    pose = map_from_base[0, 3], map_from_base[1, 3], float(yaw_of(map_from_base))
    reach = _PATH_REACH + 2 * math.dist(map_from_base[:3, 3], route.trajectory.positions[frame])
    deviation = path.deviation(*pose, near, reach)
    if not 0 <= deviation.s <= path.length and path.is_closed:
        return path.deviation(*pose, deviation.s % path.length, reach)
    return deviation
