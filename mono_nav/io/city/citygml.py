"""Buildings in CityGML 1, 2 and 3."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mono_nav.arrays import Array
from mono_nav.io.city.model import CityModel
from mono_nav.io.text.xml_file import xml_elements

_POLYGONS = ("polygon", "polygonpatch", "triangle", "rectangle")
_NOT_THE_OUTER_WALLS = re.compile(
    "buildingpart|.*room|.*installation|.*furniture|opening|fillingsurface|interiorwallsurface"
    "|closuresurface|buildingsubdivision|.*implicitrepresentation|lod0roofedge"
)


def parse_citygml(text: str, path: Path) -> CityModel:
    """The finest level of detail of each building. A model with footprints alone is raised to its heights."""
    solids, footprints = (CityModel("CityGML", axes_as_declared=True) for _ in range(2))
    for number, element in enumerate(xml_elements(text, path, ("envelope", "building"))):
        named = (inner.attrib["srsname"] for inner in element.iter() if "srsname" in inner.attrib)
        solids.crs = footprints.crs = solids.crs or next(named, None)
        for part in (inner for inner in element.iter() if inner.tag in ("building", "buildingpart")):
            levels = defaultdict(list)
            for level, polygon in _polygons(part, 0):
                levels[level].append(polygon)
            height = part.findtext("measuredheight") or part.findtext("height/height/value")
            tags = {"height": height, "levels": part.findtext("storeysaboveground")}
            finest = max(levels, default=0)
            for boundary in (boundary for polygon in levels[finest] for boundary in polygon):
                if finest and boundary.tag == "exterior":
                    solids.add_faces([_corners(boundary)], number)
                elif not finest and boundary.tag in ("exterior", "interior"):
                    footprints.add_footprint(
                        _corners(boundary), number, tags, boundary.tag == "interior"
                    )
    return solids if solids.sizes else footprints


def _polygons(element: Element, level: int) -> Iterator[tuple[int, Element]]:
    """With their levels of detail. Links are not followed: each polygon is met where it is defined."""
    for inner in element:
        if inner.tag in _POLYGONS:
            yield level, inner
        elif not _NOT_THE_OUTER_WALLS.fullmatch(inner.tag):
            yield from _polygons(inner, int(inner.tag[3]) if re.match("lod[0-4]", inner.tag) else level)


def _corners(boundary: Element) -> Array:
    lists = [inner for inner in boundary.iter() if inner.tag in ("poslist", "pos", "coordinates")]
    numbers = np.array(" ".join(inner.text or "" for inner in lists).replace(",", " ").split(), float)
    if lists and lists[0].get("srsdimension") == "2":
        return np.pad(numbers.reshape(-1, 2), ((0, 0), (0, 1)))
    return numbers.reshape(-1, 3)
