"""Whether the vehicle drives, and if not, why."""

from enum import Enum


class Phase(Enum):
    """How a drive stands. The vehicle follows the path only while `DRIVING`."""

    IDLE = "idle"
    WAITING = "waiting"  # started, and will drive as soon as nothing forbids it
    DRIVING = "driving"
    ARRIVED = "arrived"
    HALTED = "halted"  # until it is started again

    @property
    def active(self) -> bool:
        """Whether the vehicle drives, or may begin to without being asked again."""
        return self in (Phase.WAITING, Phase.DRIVING)


class StopCause(Enum):
    """Why the vehicle may not move. The values are written for the operator."""

    STOPPED = "the vehicle has not been told to drive"
    PAUSED = "the drive is paused"
    ARRIVED = "the vehicle has arrived"
    NO_PATH = "there is no path to follow"
    PATH_REFUSED = "the path cannot be driven"
    UNCONFIRMED = "waiting for enough good poses in a row"
    NO_POSE = "no pose has arrived"
    STALE = "the last pose is too old"
    FUTURE = "the pose is stamped in the future: its source uses another clock"
    LOST = "the pose is lost"
    WRONG_FRAME = "the pose is not in the frame of the path"
    UNCERTAIN = "the pose is too uncertain"
    JUMPED = "the pose jumped"
    FROZEN = "the odometry moves and the pictures do not: the camera is frozen, or the wheels slip"
    BAD_ODOMETRY = "the pictures move and the odometry does not follow"
    STALLED = (
        "the vehicle does not move as commanded: it is blocked or disabled, or its camera is frozen"
    )
    RUNAWAY = "the vehicle moves far faster than it is commanded to"
    FAR_OFF = "the vehicle is too far from the path"
    OUTSIDE_LAW = "the vehicle points away from the path, or is too near the centre of a turn"
    CLOCK_RESET = "the clock went backwards"
    EMERGENCY = "the emergency stop is latched"
    TAKEN_OVER = "the operator has taken over"
    NO_OPERATOR = "the operator's heartbeat is missing"
    NO_NAVIGATOR = "the navigator has fallen silent"
    NO_FOLLOWER = "the follower has fallen silent"
    OBSTACLE = "an obstacle is in the way"
    NO_SCAN = "the obstacle sensor gives no fresh reading"
    BLIND = "the obstacle sensor sees nothing of the way ahead: it is covered or faulty"
    UNCOVERED = "no obstacle sensor covers the direction of travel"

    @property
    def passes(self) -> bool:
        """Whether the vehicle may drive on by itself once the cause is gone."""
        return self in _PASSING


ORDINARY = StopCause.STOPPED, StopCause.PAUSED, StopCause.ARRIVED  # Nothing is amiss.
_PASSING = (
    StopCause.UNCONFIRMED,
    StopCause.NO_POSE,
    StopCause.STALE,
    StopCause.FUTURE,
    StopCause.LOST,
    StopCause.WRONG_FRAME,
    StopCause.UNCERTAIN,
    StopCause.NO_OPERATOR,
    StopCause.NO_NAVIGATOR,
    StopCause.OBSTACLE,
    StopCause.NO_SCAN,
    StopCause.BLIND,
)
