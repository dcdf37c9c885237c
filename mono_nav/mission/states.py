"""The teach-and-repeat state machine: which request is allowed when."""

from enum import Enum

from mono_nav.errors import InputError


class State(Enum):
    """What the navigator is doing."""

    IDLE = "idle"
    TEACHING = "teaching"
    BUILDING = "building"
    REPEATING = "repeating"
    PAUSED = "paused"


class Request(Enum):
    """What an operator can ask for. But for the last, the values are the names of the services."""

    TEACH = "teach"
    BUILD = "build"
    REPEAT = "repeat"
    PAUSE = "pause"
    STOP = "stop"
    RETURN = "return"
    GO = "go"  # to a goal


_TRANSITIONS = {
    (State.IDLE, Request.TEACH): State.TEACHING,
    (State.TEACHING, Request.BUILD): State.BUILDING,
    (State.IDLE, Request.BUILD): State.BUILDING,  # A run that was stopped is still on disk.
    (State.IDLE, Request.REPEAT): State.REPEATING,
    (State.REPEATING, Request.PAUSE): State.PAUSED,
    (State.PAUSED, Request.REPEAT): State.REPEATING,
    **{
        (state, request): State.REPEATING
        for state in (State.IDLE, State.REPEATING, State.PAUSED)
        for request in (Request.RETURN, Request.GO)
    },
    **{(state, Request.STOP): State.IDLE for state in State},
}


class Mission:
    """The state, and a sentence for the operator on how it came about."""

    def __init__(self) -> None:
        self.state, self.message = State.IDLE, "no route yet: teach one"

    def check(self, request: Request) -> None:
        """Refuse a request that the present state does not allow."""
        if (self.state, request) not in _TRANSITIONS:
            remedy = "only a repeat can be paused" if request is Request.PAUSE else "stop first"
            raise InputError(f"cannot {request.value} while {self.state.value}: {remedy}")

    def grant(self, request: Request, message: str) -> None:
        """Move to the state that the request leads to."""
        self.check(request)
        self.state, self.message = _TRANSITIONS[self.state, request], message

    def finish(self, message: str) -> None:
        """Note that the work in hand has ended by itself, well or badly."""
        self.state, self.message = State.IDLE, message
