"""Teach and repeat with one camera.

The names in `__all__` are the stable Python interface; docs/python.md describes them. Each is loaded
when it is first used, so that the command line starts at once. All submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from mono_nav.errors import MonoNavError

__version__ = "0.1.0"
__all__ = [
    "Command",
    "Fix",
    "Localizer",
    "LossReason",
    "Lost",
    "MonoNavError",
    "Pilot",
    "Route",
    "StopCause",
    "__version__",
    "build_route",
    "join_routes",
    "open_route",
    "open_source",
    "read_vehicle",
]

if TYPE_CHECKING:
    from mono_nav.interface.building import build_route
    from mono_nav.interface.joining import join_routes
    from mono_nav.interface.opening import open_route, open_source, read_vehicle
    from mono_nav.localization.localizer import Localizer
    from mono_nav.localization.result import Fix, LossReason, Lost
    from mono_nav.mission.pilot import Pilot
    from mono_nav.route.route import Route
    from mono_nav.safety.causes import StopCause
    from mono_nav.safety.command import Command
else:
    _HOMES = {
        "Command": "safety.command",
        "Fix": "localization.result",
        "Localizer": "localization.localizer",
        "LossReason": "localization.result",
        "Lost": "localization.result",
        "Pilot": "mission.pilot",
        "Route": "route.route",
        "StopCause": "safety.causes",
        "build_route": "interface.building",
        "join_routes": "interface.joining",
    }

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'mono_nav' has no attribute '{name}'")
        return getattr(import_module(f"mono_nav.{_HOMES.get(name, 'interface.opening')}"), name)

    def __dir__():
        return __all__
