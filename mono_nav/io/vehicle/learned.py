"""What is learned of a vehicle: from the commands in a recording, and as `doctor` shows it."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mono_nav.errors import InputError
from mono_nav.findings import Finding, Verdict
from mono_nav.geometry.pose import invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.sources.recording import COMMANDS, ODOMETRY
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.io.text.table import Table
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.route.route import Route
from mono_nav.vehicle.kinematics import Handling
from mono_nav.vehicle.knowledge import Bounds, Doubt, Knowledge
from mono_nav.vehicle.memory import Memory, learned_file_of, read_knowledge
from mono_nav.vehicle.teach_run import learned_from_run

_LEAST_M = 1.0  # that are worth keeping
_DEGREES = math.degrees(1)
# How each part of a car's handling is shown: its factor, and its unit.
_UNITS = {
    "lag": (1, " s"),
    "delay": (1, " s"),
    "gain": (1, ""),
    "offset": (_DEGREES, " degrees"),
    "understeer": (_DEGREES, " degrees for each m/s^2"),
    "backlash": (_DEGREES, " degrees"),
    "slip": (_DEGREES, " degrees for each m/s^2"),
    "camera_yaw": (_DEGREES, " degrees"),
}

_log = logging.getLogger(__name__)


def learn_from_recording(folder: Path, route: Route, vehicle_file: Path) -> str | None:
    """If the teach run's folder has its commands, add to what is known. Returns a sentence on that."""
    if not (route.scaled and (folder / COMMANDS).is_file()):
        return None
    vehicle, file = read_vehicle(vehicle_file), learned_file_of(vehicle_file)
    try:
        table = Table.read(folder / COMMANDS)
        speeds = table.columns([["speed"], ["yawrate"]], "'stamp speed yaw_rate'", after=1)
        odometry = read_trajectory(folder / ODOMETRY) if (folder / ODOMETRY).is_file() else None
        commands = np.column_stack([table.stamps(0), *speeds])
    except InputError as error:  # The route is made, and is none the worse.
        _log.warning("nothing is learned of the vehicle: %s", error)
        return None
    memory = Memory(file, vehicle)
    known = memory.recall()
    learned = learned_from_run(vehicle, known, bases_of(route), commands, odometry)
    if (metres := learned.metres - known.metres) < _LEAST_M:
        return "nothing learned: the recorded commands are not what drove it"
    memory.keep(learned)
    return f"learned from {metres:.0f} m of commands, in {file}"


def bases_of(route: Route) -> Trajectory:
    """The poses of ``base_link`` in the teach run."""
    return Trajectory(route.trajectory.stamps, route.trajectory.poses @ invert(route.mount_for(None)))


def check_vehicle(vehicle_file: Path) -> Iterator[Finding]:
    """The file, and what driving has added to it."""
    try:
        vehicle, file = read_vehicle(vehicle_file), learned_file_of(vehicle_file)
    except InputError as error:
        yield Finding(Verdict.FIX, "vehicle", str(error))
        return
    try:
        if not file.exists():
            raise InputError("nothing has been learned of it yet")
        knowledge = read_knowledge(file, vehicle)
    except InputError as error:
        yield Finding(Verdict.NOTE, "vehicle", f"{error}; it will take its first turns slowly")
        return
    bounds = Bounds.of(vehicle)
    is_known = not Doubt.of(knowledge.covariance, bounds, 0.0).turns
    text = f"learned over {knowledge.metres:.0f} m, in {file}"
    if is_known:
        yield Finding(Verdict.OK, "vehicle", text)
    else:
        yield Finding(Verdict.NOTE, "vehicle", f"{text}; turns are slow until more have been driven")
    yield from _estimates(knowledge, bounds, vehicle.turns_on_the_spot)


def _estimates(knowledge: Knowledge, bounds: Bounds, turns_on_the_spot: bool) -> Iterator[Finding]:
    units = _UNITS | ({"offset": (_DEGREES, " degrees a metre")} if turns_on_the_spot else {})
    sigmas = np.sqrt(knowledge.covariance.diagonal().clip(0))
    for name, value, sigma, first, least, most in zip(
        Handling._fields, knowledge.handling, sigmas, *bounds, strict=True
    ):
        if first:
            factor, unit = units[name]
            text = f"{factor * value:.2f} +- {factor * sigma:.2f}{unit}"
            # The others rest on their lower bound when there is none of them.
            if value == most or (value == least and name in ("gain", "offset", "camera_yaw")):
                yield Finding(
                    Verdict.NOTE, name, f"{text}, at its bound: check the vehicle and its file"
                )
            else:
                yield Finding(Verdict.OK, name, text)
    for name, (seconds, sigma) in (
        ("latency", knowledge.latency),
        ("speed_delay", knowledge.speed_delay),
    ):
        yield Finding(Verdict.OK, name, f"{seconds:.2f} +- {sigma:.2f} s")
