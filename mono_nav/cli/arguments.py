"""The arguments that every verb with a SOURCE takes."""

import argparse
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any

from mono_nav.io.sources.address import Address

_LARGEST = 1e9


def add_frame_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """SOURCE, and the options that choose its frames. Returns their group."""
    parser.add_argument(
        "source",
        type=Address.or_path,
        metavar="SOURCE",
        help="an image folder, a video, a bag, a camera (/dev/video0) or a stream (rtsp://...)",
    )
    group = parser.add_argument_group("source options")
    add = group.add_argument
    add("--topic", help="the camera, in a bag or data set that has several")
    add("--frames", type=_frame_range, default=slice(None), metavar="A:B", help="as a Python slice")
    add("--rate", type=float, metavar="HZ", help="stamp the frames at this rate, not by their own times")
    return group


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    """SOURCE and all its options."""
    add = add_frame_arguments(parser).add_argument
    add("--camera", type=Path, metavar="FILE", help="the calibration, if the source has none")
    add("--mask", type=Path, metavar="IMAGE", help="black where the frames are to be ignored")
    add("--thermal", action="store_true", help="the frames are a thermal camera's, of up to 16 bits")
    add("--vehicle", type=Path, metavar="FILE", help="without one, the camera's own track is the path")
    parser.add_argument("--config", type=Path, metavar="FILE", help="YAML that overrides settings")


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    """SOURCE, its options, and the folder for the results."""
    add_source_arguments(parser)
    add_file(parser, "--out", "the folder for the results", "DIR", required=True)


def add_file(
    group: argparse._ActionsContainer, name: str, meaning: str, kind: str = "FILE", **options: Any
) -> None:
    """An argument or a flag that names a file."""
    group.add_argument(name, type=Path, metavar=kind, help=meaning, **options)


def numbers(text: str, counts: Container[int], expected: str) -> list[float]:
    """The value of a flag that takes several numbers in one word."""
    with suppress(ValueError):
        values = [float(word) for word in text.strip("[]() ").replace(",", " ").split()]
        if len(values) in counts and all(abs(value) < _LARGEST for value in values):
            return values
    raise argparse.ArgumentTypeError(f"'{text}' is not {expected}")


def add_crs_argument(parser: argparse.ArgumentParser) -> None:
    """The coordinate system of a city model."""
    parser.add_argument(
        "--crs", help="the model's coordinate system, if it names none: EPSG:NUMBER, or local"
    )


def _frame_range(text: str) -> slice:
    with suppress(ValueError):
        if text.count(":") in (1, 2):
            return slice(*(int(part) if part.strip() else None for part in text.split(":")))
    raise argparse.ArgumentTypeError(f"'{text}' is not a range such as 100:230")
