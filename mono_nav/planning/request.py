"""What a planner is asked, and how it refuses."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from mono_nav.errors import RouteError
from mono_nav.settings import Settings, setting


class Start(NamedTuple):
    """Where the vehicle is. With no yaw, it may be set down facing any way that was taught."""

    x: float
    y: float
    yaw: float | None = None
    speed: float = 0.0  # negative while it backs up


class Goal(NamedTuple):
    """Where it is to go. The yaw only chooses among the ways that were taught there."""

    x: float
    y: float
    yaw: float | None = None
    name: str = ""

    def __str__(self) -> str:
        return f"'{self.name}'" if self.name else f"({self.x:.1f}, {self.y:.1f})"


@dataclass(frozen=True)
class PlanSettings(Settings):
    """What a plan may do that no pass did."""

    reverse: bool = setting(False, "Let a plan back up on any taught ground, not only where a pass did")
    max_cut: float = setting(1.0, "Metres by which a plan may cut an untaught corner", low=0, high=10)


class Rules(NamedTuple):
    """What holds for one plan."""

    cruise: float  # metres a second, at the most
    settings: PlanSettings = PlanSettings()
    closed: frozenset[int] = frozenset()  # branches that may be left, but not entered
    blocked: tuple[tuple[float, float], ...] = ()  # places that may not be approached


class Refusal(Enum):
    """Why there is no plan."""

    START_OFF, GOAL_OFF, UNREACHABLE, ALREADY_THERE = range(4)


class NoPlanError(RouteError):
    """There is no way from the start to the goal, or no need of one."""

    def __init__(self, refusal: Refusal, message: str) -> None:
        super().__init__(message)
        self.refusal = refusal
