"""What has been learned of a vehicle, kept between runs in a file of its own."""

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mono_nav.atomic import write_text
from mono_nav.errors import InputError, OutputError
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Handling
from mono_nav.vehicle.knowledge import TRAILING_RANGE_S, Bounds, Knowledge, Trailing

_HEADER = "# What mono_nav has learned of this vehicle. Delete this file to have it learn afresh.\n"
_BASIS = "kind", "wheelbase", "steering_lag", "speed_lag"  # What is learned is relative to these.
_TRAILING = "latency", "speed_delay"
# Of each first standard deviation: what may have changed since the last run. A camera gets knocked.
_CHANGE = Handling(*[0.15] * len(Handling._fields))._replace(camera_yaw=0.7)
_TRAILING_CHANGE_S = 0.015

_log = logging.getLogger(__name__)


def learned_file_of(vehicle_file: Path) -> Path:
    """``my.learned.yaml``, beside ``my.yaml``."""
    return vehicle_file.with_name(f"{vehicle_file.stem}.learned.yaml")


def read_knowledge(file: Path, vehicle: Vehicle) -> Knowledge:
    """As it was written. An error says why it does not hold for this vehicle."""
    try:
        values = yaml.safe_load(file.read_text())
        changed = [name for name in _BASIS if values["learned_for"][name] != getattr(vehicle, name)]
        knowledge = _parsed(values)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from error
    except (yaml.YAMLError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{file} is damaged") from error
    if changed:
        raise InputError(f"{file} was learned for another {changed[0]}")
    if not _is_possible(knowledge, Bounds.of(vehicle)):
        raise InputError(f"{file} holds values that no vehicle has")
    return knowledge


class Memory:
    """The file of one vehicle. A fault in it costs a notice and a slow start, and never a drive."""

    def __init__(self, file: Path, vehicle: Vehicle) -> None:
        self._file, self._vehicle = file, vehicle
        self._version: int | None = None  # as last read or written
        if self._version_now() is not None and not self._is_its_own():
            raise InputError(f"{file} is not a file of what was learned, and would be written over")

    @property
    def has_news(self) -> bool:
        """Whether someone else has written or deleted it, as mapping a teach run does."""
        return self._version_now() != self._version

    def recall(self) -> Knowledge:
        """What it holds, less certain for the time that has passed; or what the vehicle file says."""
        self._version = self._version_now()
        if self._version is not None:
            try:
                return _aged(read_knowledge(self._file, self._vehicle), Bounds.of(self._vehicle))
            except InputError as error:
                _log.warning("%s; the vehicle is learned afresh", error)
        return Knowledge.from_file_alone(self._vehicle)

    def keep(self, knowledge: Knowledge) -> None:
        """Write it."""
        values = {
            "learned_for": {name: getattr(self._vehicle, name) for name in _BASIS},
            "metres": round(float(knowledge.metres), 1),
            **knowledge.handling._asdict(),
            **{name: getattr(knowledge, name)._asdict() for name in _TRAILING},
            "covariance": knowledge.covariance.tolist(),
        }
        try:
            write_text(
                self._file, _HEADER + yaml.safe_dump(values, sort_keys=False, default_flow_style=None)
            )
        except OutputError as error:
            _log.warning("what was learned of the vehicle is not kept: %s", error)
        self._version = self._version_now()

    def _version_now(self) -> int | None:
        try:
            return self._file.stat().st_mtime_ns
        except OSError:
            return None

    def _is_its_own(self) -> bool:
        """By its name, or by its first line."""
        try:
            return self._file.name.endswith(".learned.yaml") or self._file.read_text().startswith(
                _HEADER
            )
        except (OSError, ValueError):
            return False


def _parsed(values: Any) -> Knowledge:
    count = len(Handling._fields)
    latency, speed_delay = (
        Trailing(float(values[name]["seconds"]), float(values[name]["sigma"])) for name in _TRAILING
    )
    return Knowledge(
        Handling(*(float(values[name]) for name in Handling._fields)),
        np.array(values["covariance"], float).reshape(count, count),
        latency,
        speed_delay,
        float(values["metres"]),
    )


def _is_possible(knowledge: Knowledge, bounds: Bounds) -> bool:
    handling, covariance, *trailing, metres = knowledge
    least, most = TRAILING_RANGE_S
    return bool(
        np.isfinite([*covariance.ravel(), metres]).all()
        and ((bounds.least <= handling) & (handling <= bounds.most)).all()
        and np.linalg.eigvalsh(covariance).min() > -1e-9
        and all(least <= seconds <= most and 0 <= sigma < most for seconds, sigma in trailing)
    )


def _aged(knowledge: Knowledge, bounds: Bounds) -> Knowledge:
    room = (bounds.sigmas**2 - knowledge.covariance.diagonal()).clip(0)
    latency, speed_delay = (
        Trailing(seconds, math.hypot(sigma, _TRAILING_CHANGE_S))
        for seconds, sigma in (knowledge.latency, knowledge.speed_delay)
    )
    covariance = knowledge.covariance + np.diag(np.square(_CHANGE) * room)
    return knowledge._replace(covariance=covariance, latency=latency, speed_delay=speed_delay)
