"""The parameters of the ``navigator`` node."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from mono_nav.errors import InputError
from mono_nav.planning.request import PlanSettings
from mono_nav.ros.base import lockstep
from mono_nav.ros.convert.camera_input import CameraInputSettings
from mono_nav.ros.convert.commands import command_type_setting
from mono_nav.ros.launching.graph import DEFAULT_DIRECTORY
from mono_nav.settings import setting


@dataclass(frozen=True)
class NavigatorSettings(PlanSettings):
    """A plan's, and those from `route` to `place_name`, may be set while the node runs."""

    vehicle: str = setting("", "The vehicle file")
    directory: str = setting(DEFAULT_DIRECTORY, "Where teach runs and their routes are kept")
    route: str = setting("", "The route: a file, or a name in the directory such as 001/taught")
    laps: int = setting(1, "How often a closed route is driven", low=1, high=1000)
    target_path: str = setting("", "A file with a path to drive in place of the taught one")
    stop_at: float = setting(0.0, "Metres along the path at which this repeat ends; 0 is its end", low=0)
    update: bool = setting(False, "Record each repeat, and update the route from it")
    extend: bool = setting(True, "Let a teach run that begins localized be joined on as a branch")
    closed: str = setting("", "The branches that a plan may not enter, such as 2,5")
    place_name: str = setting("", "For the next place that is clicked; it is numbered if this is empty")
    nav2: bool = setting(True, "Serve Nav2's actions, where nav2_msgs is installed")
    model: str = setting("", "The CAD model that edge_localizer holds; there is then no route")
    camera_height: float = setting(
        0.0, "Metres above the road, to scale routes by; 0 uses odometry", low=0, high=50
    )
    config: str = setting("", "A settings file, whose mapping section is used")
    remember: bool = setting(True, "Record a teach run's commands, so that mapping learns the vehicle")
    command_type: str = command_type_setting()
    camera: CameraInputSettings = field(default_factory=CameraInputSettings)
    lockstep: bool = setting(False, lockstep.DESCRIPTION)

    def __post_init__(self) -> None:
        closed: object = self.closed  # ROS makes a number of "2", and a list of "[2, 5]".
        if not isinstance(closed, str):
            numbers = closed if isinstance(closed, Iterable) else [closed]
            object.__setattr__(self, "closed", ",".join(map(str, numbers)))
        super().__post_init__()

    def require_routes(self) -> None:
        """Refuse what has no meaning in a CAD model."""
        if self.model:
            raise InputError(
                "the vehicle is localized by a CAD model, which has no routes: give a target_path"
            )

    def file_options(self) -> dict[str, object]:
        """The flags that ``map`` and ``update`` share."""
        files = {"--vehicle": self.vehicle, "--mask": self.camera.mask, "--config": self.config}
        return {flag: Path(file).expanduser() for flag, file in files.items() if file}

    def map_options(self) -> dict[str, object]:
        """The flags of ``map``."""
        return self.file_options() | (
            {"--camera-height": self.camera_height} if self.camera_height else {}
        )
