"""Triangle meshes, through trimesh."""

import io
import logging
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.city.model import CityModel
from mono_nav.io.extras import import_extra
from mono_nav.io.text.decoding import decode_text, read_bytes

MESH_SUFFIXES = (".obj", ".ply", ".stl", ".off", ".glb", ".gltf")
_Y_UP = (".glb", ".gltf")  # by their specification
_END_BYTES = 1000
_FLATTER = 2.0  # A town is wider than it is high.

_log = logging.getLogger(__name__)


def read_triangles(path: Path) -> Array:
    """The corners (n, 3, 3) of a mesh's faces, in its own axes."""
    trimesh, kind = import_extra("trimesh", "a mesh"), path.suffix.lower()[1:]
    data = read_bytes(path)
    if kind in ("obj", "off", "gltf") or _is_text(data):
        data = decode_text(data, path).encode()
    beside = trimesh.resolvers.FilePathResolver(str(path)) if kind == "gltf" else None
    try:
        options = {"resolver": beside, "force": "mesh", "process": False, "skip_materials": True}
        triangles = np.array(trimesh.load(io.BytesIO(data), kind, **options).triangles, float)
    except Exception as error:  # Its many readers fail in many ways.
        raise InputError(f"{path} is damaged, or is not a mesh ({type(error).__name__})") from error
    if not len(triangles):
        raise InputError(f"{path} has no faces; a mesh is needed, not a cloud of points")
    return triangles


def _is_text(data: bytes) -> bool:
    """Whether it is the text form of PLY or STL, in any encoding."""
    head, tail = (part.replace(b"\0", b"").lower() for part in (data[:_END_BYTES], data[-_END_BYTES:]))
    return b"format ascii" in head or b"endsolid" in tail


def read_mesh(path: Path) -> CityModel:
    """A mesh, turned so that z is up. It names no coordinate system."""
    triangles = read_triangles(path)
    width, depth, height = np.ptp(triangles, axis=(0, 1))
    y_up = path.suffix.lower() in _Y_UP
    if not y_up and min(width, height) > _FLATTER * depth:
        _log.warning("%s is flattest along y; taking y as up", path)
        y_up = True
    model = CityModel("mesh")
    model.add_faces(triangles[..., [0, 2, 1]] * [1, -1, 1] if y_up else triangles, 0)
    return model
