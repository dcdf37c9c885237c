"""What a user may choose about edge localization."""

import math
from dataclasses import dataclass

from mono_nav.edges.model import CREASE_ANGLE_RAD, EdgeModel
from mono_nav.edges.units import METRES
from mono_nav.settings import Settings, setting

_METRE_PART_M = (
    0.005  # for a model 1 m across. Like an engineer's tolerances, it grows as the cube root.
)
_BUILDING_M = 0.015  # Walls and columns are commonly allowed 2 to 3 cm.


@dataclass(frozen=True)
class EdgeSettings(Settings):
    """The section ``edges`` of the settings file, and parameters of ``edge_localizer``."""

    units: str = setting(
        "auto", "The model's; auto is the file's own, or metres", choices=("auto", *METRES)
    )
    crease_angle: float = setting(
        CREASE_ANGLE_RAD, "Radians by which two faces must bend to make an edge", low=0.01, high=1.5
    )
    model_sigma: float = setting(
        0.0,
        "Metres by which each part, as built, is off the model; 0 goes by its size, up to 0.015",
        low=0,
        high=1,
    )
    planar: bool = setting(False, "Keep the height and the tilt of the first pose")
    camera_height: float = setting(
        0.0, "The camera's z in the model, for finding the first pose; 0 if unknown", low=-1e4, high=1e4
    )
    max_position_sigma: float = setting(
        0.1,
        "Largest standard deviation of a position by the image alone, in metres",
        low=0.0001,
        high=100,
    )
    min_support: float = setting(
        0.3, "Least share of the visible edges that the image must show", low=0.05, high=1
    )

    def sigma_of(self, model: EdgeModel) -> float:
        """The standard deviation, along each axis, of where an edge of that model really is."""
        return self.model_sigma or min(_METRE_PART_M * math.pow(model.size, 1 / 3), _BUILDING_M)
