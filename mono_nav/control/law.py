"""The chained-form path-following law (Royer et al. 2007, section 5.2).

With y the lateral deviation and primes for derivatives along the path, the vehicle's model is
exactly y'' = m, for an m that can be chosen freely. So the error settles over a distance, and
the same gains serve every speed.
"""

import math
from typing import NamedTuple

from mono_nav.route.path import Deviation

# The law is singular at right angles to the path and at the centre of a turn. Stay well clear.
MAX_HEADING_RAD = math.radians(60)
MAX_SHARE_OF_RADIUS = 0.6


class Gains(NamedTuple):
    """Of m = -derivative * y' - proportional * y - integral * (the integral of y along the path)."""

    derivative: float
    proportional: float
    integral: float


def is_valid(deviation: Deviation, curvature: float) -> bool:
    """Whether the law may be used at this deviation from a path of this curvature."""
    inside_turn = deviation.lateral * curvature
    return abs(deviation.heading) <= MAX_HEADING_RAD and inside_turn <= MAX_SHARE_OF_RADIUS


def lateral_slope(deviation: Deviation, curvature: float) -> float:
    """y', the third state of the chained form."""
    return (1 - curvature * deviation.lateral) * math.tan(deviation.heading)


def gains(distance: float) -> Gains:
    """The gains that settle an error without oscillating, by a factor e in about `distance` metres.

    The paper's double pole, and a slower third one for an integral, which takes out what a
    steering offset or a crooked camera would leave.
    """
    fast = 1 / distance
    slow = fast / 4
    return Gains(2 * fast + slow, fast * (fast + 2 * slow), fast * fast * slow)


def track_curvature(deviation: Deviation, curvature: float, curvature_rate: float, m: float) -> float:
    """The curvature to drive for y'' to be `m`: tan(steering) / wheelbase, in eq. 12."""
    y, tan, cos = deviation.lateral, math.tan(deviation.heading), math.cos(deviation.heading)
    closeness = 1 - curvature * y
    bend = m + curvature_rate * y * tan + curvature * closeness * tan**2
    return cos**3 / closeness**2 * bend + curvature * cos / closeness
