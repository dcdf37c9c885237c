"""Buildings in CityJSON 1 and 2, and in its one-feature-a-line form."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mono_nav.io.city.model import CityModel

_BUILDINGS = ("Building", "BuildingPart")
_HAS_FACES = re.compile("Surface|Solid")


def parse_cityjson(documents: list[dict[str, Any]]) -> CityModel:
    """The finest level of detail of each building. A model with footprints alone is raised to its heights."""
    head = documents[0]
    crs = (head.get("metadata") or {}).get("referenceSystem")
    solids, footprints = (CityModel("CityJSON", str(crs) if crs else None) for _ in range(2))
    transform = head.get("transform") or {"scale": 1.0, "translate": 0.0}
    numbers: dict[str, int] = {}
    for document in documents:
        vertices = np.array(document["vertices"], float).reshape(-1, 3)
        vertices = vertices * transform["scale"] + transform["translate"]
        for name, thing in document["CityObjects"].items():
            shapes = [each for each in thing.get("geometry", []) if _HAS_FACES.search(each["type"])]
            if thing["type"] not in _BUILDINGS or not shapes:
                continue
            number = numbers.setdefault((thing.get("parents") or [name])[0], len(numbers))
            finest = max(shapes, key=lambda shape: float(shape["lod"]))
            for outline, *holes in _faces(finest["boundaries"]):
                if float(finest["lod"]) >= 1:
                    solids.add_faces([vertices[outline]], number)
                    continue
                for ring in (outline, *holes):
                    footprints.add_footprint(
                        vertices[ring], number, thing.get("attributes", {}), ring is not outline
                    )
    return solids if solids.sizes else footprints


def _faces(boundaries: list[Any]) -> Iterator[list[list[int]]]:
    """Each face's rings, however deep its kind of geometry nests them."""
    for inner in filter(None, boundaries):
        if inner[0] and isinstance(inner[0][0], int):
            yield inner
        else:
            yield from _faces(inner)
