"""``mono-nav track``."""

import argparse
import math

from mono_nav.cli.arguments import add_file, add_run_arguments, numbers

SUMMARY = "localize every frame of a source against a CAD model's edges"
_SNAPSHOTS = 6
_UNITS, _POSE = ("m", "cm", "mm", "in", "ft"), '"x y z qx qy qz qw"'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_file(parser, "model", "an OBJ, STL, PLY, DXF or CAO file", "MODEL")
    add_run_arguments(parser)
    add = parser.add_argument
    add("--units", choices=_UNITS, help="the model's; default: the file's own, or m")
    add("--planar", action="store_true", help="keep the height (z) and the tilt of the first pose")
    add("--odometry", metavar="FILE|TOPIC", help="a rough prior for large steps; needs --vehicle")
    group = parser.add_argument_group(
        "the first pose (with none, it is sought: on the floor, given --vehicle)"
    )
    first = group.add_mutually_exclusive_group()
    first.add_argument(
        "--initial-pose", type=_pose, metavar=_POSE, help="the optical frame's, in the model, in metres"
    )
    add_file(first, "--matches", "three or more rows of x1 y1 z1 x2 y2 z2 u1 v1 u2 v2")
    group.add_argument(
        "--camera-height", type=float, metavar="M", help="search the floor for a camera at this z"
    )


def run(args: argparse.Namespace) -> None:
    """Localize every frame, and write the results and their report."""
    from mono_nav.cli.inputs import open_inputs
    from mono_nav.cli.track_inputs import open_localizer, open_odometry
    from mono_nav.edges.picture import draw_model
    from mono_nav.evaluation import edge_log
    from mono_nav.evaluation.localization_report import Snapshot
    from mono_nav.evaluation.run_log import RunLog, timed
    from mono_nav.evaluation.run_output import RunFolder
    from mono_nav.geometry.pose import to_xyz_quaternion

    inputs, out = open_inputs(args), RunFolder(args.out)
    moved, localizer = open_odometry(args, inputs), open_localizer(args, inputs)
    log, snapshots, rivals = RunLog(edge_log.DETAIL_NAMES), [], list[list[float]]()
    shown = inputs.spread(_SNAPSHOTS)
    for index, frame in enumerate(inputs.frames("tracking")):
        outcome, ms = timed(localizer.track, frame, moved(frame.stamp))
        record = edge_log.record_of(outcome, frame.stamp, ms, localizer.pixel_size)
        log.records.append(record)
        rivals = rivals or [to_xyz_quaternion(pose).round(4).tolist() for pose in outcome.rivals]
        if index in shown:
            caption = f"frame {index}: {record.details.get('reason', f'{record.inliers} edges')}"
            snapshots.append(Snapshot(caption, draw_model(localizer.reduced(frame.image), outcome)))

    out.write_log(log, **edge_log.fit_figures(log), ambiguous_poses=rivals)
    table = {**log.table(), **edge_log.fit_table(log)}
    if rivals:
        poses = "; ".join(" ".join(map(str, pose)) for pose in rivals)
        table["Ambiguous"] = f"these poses fit alike: {poses}"
    plots = edge_log.edge_figures(localizer.viewer.model, log, snapshots)
    out.conclude("Localization against a CAD model", table, plots, model=args.model, source=args.source)


def _pose(text: str) -> list[float]:
    values = numbers(text, (7,), f"seven numbers, {_POSE}")
    if abs(math.hypot(*values[3:]) - 1) > 0.05:
        raise argparse.ArgumentTypeError("qx qy qz qw is not a unit quaternion")
    return values
