"""Footprints in OpenStreetMap XML, and in Overpass's JSON."""

import logging
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from mono_nav.io.city.model import DEGREES, CityModel, has_walls
from mono_nav.io.text.xml_file import xml_elements

_ATTRIBUTES = ("id", "type", "ref", "role", "lat", "lon")

_log = logging.getLogger(__name__)


def parse_osm(text: str, path: Path) -> CityModel:
    """Closed ways and multipolygons that are tagged as buildings, or as their parts."""
    return _model(xml_elements(text, path, ("node", "way", "relation", "remark")), path)


def parse_overpass(answers: list[dict[str, Any]], path: Path) -> CityModel:
    """The same from answers to ``[out:json]``."""
    remark = Element("remark")
    remark.text = " ".join(answer.get("remark", "") for answer in answers).strip()
    return _model(
        [remark, *(_as_xml(thing) for answer in answers for thing in answer["elements"])], path
    )


def _as_xml(thing: dict[str, Any], tag: str = "") -> Element:
    """The JSON has the XML's names, but lists a way's nodes and their places apart."""
    element = Element(
        tag or thing["type"].strip().lower(),
        {name: str(thing[name]) for name in _ATTRIBUTES if name in thing},
    )
    for name, value in thing.get("tags", {}).items():
        SubElement(element, "tag", k=name, v=str(value))
    for node, place in zip_longest(thing.get("nodes", []), thing.get("geometry", [])):
        element.append(_as_xml({**(place or {}), "ref": "" if node is None else node}, "nd"))
    element.extend(_as_xml(member, "member") for member in thing.get("members", []))
    return element


def _model(elements: Iterable[Element], path: Path) -> CityModel:
    model = CityModel("OpenStreetMap", DEGREES)
    nodes: dict[str, tuple[float, float]] = {}
    ways: dict[str, list[str]] = {}
    buildings: list[Element] = []
    for element in elements:
        if element.tag == "remark" and element.text:  # Overpass says here that it gave up part-way.
            _log.warning("%s may be incomplete; it says: %s", path, element.text.strip()[:200])
        if element.get("action") == "delete" or element.get("visible") == "false":
            continue
        if element.tag == "node":
            nodes[element.attrib["id"]] = _place(element)
            continue
        if element.tag == "way":
            ways[element.attrib["id"]] = _chain(element, nodes)
        if has_walls(tags := _tags(element)) and (
            element.tag == "way" or tags.get("type") == "multipolygon"
        ):
            buildings.append(element)
        elif tags:
            model.skipped["ways and relations with no walls"] += 1

    for number, building in enumerate(buildings):
        for ring, courtyard in _rings(building, ways, nodes):
            if len(ring) > 3 and ring[0] == ring[-1] and all(node in nodes for node in ring):
                model.add_footprint([nodes[node] for node in ring], number, _tags(building), courtyard)
            else:
                model.skipped["outlines that are open, or cut by the extract's edge"] += 1
    return model


def _tags(element: Element) -> dict[str, str]:
    return {tag.get("k", ""): tag.get("v", "") for tag in element.findall("tag")}


def _place(element: Element) -> tuple[float, float]:
    return float(element.attrib["lon"]), float(element.attrib["lat"])


def _chain(way: Element, nodes: dict[str, tuple[float, float]]) -> list[str]:
    """A way's nodes. Overpass's ``out geom`` gives their places inline, and these join `nodes`."""
    chain = []
    for node in way.findall("nd"):
        chain.append(node.get("ref") or str(_place(node) if "lat" in node.attrib else None))
        if "lat" in node.attrib:
            nodes[chain[-1]] = _place(node)
    return chain


def _rings(
    building: Element, ways: dict[str, list[str]], nodes: dict[str, tuple[float, float]]
) -> Iterator[tuple[list[str], bool]]:
    """Each outline, and whether it is a courtyard's."""
    if building.tag == "way":
        yield ways[building.attrib["id"]], False
    members = [member for member in building.findall("member") if member.get("type") == "way"]
    for inner in (False, True):
        chosen = (member for member in members if (member.get("role") == "inner") == inner)
        chains = [_chain(member, nodes) or ways.get(member.get("ref", ""), []) for member in chosen]
        yield from ((ring, inner) for ring in _joined([chain for chain in chains if chain]))


def _joined(chains: list[list[str]]) -> Iterator[list[str]]:
    """A ring may be drawn as several ways, in any order and direction."""
    while chains:
        ring = chains.pop()
        while ring[0] != ring[-1]:
            chain = next((chain for chain in chains if ring[-1] in (chain[0], chain[-1])), None)
            if chain is None:
                break
            chains.remove(chain)
            ring = ring + (chain if chain[0] == ring[-1] else chain[::-1])[1:]
        yield ring
