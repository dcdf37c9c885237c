"""Goals to be reached one after the other, and what has come of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from mono_nav.planning.request import Goal, NoPlanError


class Ending(Enum):
    """How an errand has ended."""

    DONE, NO_WAY, HALTED, STOPPED, REPLACED = range(5)


class Miss(NamedTuple):
    """A goal that was left out."""

    number: int  # among the goals
    error: NoPlanError


@dataclass
class Errand:
    """Whoever gives one to the navigator keeps it, to see how it goes."""

    goals: Sequence[Goal]
    turn: int = 0  # of the goal in hand, counted through all the rounds
    rounds: int = 1
    may_reverse: bool = False  # whatever the settings say
    reached: int = 0
    missed: list[Miss] = field(default_factory=list)
    blockages: int = 0  # on the way to the goal in hand
    ending: Ending | None = None
    message: str = ""  # on its ending

    @property
    def number(self) -> int:
        """Of the goal in hand."""
        return self.turn % len(self.goals)

    @property
    def goal(self) -> Goal | None:
        """The one in hand; None after the last."""
        return self.goals[self.number] if self.turn < self.rounds * len(self.goals) else None

    def tick_off(self, error: NoPlanError | None = None) -> None:
        """Go on to the next goal. This one has been reached, unless there is an `error`."""
        if error:
            self.missed.append(Miss(self.number, error))
            self.message = str(error)
        else:
            self.reached += 1
            self.message = f"arrived at {self.goal}"
        self.turn, self.blockages = self.turn + 1, 0

    def conclude(self) -> None:
        """End it, with no goal left that there is a way to."""
        self.ending = Ending.DONE if self.reached else Ending.NO_WAY
        if self.reached and self.missed:
            self.message = f"{len(self.missed)} of the goals missed; {self.missed[-1].error}"
