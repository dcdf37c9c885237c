"""Buildings in CityGML 1, 2 and 3."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mono_nav.arrays import Array
from mono_nav.io.city.model import CityModel
from mono_nav.io.text.xml_file import xml_elements

_MEMBERS = ("cityobjectmember", "featuremember")
_POLYGONS = ("polygon", "polygonpatch", "triangle", "rectangle")
_NOT_THE_OUTER_WALLS = re.compile(
    "buildingpart|.*room|.*installation|.*furniture|opening|fillingsurface|interiorwallsurface"
    "|closuresurface|buildingsubdivision|.*implicitrepresentation|lod0roofedge"
)


def parse_citygml(text: str, path: Path) -> CityModel:
    """The finest level of detail of each building. A model with footprints alone is raised to its heights."""
    skipped = Counter[str]()
    solids, footprints = (CityModel("CityGML", axes_as_declared=True, skipped=skipped) for _ in range(2))
    number = 0
    for element in xml_elements(text, path, ("envelope", "building", *_MEMBERS)):
        buildings = list(element.iter("building"))
        if element.tag in _MEMBERS and not buildings:
            skipped[element[0].tag if len(element) else "links to objects"] += 1
            continue
        named = (inner.attrib["srsname"] for inner in element.iter() if "srsname" in inner.attrib)
        solids.crs = footprints.crs = solids.crs or next(named, None)
        for building in buildings:
            _add_building(building, number, solids, footprints)
            number += 1
    model = solids if solids.sizes else footprints
    skipped["buildings with no surfaces"] += number - len(set(model.buildings))
    return model


def _add_building(building: Element, number: int, solids: CityModel, footprints: CityModel) -> None:
    for part in (inner for inner in building.iter() if inner.tag in ("building", "buildingpart")):
        levels = defaultdict[int, list[tuple[Element, str]]](list)
        for level, dimension, polygon in _polygons(part, 0, "3"):
            levels[level] += [(boundary, dimension) for boundary in polygon]
        height = part.findtext("measuredheight") or part.findtext("height/height/value")
        tags = {"height": height, "levels": part.findtext("storeysaboveground")}
        finest = max(levels, default=0)
        for boundary, dimension in levels[finest]:
            if finest and boundary.tag == "exterior":
                solids.add_faces([_corners(boundary, dimension)], number)
            elif not finest and boundary.tag in ("exterior", "interior"):
                footprints.add_footprint(
                    _corners(boundary, dimension), number, tags, boundary.tag == "interior"
                )


def _polygons(element: Element, level: int, dimension: str) -> Iterator[tuple[int, str, Element]]:
    """With the level of detail and the ``srsDimension`` that they inherit.

    Links are not followed: each polygon is met where it is defined.
    """
    for inner in element:
        own = inner.get("srsdimension", dimension)
        if inner.tag in _POLYGONS:
            yield level, own, inner
        elif not _NOT_THE_OUTER_WALLS.fullmatch(inner.tag):
            yield from _polygons(
                inner, int(inner.tag[3]) if re.match("lod[0-4]", inner.tag) else level, own
            )


def _corners(boundary: Element, dimension: str) -> Array:
    lists = [inner for inner in boundary.iter() if inner.tag in ("poslist", "pos", "coordinates")]
    numbers = np.array(" ".join(inner.text or "" for inner in lists).replace(",", " ").split(), float)
    if lists and lists[0].get("srsdimension", dimension) == "2":
        return np.pad(numbers.reshape(-1, 2), ((0, 0), (0, 1)))
    return numbers.reshape(-1, 3)
