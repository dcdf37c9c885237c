"""A menu in RViz, behind two yellow balls: one follows the vehicle, and one stands by the map's origin."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

from visualization_msgs.msg import InteractiveMarkerControl, MenuEntry

from mono_nav.ros.base import topics
from mono_nav.ros.rviz.controls import Controls, Feedback
from mono_nav.ros.rviz.markers import YELLOW, ball
from mono_nav.vehicle.description import Vehicle

Entries: TypeAlias = Mapping[str, "Callable[[], None] | Entries"]
_BOXES = {True: "[x] ", False: "[ ] "}  # RViz draws these as check boxes.


def ticked(title: str, on: bool) -> str:
    """The title of an entry with a check box."""
    return _BOXES[on] + title


class Menu:
    """An entry keeps its number, so that a click in an outdated menu does what it says or nothing."""

    def __init__(self, controls: Controls, vehicle: Vehicle) -> None:
        self._controls, self._size = controls, 0.4 * vehicle.length
        above_key_frames = max(vehicle.camera.z, 0) + self._size  # They would take the click.
        self._places = {
            topics.BASE_FRAME: (-1.5 * vehicle.length, 0.0, above_key_frames),
            topics.MAP_FRAME: (-vehicle.length, 2 * vehicle.width, self._size),  # It needs no transform.
        }
        self._numbers: dict[tuple[int, str], int] = {}
        self._actions: dict[int, Callable[[], None]] = {}
        self._shown: list[MenuEntry] = []

    def offer(self, entries: Entries) -> None:
        """Show these entries. An unchanged menu is not sent again, since that would close it."""
        self._actions = {}
        messages = list(self._flattened(entries, 0))
        if messages != self._shown:
            self._shown = messages
            for frame, place in self._places.items():
                marker = ball(
                    f"menu/{frame}", frame, place, self._size, YELLOW, InteractiveMarkerControl.MENU
                )
                marker.menu_entries = messages
                self._controls.show(marker, self._take_feedback)

    def _flattened(self, entries: Entries, parent: int) -> Iterator[MenuEntry]:
        for title, content in entries.items():
            name = title.removeprefix(_BOXES[True]).removeprefix(_BOXES[False])
            number = self._numbers.setdefault((parent, name), len(self._numbers) + 1)
            if content:
                yield MenuEntry(id=number, parent_id=parent, title=title)
            if isinstance(content, Mapping):
                yield from self._flattened(content, number)
            else:
                self._actions[number] = content

    def _take_feedback(self, feedback: Feedback) -> None:
        if feedback.event_type == Feedback.MENU_SELECT and feedback.menu_entry_id in self._actions:
            self._actions[feedback.menu_entry_id]()
