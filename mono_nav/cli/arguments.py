"""The arguments that every verb with a SOURCE takes."""

import argparse
from pathlib import Path


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    """SOURCE and its options."""
    parser.add_argument("source", type=Path, metavar="SOURCE", help="an image folder or a video")
    add = parser.add_argument_group("source options").add_argument
    add("--camera", type=Path, metavar="FILE", help="the camera's calibration, as ROS YAML")
    add("--frames", type=_frame_range, default=slice(None), metavar="A:B", help="as a Python slice")
    add("--rate", type=float, metavar="HZ", help="stamp the frames at this rate, not by their own times")
    add("--mask", type=Path, metavar="IMAGE", help="black where the frames are to be ignored")
    add("--vehicle", type=Path, metavar="FILE", help="without one, the camera's own track is the path")
    parser.add_argument("--config", type=Path, metavar="FILE", help="YAML that overrides settings")


def _frame_range(text: str) -> slice:
    try:
        parts = [int(part) if part.strip() else None for part in text.split(":")]
    except ValueError:
        parts = []
    if len(parts) not in (2, 3):
        raise argparse.ArgumentTypeError(f"'{text}' is not a range such as 100:230")
    return slice(*parts)
