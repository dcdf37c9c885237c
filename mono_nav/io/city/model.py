"""A city model as its file has it, before any change of coordinates."""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.limits import MAX_MODEL_CORNERS

DEGREES = "OGC:CRS84"  # longitude, then latitude, on WGS 84
DEFAULT_HEIGHT_M = 10.0
_STOREY_M = 3.0
_FOOT_M, _INCH_M = 0.3048, 0.0254
_TALLEST_M = 1000.0
_FARTHEST = 1e9  # in any unit that a map is drawn in
_NO_AREA = "rings of under three corners"
_LENGTH = re.compile(r"([0-9]+(?:[.,][0-9]+)?) *(?:(ft|feet|') *(?:([0-9]+)\")?|m|meters?|metres?)?")


@dataclass
class CityModel:
    """Rings of corners: either all footprints, which have `spans`, or all faces of solids."""

    format: str
    crs: str | None = None
    axes_as_declared: bool = False  # GML puts the latitude first, if its coordinate system does.
    corners: list[Array] = field(default_factory=list)  # blocks (m, 3) of whole rings
    sizes: list[int] = field(default_factory=list)  # This and those below have an entry for each ring.
    buildings: list[int] = field(default_factory=list)
    spans: list[tuple[float, float]] = field(default_factory=list)  # in metres above the ground
    courtyards: list[bool] = field(default_factory=list)
    assumed_heights: set[int] = field(default_factory=set)  # the buildings that were given the default
    skipped: Counter[str] = field(default_factory=Counter)  # what the file holds besides
    _corner_count: int = 0

    def add_faces(self, faces: Any, building: int) -> None:
        """Faces (r, k, 3) with the same number of corners."""
        faces = np.array(faces, float)
        if faces.ndim != 3 or faces.shape[2] != 3 or not (np.abs(faces) < _FARTHEST).all():
            raise ValueError("a corner is not three finite numbers")
        self._corner_count += faces.size // 3
        if self._corner_count > MAX_MODEL_CORNERS:
            raise InputError(f"the model is over the limit of {MAX_MODEL_CORNERS:,} corners; crop it")
        if faces.shape[1] >= 3:
            self.corners.append(faces.reshape(-1, 3))
            self.sizes += [faces.shape[1]] * len(faces)
            self.buildings += [building] * len(faces)
        else:
            self.skipped[_NO_AREA] += len(faces)

    def add_footprint(self, ring: Any, building: int, tags: Mapping[str, Any], courtyard: bool) -> None:
        """An outline (k, 2 or more), as high as its OpenStreetMap `tags` or the like say."""
        if len(ring) < 3:
            self.skipped[_NO_AREA] += 1
            return
        tags = {str(name).lower(): value for name, value in tags.items()}
        foot = _height(tags, ("min_height",), ("building:min_level",)) or 0.0
        top = _height(
            tags, ("height", "building:height", "measuredheight"), ("building:levels", "levels")
        )
        if top is None or top <= foot:
            top = foot + DEFAULT_HEIGHT_M
            self.assumed_heights.add(building)
        self.add_faces([[(corner[0], corner[1], 0.0) for corner in ring]], building)
        self.spans.append((foot, top))
        self.courtyards.append(courtyard)


def has_walls(tags: Mapping[str, Any]) -> bool:
    """Whether OpenStreetMap tags describe a building that can be seen from the street."""
    kind = tags.get("building") or tags.get("building:part") or "no"
    return kind not in ("no", "roof", "carport") and tags.get("location") != "underground"


def _height(tags: Mapping[str, Any], metres: tuple[str, ...], storeys: tuple[str, ...]) -> float | None:
    for name in (*metres, *storeys):
        with suppress(ValueError):
            match = _LENGTH.fullmatch(str(tags.get(name)).partition(";")[0].strip().lower())
            if match:
                unit = _STOREY_M if name in storeys else _FOOT_M if match[2] else 1.0
                height = float(match[1].replace(",", ".")) * unit + int(match[3] or 0) * _INCH_M
                if 0 < height < _TALLEST_M:
                    return height
    return None
