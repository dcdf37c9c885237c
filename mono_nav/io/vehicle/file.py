"""The YAML file that describes a vehicle; ``config/cycab.yaml`` is a commented example."""

from dataclasses import asdict
from pathlib import Path

import yaml

from mono_nav.atomic import write_text
from mono_nav.errors import InputError
from mono_nav.io.text.decoding import read_yaml
from mono_nav.vehicle.description import UnsizedVehicle, Vehicle

_SIZE = {"length", "width"}


def read_vehicle(path: Path) -> Vehicle:
    """Limits that the file leaves out are the Cycab's. Its geometry is never assumed."""
    values = read_yaml(path)
    try:
        vehicle = Vehicle.from_mapping(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    mount = values.get("camera") or {}
    if not ("wheelbase" in values or vehicle.turns_on_the_spot) or "x" not in mount or "z" not in mount:
        size = "" if vehicle.turns_on_the_spot else "'wheelbase', and "
        raise InputError(f"{path}: this vehicle needs {size}'x' and 'z' under 'camera'")
    return (
        vehicle if {str(name).lower() for name in values} >= _SIZE else UnsizedVehicle(**vars(vehicle))
    )


def write_vehicle(path: Path, vehicle: Vehicle) -> None:
    """Write every value that is known, so that the file does not depend on the defaults."""
    unknown = _SIZE if isinstance(vehicle, UnsizedVehicle) else ()
    values = {name: value for name, value in asdict(vehicle).items() if name not in unknown}
    write_text(path, yaml.safe_dump(values, sort_keys=False))
