"""Any CAD file, as a model in metres."""

from pathlib import Path

import numpy as np

from mono_nav.edges.model import EdgeModel
from mono_nav.edges.settings import EdgeSettings
from mono_nav.edges.units import METRES, check_size
from mono_nav.errors import InputError
from mono_nav.io.cad.cao import read_cao
from mono_nav.io.cad.drawing import Drawing
from mono_nav.io.cad.dxf import read_dxf
from mono_nav.io.cad.obj import read_obj
from mono_nav.io.cad.ply import read_ply
from mono_nav.io.cad.stl import read_stl
from mono_nav.io.skipped import tell_skipped

READERS = {".obj": read_obj, ".stl": read_stl, ".ply": read_ply, ".dxf": read_dxf, ".cao": read_cao}
_MAX_COORDINATE = 1e12
_UNIT_METRES = METRES | {
    "km": 1000.0,
    "dm": 0.1,
    "yd": 0.9144,
    "us-ft": 1200 / 3937,
}  # as files name them


def read_drawing(path: Path) -> Drawing:
    """The faces and lines of a file, whose format is told by its suffix."""
    if (read := READERS.get(path.suffix.lower())) is None:
        raise InputError(
            f"{path} is not a CAD model that can be read; export one of {', '.join(READERS)}"
        )
    try:
        with np.errstate(all="ignore"):
            drawing = read(path)
        largest = max(np.abs(part).max(initial=0) for part in (drawing.triangles, drawing.lines))
        if largest > _MAX_COORDINATE:
            raise ValueError("a coordinate is absurdly large")
    except (ValueError, IndexError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from error
    tell_skipped(path, drawing.skipped)
    return drawing


def model_of(drawing: Drawing, path: Path, settings: EdgeSettings) -> EdgeModel:
    """Its edges, in metres. The units are those of the settings, or the file's own, or metres."""
    units = (drawing.units or "m") if settings.units == "auto" else settings.units
    triangles, lines = drawing.triangles, drawing.lines
    if not len(triangles) + len(lines):
        raise InputError(f"{path} has no edges: it holds no faces or lines, and points are not enough")
    model = EdgeModel.of(triangles, lines, settings.crease_angle).without(drawing.cuts)
    if not len(model.sharp):
        raise InputError(
            f"{path} has no edges: its surface has no border, and no crease sharper than "
            f"{np.degrees(settings.crease_angle):.0f} degrees (the setting 'crease_angle')"
        )
    return model.scaled(_UNIT_METRES[units])


def read_model(path: Path, settings: EdgeSettings) -> EdgeModel:
    """A model to localize against."""
    model = model_of(read_drawing(path), path, settings)
    check_size(model, path)
    return model
