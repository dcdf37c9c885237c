"""What goes into a controller, and what comes out."""

from collections.abc import Callable
from typing import NamedTuple

from mono_nav.arrays import Array
from mono_nav.vehicle.kinematics import Actuation, PlanarPose
from mono_nav.vehicle.knowledge import Doubt


class Pace(NamedTuple):
    """How fast the vehicle may go."""

    cruise: float  # m/s
    caution: float  # the share of that which the pose's certainty allows
    doubt: Doubt


class Proposal(NamedTuple):
    """What the controller wants, and what the safety stage needs to judge that."""

    actuation: Actuation | None  # None where the law does not hold
    pose: PlanarPose
    error: float  # metres from where the vehicle should be: on the path, or on its way there
    arrived: bool
    cruise: float
    gear: int
    ahead: Callable[[float], Array]  # rows of x, y, yaw over the next so many metres of this leg
    join_width: float = 0.0  # how far from the path its way there leads, if that has just been planned
