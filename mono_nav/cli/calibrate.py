"""``mono-nav calibrate``."""

import argparse
from itertools import islice
from pathlib import Path

from mono_nav.cli.arguments import add_frame_arguments

SUMMARY = "calibrate a camera from its views of a chessboard or ChArUco board"
_SEARCHED_FRAMES = 150  # spread over a longer source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_frame_arguments(parser)
    add = parser.add_argument
    add("--out", type=Path, default=Path("camera.yaml"), metavar="FILE", help="default: %(default)s")
    add(
        "--model",
        choices=["plumb_bob", "equidistant"],
        help="an ordinary lens or a fisheye; by default, whichever fits",
    )


def run(args: argparse.Namespace) -> None:
    """Write a ROS calibration."""
    from mono_nav.atomic import require_writable
    from mono_nav.cli.inputs import end_on_interrupt
    from mono_nav.errors import OutputError
    from mono_nav.io.calibration.file import write_calibration
    from mono_nav.io.footage import with_progress
    from mono_nav.io.sources.opening import open_source
    from mono_nav.vision.calibrating import calibrate

    require_writable(args.out)
    if args.out.exists() and args.out.stat().st_size:
        raise OutputError(f"{args.out} exists already; remove it, or give another name with --out")
    rate = args.rate or 1.0  # Stamps do not matter here, so their absence deserves no notice.
    source = open_source(args.source, args.frames, rate, topic=args.topic)
    end_on_interrupt(source)
    frames = with_progress(source, "finding the board")
    fit = calibrate(islice(frames, 0, None, len(source) // _SEARCHED_FRAMES + 1), args.model)
    write_calibration(args.out, fit.camera)
    print(
        f"{args.out}: {fit.camera.model}, {fit.camera.width}x{fit.camera.height}, focal length "
        f"{fit.camera.focal:.1f} ± {fit.camera.focal * fit.focal_sigma:.1f} px; "
        f"{fit.views} views, {fit.rms_px:.2f} px RMS"
    )
