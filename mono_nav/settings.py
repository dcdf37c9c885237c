"""Typed, validated settings: one declaration feeds YAML files, the command line and ROS parameters."""

import dataclasses
import difflib
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from mono_nav.errors import InputError

_Value = TypeVar("_Value", bool, int, float, str)
_Group = TypeVar("_Group", bound="Settings")
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def setting(
    default: _Value,
    description: str,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
) -> _Value:
    """Declare a field of a `Settings` dataclass. Its type is the default's; limits are inclusive."""
    metadata = {"description": description, "low": low, "high": high, "choices": choices}
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True)
class Settings:
    """Base of every group of settings. A field is a `setting`, or another group."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if field.metadata:
                object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))

    @classmethod
    def from_mapping(cls: type[_Group], values: Mapping[str, Any]) -> _Group:
        """The defaults, overridden by `values`. An unknown name is an error, with a suggestion."""
        if not isinstance(values, Mapping):
            raise InputError(f"expected lines of 'name: value', not {values!r}")
        defaults = cls()
        names = [field.name for field in dataclasses.fields(cls)]
        changes = {}
        for given_name, value in values.items():
            name = str(given_name).lower()
            if name not in names:
                raise InputError(f"unknown setting '{given_name}'; {suggestion(name, names)}")
            group = getattr(defaults, name)
            changes[name] = group.from_mapping(value or {}) if isinstance(group, Settings) else value
        return dataclasses.replace(defaults, **changes)


def suggestion(misspelt: str, names: Iterable[str]) -> str:
    """The end of an error message: the nearest of `names`, or all of them."""
    known = list(names)
    nearest = difflib.get_close_matches(misspelt, known, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(known)}"


def _checked(field: "dataclasses.Field[Any]", value: Any) -> Any:
    kind: Any = type(field.default)
    limits = field.metadata
    value = _as_kind(value, kind, limits["choices"])
    if type(value) is not kind or (kind is float and not math.isfinite(value)):
        raise InputError(f"'{field.name}' must be {_KIND_NAMES[kind]}, not {value!r}")
    if kind in (int, float) and not limits["low"] <= value <= limits["high"]:
        raise InputError(
            f"'{field.name}' must be between {limits['low']:g} and {limits['high']:g}, not {value:g}"
        )
    if limits["choices"] and value not in limits["choices"]:
        raise InputError(f"'{field.name}' cannot be '{value}'; {suggestion(value, limits['choices'])}")
    return value


def _as_kind(value: Any, kind: type, choices: tuple[str, ...]) -> Any:
    """The value in that type, if it has just one meaning there: templates put quotes around everything."""
    if isinstance(value, str) and kind in (bool, str):
        meanings: Mapping[str, Any] = _TRUTHS if kind is bool else {c.lower(): c for c in choices}
        return value if value in choices else meanings.get(value.strip().lower(), value)
    if kind in (int, float) and type(value) not in (bool, kind) and isinstance(value, str | int | float):
        with suppress(ValueError, OverflowError):
            if kind is float or float(value).is_integer():
                return kind(float(value))
    return value
