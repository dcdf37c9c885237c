"""``mono-nav evaluate``."""

import argparse
from pathlib import Path

from mono_nav.cli.arguments import add_file
from mono_nav.errors import InputError, OutputError

SUMMARY = "measure a trajectory's errors against the truth"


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
    group = parser.add_argument_group("lateral error and its covariance")
    add_file(group, "--route", "the route that ESTIMATE was localized on", "ROUTE")
    add_file(group, "--teach-truth", "of its teach run, if --truth does not cover it")


def run(args: argparse.Namespace) -> None:
    """Compare, and write the figures and their report."""
    from mono_nav.evaluation.assessment import Assessment
    from mono_nav.evaluation.comparison import Comparison, LateralComparison
    from mono_nav.evaluation.inputs import camera_from_point, read_estimate, read_frames, read_poses
    from mono_nav.evaluation.run_output import RunFolder
    from mono_nav.route.file import load_route

    _check(args)
    out = RunFolder(args.out)
    estimate, truth = read_estimate(args.estimate), read_poses(args.truth)
    point = camera_from_point(args.lever_arm, args.vehicle)
    whole, taught, lateral = Comparison.of(estimate, truth, point, args.align), None, None
    if args.route:
        teach_truth = read_poses(args.teach_truth) if args.teach_truth else truth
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
