"""``mono-nav info``."""

import argparse
import json
from collections.abc import Iterator, Mapping
from typing import Any

from mono_nav.io.sources.address import Address

SUMMARY = "say what a file holds"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument(
        "file",
        type=Address.or_path,
        metavar="FILE",
        help="a route, source, calibration, city model, CAD model or track",
    )
    parser.add_argument("--crs", help="a city model's coordinate system, such as EPSG:28992")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    """Print what the file holds."""
    from mono_nav.io.describe import describe_file

    facts = describe_file(args.file, args.crs)
    print(json.dumps(facts) if args.json else "\n".join(_lines(facts)))


def _lines(facts: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    for name, value in facts.items():
        label = f"{indent}{name if name.startswith('/') else name.replace('_', ' ')}:"
        if isinstance(value, Mapping):
            yield label
            yield from _lines(value, indent + "  ")
        else:
            yield (
                f"{label:23} {value:.7f}"
                if name in ("latitude", "longitude")
                else f"{label:23} {_text(value)}"
            )


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value)) or "none"
    if value is None:
        return "unknown"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
