"""The walls of the CAD model that the edge localizer holds."""

from collections.abc import Mapping
from pathlib import Path

from mono_nav.arrays import Array
from mono_nav.edges.settings import EdgeSettings
from mono_nav.edges.stance import Stance
from mono_nav.errors import MonoNavError
from mono_nav.io.cad.reader import read_model
from mono_nav.planning.walls import walls_of
from mono_nav.vehicle.description import Vehicle


class ModelWalls:
    """The model's units and the height of its floor are the localizer's parameters, told in its status."""

    def __init__(self, file: str, vehicle: Vehicle) -> None:
        self._file, self._vehicle = Path(file).expanduser(), vehicle
        self._read_with: EdgeSettings | None = None

    def read(self, localizer: Mapping[str, str]) -> Array | None:
        """From the axle up to the camera. None if they are as before, or cannot be read in those units."""
        height = float(localizer.get("camera_height", 0))
        settings = EdgeSettings(units=localizer.get("units", "auto"), camera_height=height)
        if settings == self._read_with:
            return None
        self._read_with = settings
        try:
            model = read_model(self._file, settings)
        except MonoNavError:  # The localizer fails likewise, says why, and so allows no repeat.
            return None
        top = min(Stance.on_vehicle(self._vehicle.base_from_camera, height).heights)
        return walls_of(model, top - self._vehicle.camera.z, top)
