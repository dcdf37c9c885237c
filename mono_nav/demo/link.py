"""All that the demo's script asks of the nodes. ``ros/launching/demo.py`` carries it over ROS."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Protocol

from mono_nav.arrays import Array
from mono_nav.evaluation.run_log import FrameRecord

Parameters = Mapping[str, bool | int | float | str]


class Link(Protocol):
    """The simulator, navigator, localizer and follower, in lock-step. It keeps what it hears of them."""

    truth: dict[float, Array]  # world_from_base, by stamp
    records: list[FrameRecord]
    pictures: dict[float, Array]  # some of the localizer's own, in RGB, by stamp
    stops: Counter[str]  # how often the follower ceased to drive, by the name of the cause

    def start(self, parameters: Mapping[str, Parameters], model: tuple[str, str] | None = None) -> None:
        """Start the nodes; with the files of a CAD `model` and of a path in it, to drive by its edges."""

    def configure(self, node: str, **values: bool | int | float | str) -> None:
        """Set a node's parameters."""

    def insist(self, service: str) -> None:
        """Ask until it is granted."""

    def refusal(self, service: str) -> str:
        """Ask once. Returns why it was refused, or nothing."""

    def hint_at_origin(self) -> None:
        """Tell the localizer that the vehicle is about there."""

    def step(self) -> None:
        """Let a simulated second pass."""

    def wait(self, condition: Callable[[], object], what: str) -> None:
        """Listen until the condition holds."""

    def fact(self, node: str, key: str) -> str | None:
        """A value from a node's last status."""

    def news(self, node: str) -> str:
        """The sentence of that status."""

    def errors(self) -> list[str]:
        """The name and the sentence of each node whose status is an error."""
