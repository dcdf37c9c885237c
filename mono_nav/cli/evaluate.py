"""``mono-nav evaluate``."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mono_nav.errors import InputError, OutputError

if TYPE_CHECKING:
    from mono_nav.arrays import Array
    from mono_nav.geometry.trajectory import Trajectory

SUMMARY = "measure a trajectory's errors against the truth"
_SQLITE = b"SQLite format 3"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add = parser.add_argument
    add("estimate", type=Path, metavar="ESTIMATE", help="a run's folder, a route, or the camera's poses")
    add("--truth", type=Path, required=True, metavar="FILE", help="a TUM or KITTI file, or BAG:TOPIC")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--align", choices=("sim3", "se3", "none"), default="sim3", help="default: %(default)s")
    add("--rpe-step", type=int, default=1, metavar="N", help="in poses; default: %(default)s")
    add = parser.add_argument_group("what the truth describes (by default, the camera)").add_argument
    add("--vehicle", type=Path, metavar="FILE", help="base_link of this vehicle")
    add(
        "--lever-arm",
        type=float,
        nargs=3,
        default=(0.0, 0.0, 0.0),
        metavar=("X", "Y", "Z"),
        help="an antenna this many metres ahead of, left of and above base_link, or else the camera",
    )
    add = parser.add_argument_group("lateral error and its covariance").add_argument
    add("--route", type=Path, metavar="ROUTE", help="the route that ESTIMATE was localized on")
    add(
        "--teach-truth", type=Path, metavar="FILE", help="of its teach run, if --truth does not cover it"
    )


def run(args: argparse.Namespace) -> None:
    """Compare, and write the figures and their report."""
    from mono_nav.evaluation.assessment import Assessment
    from mono_nav.evaluation.comparison import Comparison, LateralComparison
    from mono_nav.evaluation.inputs import read_frames
    from mono_nav.evaluation.run_output import RunFolder
    from mono_nav.route.file import load_route

    _check(args)
    out = RunFolder(args.out)
    estimate, truth, point = _estimate(args.estimate), _poses(args.truth), _camera_from_point(args)
    whole, taught, lateral = Comparison.of(estimate, truth, point, args.align), None, None
    if args.route:
        teach_truth = _poses(args.teach_truth) if args.teach_truth else truth
        try:
            taught = Comparison.of(load_route(args.route).trajectory, teach_truth, point, "sim3")
        except InputError as error:
            raise InputError(f"for the teach run, {error}; see --teach-truth") from error
        lateral = LateralComparison.of(taught, estimate, truth, point)
    frames = args.estimate / "frames.csv"
    log = read_frames(frames) if frames.is_file() else None
    found = Assessment(whole, args.rpe_step, taught, lateral, log)
    out.write_summary({"align": args.align, **found.summary()})
    names = {"estimate": args.estimate, "truth": args.truth, "alignment": args.align}
    out.conclude("Evaluation", found.table(), found.plots(), **names)


def _check(args: argparse.Namespace) -> None:
    if args.rpe_step < 1:
        raise InputError("--rpe-step must be 1 or more")
    if not all(abs(metres) < 100 for metres in args.lever_arm):
        raise InputError("--lever-arm must be three distances in metres, each under 100")
    if args.teach_truth and not args.route:
        raise InputError("--teach-truth needs the --route that was taught")
    if (args.out / "frames.csv").exists():
        raise OutputError(f"{args.out} holds a run, whose report would be lost; choose another --out")


def _estimate(path: Path) -> "Trajectory":
    from mono_nav.route.file import load_route

    if (path / "trajectory.tum").is_file():
        return _poses(path / "trajectory.tum")
    if path.is_file() and path.suffix != ".db3":
        with suppress(OSError), open(path, "rb") as stream:
            if stream.read(len(_SQLITE)) == _SQLITE:
                return load_route(path).trajectory
    return _poses(path)


def _poses(path: Path) -> "Trajectory":
    from mono_nav.evaluation.inputs import is_kitti, read_kitti
    from mono_nav.io.bag.reader import is_bag
    from mono_nav.io.measurements import open_poses

    return (
        read_kitti(path) if path.is_file() and not is_bag(path) and is_kitti(path) else open_poses(path)
    )


def _camera_from_point(args: argparse.Namespace) -> "Array":
    import numpy as np

    from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_parts, invert
    from mono_nav.io.vehicle.file import read_vehicle

    lever = np.array(args.lever_arm)
    if not args.vehicle:
        return from_parts(np.eye(3), lever @ BODY_FROM_OPTICAL[:3, :3])
    point: Array = invert(read_vehicle(args.vehicle).base_from_camera) @ from_parts(np.eye(3), lever)
    return point
