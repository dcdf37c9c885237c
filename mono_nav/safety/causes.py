"""Why the vehicle stands."""

from enum import Enum


class StopCause(Enum):
    """Why the vehicle may not move. The values are written for the operator."""

    UNCONFIRMED = "waiting for enough good poses in a row"
    NO_POSE = "no pose has arrived"
    STALE = "the last pose is too old"
    FUTURE = "the pose is stamped in the future: its source uses another clock"
    LOST = "the pose is lost"
    WRONG_FRAME = "the pose is not in the frame of the path"
    UNCERTAIN = "the pose is too uncertain"
    JUMPED = "the pose jumped"
    FAR_OFF = "the vehicle is too far from the path"
    OUTSIDE_LAW = "the vehicle points away from the path, or is too near the centre of a turn"
    CLOCK_RESET = "the clock went backwards"
    EMERGENCY = "the emergency stop is latched"
    TAKEN_OVER = "the operator has taken over"
    NO_OPERATOR = "the operator's heartbeat is missing"
    NO_NAVIGATOR = "the navigator has fallen silent"
    OBSTACLE = "an obstacle is in the way"
    BLIND = "the obstacle sensor gives no fresh reading"

    @property
    def passes(self) -> bool:
        """Whether the vehicle may drive on by itself once the hazard is gone."""
        return self not in _LASTING


_LASTING = (
    StopCause.JUMPED,
    StopCause.FAR_OFF,
    StopCause.OUTSIDE_LAW,
    StopCause.CLOCK_RESET,
    StopCause.EMERGENCY,
    StopCause.TAKEN_OVER,
)
