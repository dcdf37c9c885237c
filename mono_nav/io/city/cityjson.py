"""Buildings in CityJSON 1 and 2, and in its one-feature-a-line form."""

import re
from collections import Counter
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
    skipped = Counter[str]()
    solids, footprints = (
        CityModel("CityJSON", str(crs) if crs else None, skipped=skipped) for _ in range(2)
    )
    transform = head.get("transform") or {"scale": 1.0, "translate": 0.0}
    scale, shift = (np.array(transform[name], float) for name in ("scale", "translate"))
    numbers: dict[str, int] = {}
    for document in documents:
        vertices = np.array(document["vertices"], float).reshape(-1, 3)
        with np.errstate(all="ignore"):  # The model refuses corners that are not finite.
            vertices = vertices * scale + shift
        for name, thing in document["CityObjects"].items():
            shapes = [each for each in thing.get("geometry", []) if _HAS_FACES.search(each["type"])]
            if thing["type"] not in _BUILDINGS or not shapes:
                if thing["type"] not in _BUILDINGS or not thing.get("children"):
                    skipped[thing["type"] + " with no surfaces" * (thing["type"] in _BUILDINGS)] += 1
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
    if solids.sizes:
        skipped["footprints among solids"] += len(set(footprints.buildings) - set(solids.buildings))
    return solids if solids.sizes else footprints


def _faces(boundaries: list[Any]) -> Iterator[list[list[int]]]:
    """Each face's rings, however deep its kind of geometry nests them."""
    for inner in filter(None, boundaries):
        if inner[0] and not isinstance(inner[0][0], list):
            yield [[int(index) for index in ring] for ring in inner]
        else:
            yield from _faces(inner)
