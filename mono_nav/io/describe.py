"""What a file holds, as names and plain values."""

import re
from dataclasses import asdict, fields
from datetime import datetime, timezone
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges.settings import EdgeSettings
from mono_nav.edges.units import check_size
from mono_nav.errors import InputError
from mono_nav.io.bag.contents import IMAGE_TYPES
from mono_nav.io.bag.reader import Bag, is_bag
from mono_nav.io.bag.source import BagSource
from mono_nav.io.cad.reader import READERS, model_of, read_drawing
from mono_nav.io.calibration.file import check_centred
from mono_nav.io.calibration.formats import read_entries
from mono_nav.io.city.mesh import MESH_SUFFIXES
from mono_nav.io.city.reader import LOCAL, facades_of, read_city_model
from mono_nav.io.compression import compression_of
from mono_nav.io.gnss.nmea import SENTENCE
from mono_nav.io.gnss.reader import LATITUDE_NAMES, read_gnss
from mono_nav.io.images.files import SUFFIXES, read_image
from mono_nav.io.names import first_bytes
from mono_nav.io.route_facts import describe_route
from mono_nav.io.settings_file import AllSettings, read_settings
from mono_nav.io.sources.address import Address
from mono_nav.io.sources.opening import Source, open_source
from mono_nav.io.sources.source import Reading
from mono_nav.io.sources.stamp_file import read_stamps
from mono_nav.io.tables.path import read_path_points
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.io.text.decoding import decode_text, read_text, read_yaml
from mono_nav.io.text.stamps import clock_unit
from mono_nav.io.text.table import Table
from mono_nav.io.text.xml_file import root_name
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.route.file import format_of, is_route_file, load_route

_SECTIONS = {section.name for section in fields(AllSettings)}
_SLIP = 0.1  # of a path's length, that may be sideways
_HEAD_CHARACTERS = 20_000
_CALIBRATION_WORDS = re.compile(
    r"camera.?matrix|intrinsics|camera[12]?\.fx|opencv.(matrix|storage)|^\s*P(_rect_0)?[0-9]:|^calib_time",
    re.IGNORECASE | re.MULTILINE,
)

Facts = dict[str, Any]


def describe_file(path: Path | Address, crs: str | None = None) -> Facts:
    """Recognise anything that a verb takes. `crs` is for a city model."""
    if isinstance(path, Address) or (path.is_dir() and not is_bag(path)):
        return _describe_source(open_source(path, raw=True))
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if is_bag(path):
        return _describe_bag(Bag(path))
    suffix, head = path.suffix.lower(), first_bytes(path)
    if not head:
        raise InputError(f"{path} is empty")
    if is_route_file(path) or suffix in (".route", ".db"):
        facts = describe_route(load_route(path)) | {"megabytes": path.stat().st_size / 1e6}
        return {"kind": "route", "format_version": format_of(path), **facts}
    if suffix in SUFFIXES:
        image = read_image(path)
        return {
            "kind": "image",
            "width": image.shape[1],
            "height": image.shape[0],
            "bits": 8 * image.itemsize,
        }
    if suffix in READERS:
        return _describe_model(path, crs)
    if suffix in (*MESH_SUFFIXES, ".pbf"):
        return _describe_city(path, crs)
    text = _start_of_text(path, head)
    if SENTENCE.search(text or head.decode("ascii", "replace")) or root_name(text) == "gpx":
        return _describe_gnss(path)
    return _describe_text(path, text, crs) if text else _describe_source(open_source(path, raw=True))


def _start_of_text(path: Path, head: bytes) -> str:
    """Empty for a binary file, which may be far too large to read."""
    if not compression_of(head):
        try:
            decode_text(head, path)
        except InputError:
            return ""
    return read_text(path).lstrip()[:_HEAD_CHARACTERS]


def _describe_text(path: Path, text: str, crs: str | None) -> Facts:
    is_yaml = path.suffix.lower() in (".yaml", ".yml")
    if re.search(r"^\s*wheelbase\s*:", text, re.IGNORECASE | re.MULTILINE):
        return {"kind": "vehicle", **asdict(read_vehicle(path))}
    if is_yaml and not _CALIBRATION_WORDS.search(text) and set(content := read_yaml(path)) <= _SECTIONS:
        return {
            "kind": "settings",
            **{name: asdict(getattr(read_settings(path), name)) for name in content},
        }
    if is_yaml or _CALIBRATION_WORDS.search(text):
        return _describe_calibration(path)
    if re.match(r"<|(//.*\s+)*\[?\s*\{", text):
        return _describe_city(path, crs)
    table = Table.read(path)
    is_unnamed_track = table.width in (4, 5) and table.find("x") is None and not _is_poses(table)
    if table.find(*LATITUDE_NAMES) is not None or is_unnamed_track:
        return _describe_gnss(path)
    if table.width > 5 or path.suffix.lower() == ".tum":
        poses = read_trajectory(path)
        return {
            "kind": "trajectory",
            "poses": len(poses),
            **_period(poses.stamps),
            "length": poses.length,
        }
    if table.width == 1 or path.stem.lower() in ("times", "timestamps", "rgb", "data"):
        stamps = read_stamps(path)
        return {"kind": "stamps", "frames": len(stamps), **_period(stamps)}
    if table.width == 3 and table.find("x") is None and clock_unit(table.stamps(0)):
        return _describe_gnss(path)
    points = read_path_points(path)
    length = float(np.linalg.norm(np.diff(points[:, :3], axis=0), axis=1).sum())
    return {"kind": "path", "points": len(points), "length": length}


def _is_poses(table: Table) -> bool:
    """Whether its rows are ``x y z yaw``: a vehicle moves along its heading, in either gear."""
    try:
        x, y, yaw = (table.numbers(column) for column in (0, 1, 3))
    except InputError:
        return False
    steps = np.diff(x + 1j * y) * np.exp(-1j * yaw[1:])
    return bool(np.abs(steps.imag).sum() < _SLIP * np.abs(steps).sum()) and not clock_unit(x)


def _describe_source(source: Source) -> Facts:
    image = next(iter(source)).image
    facts = {
        "kind": source.kind,
        "frames": len(source),
        "width": image.shape[1],
        "height": image.shape[0],
    }
    facts |= {"bits": 8 * image.itemsize, "rate_hz": source.rate}
    try:
        if calibration := source.calibration():
            facts["camera"] = asdict(calibration.for_frames(*image.shape[::-1]))
        if (mount := source.mount()) is not None:
            facts["camera_position"] = mount[:3, 3].tolist()
    except InputError as error:
        facts["problem"] = str(error)
    return facts


def _describe_bag(bag: Bag) -> Facts:
    topics: dict[str, Facts] = {}
    for channel in sorted(bag.channels):
        topics[channel.topic] = {"type": channel.type, "messages": bag.count(channel.topic)}
    cameras = bag.topics(*IMAGE_TYPES)
    for topic in cameras:
        try:
            facts = _describe_source(BagSource(bag, Reading(topic=topic, raw=True)))
        except InputError as error:
            facts = {"problem": str(error)}
        if len(cameras) == 1:
            return {"kind": "bag", **facts, "topics": topics}
        topics[topic] |= {name: value for name, value in facts.items() if name not in ("kind", "frames")}
    return {"kind": "bag", "topics": topics}


def _describe_calibration(path: Path) -> Facts:
    format_name, entries = read_entries(path)
    cameras = {}
    for names, camera, sized, _ in entries:
        check_centred(camera, path)
        cameras[names[0]] = asdict(camera) | ({} if sized else {"width": None, "height": None})
    (first, facts), *others = cameras.items()
    several = {"name": first, "other_cameras": dict(others)} if others else {}
    return {"kind": "calibration", "format": format_name, **facts, **several}


def _describe_gnss(path: Path) -> Facts:
    track = read_gnss(path)
    facts = {"kind": "GNSS track", "fixes": len(track), **_period(track.stamps), **asdict(track.origin)}
    known = track.sigmas[np.isfinite(track.sigmas)]
    sigma = float(np.median(known)) if len(known) else None
    return {**facts, "length": track.trajectory().length, "sigma": sigma}


def _describe_model(path: Path, crs: str | None) -> Facts:
    """A mesh may serve as a CAD model, and as a city model too."""
    drawing = read_drawing(path)
    facts: Facts = {"kind": "CAD model", "format": path.suffix[1:].upper(), "units": drawing.units}
    facts |= {"triangles": len(drawing.triangles), "lines": len(drawing.lines)}
    if path.suffix.lower() in MESH_SUFFIXES and len(drawing.triangles) and find_spec("trimesh"):
        facts |= _describe_city(path, crs)
    try:
        model = model_of(drawing, path, EdgeSettings())
        facts |= {"edges": len(model.sharp), "size": np.ptp(model.bounds, axis=0).tolist()}
        check_size(model, path)
    except InputError as error:
        if not len(drawing.triangles) + len(drawing.lines):
            raise
        facts |= {"edges": facts.get("edges", 0), "cad_problem": str(error)}
    return facts


def _describe_city(path: Path, crs: str | None) -> Facts:
    model = read_city_model(path)
    facts: Facts = {"kind": "city model", "format": model.format, "crs": crs or model.crs}
    if model.format == "mesh":
        facts |= {"kind": "mesh", "triangles": len(model.sizes)}
    else:
        facts |= {"buildings": len(set(model.buildings)), "without_height": len(model.assumed_heights)}
    if facts["crs"] is None:
        facts["note"] = "it names no coordinate system; to place it on the globe, give --crs EPSG:NUMBER"
    try:
        facades = facades_of(model, None, facts["crs"] or LOCAL)
    except InputError as error:
        if crs:
            raise InputError(f"{path}: {error}") from error
        return {**facts, "problem": str(error)}
    facts |= {"facades": len(facades), "extent": np.ptp(facades.ends, axis=(0, 1)).tolist()}
    facts["median_height"] = float(np.median(np.diff(facades.spans)))
    if facades.origin:
        facts |= {"latitude": facades.origin.latitude, "longitude": facades.origin.longitude}
    return facts


def _period(stamps: Array) -> Facts:
    facts: Facts = {"duration_s": float(np.ptp(stamps))}
    if clock_unit(stamps[:1]) == 1:
        facts["start"] = datetime.fromtimestamp(stamps[0], timezone.utc).isoformat(timespec="seconds")
    return facts
