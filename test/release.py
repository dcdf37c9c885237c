"""What release 0.1.0 promised, a promise to a line, and the same lines for this checkout.

``data/0.1.0`` was written by that release: ``promises.txt``, by the functions below and those of
``ros/test_release.py``; a recording of the simulated hall; its route; and the two example YAML files.
Nothing in it is ever edited. A later release gets a folder of its own.
"""

import argparse
import csv
import dataclasses
import json
from pathlib import Path

from mono_nav.settings import Settings

RELEASE = Path(__file__).parent / "data" / "0.1.0"


def broken(kind, kept):
    """The promises that begin with the words `kind`, and are not among those `kept`."""
    lines = (RELEASE / "promises.txt").read_text().splitlines()
    promised = {line for line in lines if line.startswith(f"{kind} ")}
    assert promised, f"nothing was promised of '{kind}'"
    return sorted(promised - {f"{kind} {line}" for line in kept})


def of_verb(parser):
    """Its arguments in their order, and its flags."""
    places = [action for action in parser._actions if not action.option_strings]
    yield "takes " + (" ".join(action.metavar for action in places) or "no arguments")
    for action in parser._actions:
        for flag in action.option_strings:
            yield f"{flag} takes {1 if action.nargs is None else action.nargs}"
            yield from (f"{flag} may be {choice}" for choice in action.choices or ())
            if not action.required:
                yield f"{flag} is optional"
            if action.default not in (None, False, argparse.SUPPRESS):
                yield f"{flag} is by default {action.default}"


def of_settings(settings, prefix=""):
    """The name, type and choices of each."""
    for field in dataclasses.fields(settings):
        name, value = prefix + field.name, getattr(settings, field.name)
        if isinstance(value, Settings):
            yield from of_settings(value, f"{name}.")
        else:
            yield f"{name} is {type(value).__name__}"
            yield from (f"{name} may be {choice}" for choice in field.metadata["choices"])


def of_folder(folder):
    """Its files, the columns of each table, and the keys of each JSON object."""
    for file in sorted(folder.iterdir()):
        yield f"writes {file.name}"
        if file.suffix == ".csv":
            names = next(csv.reader(file.read_text().splitlines()))
        elif file.suffix == ".tum":
            rows = [row for row in file.read_text().splitlines() if not row.startswith("#")]
            names = {f"{len(row.split())} columns" for row in rows}
        else:
            names = json.loads(file.read_text()) if file.suffix in (".json", ".geojson") else ()
        yield from (f"{file.name} has {name}" for name in names)
