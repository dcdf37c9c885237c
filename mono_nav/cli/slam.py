"""``mono-nav slam``."""

import argparse
import logging
from dataclasses import replace

from mono_nav.cli.arguments import add_run_arguments

SUMMARY = "track a camera with no route, by EKF SLAM"
_SNAPSHOTS = 4
_REPEATED_S = 0.55  # A picture that lasts longer has frozen.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_run_arguments(parser)
    add = parser.add_argument_group("metric scale").add_mutually_exclusive_group().add_argument
    add("--odometry", metavar="FILE|TOPIC", help="wheel odometry: a TUM file, or a topic of the bag")
    add("--imu", metavar="FILE|TOPIC", help="an IMU: rows of 'stamp wx wy wz ax ay az', or a topic")


def run(args: argparse.Namespace) -> None:
    """Track every frame, and write the results and their report."""
    from mono_nav.cli.inputs import open_inputs
    from mono_nav.cli.motion_inputs import open_sensor
    from mono_nav.evaluation.localization_report import Snapshot
    from mono_nav.evaluation.run_log import RunLog, timed
    from mono_nav.evaluation.run_output import RunFolder
    from mono_nav.evaluation.slam_log import DETAIL_NAMES, in_metres, record_of, slam_figures
    from mono_nav.io.footage import with_progress
    from mono_nav.slam.filter import Slam
    from mono_nav.slam.picture import draw_searches
    from mono_nav.slam.result import LossReason
    from mono_nav.slam.warm_up import compile_kernels
    from mono_nav.vision.stamps import Timeline

    inputs, out = open_inputs(args), RunFolder(args.out)
    timeline, source = Timeline(), inputs.source.source
    source.restamp(source.mended_stamps(timeline))
    as_given = dict(zip(timeline.mended, timeline.given, strict=True))
    sensor, feed = open_sensor(args, inputs, timeline)
    slam = Slam(
        inputs.camera, inputs.base_from_camera, inputs.mask, inputs.settings.slam, sensor, args.thermal
    )
    compile_kernels()
    if not inputs.source.is_live:
        slam.preview(source)
    log, snapshots, scaled = RunLog(DETAIL_NAMES), [], False
    # A recording may hold one picture several times, and each has that picture's pose. A sensor knows
    # better, and a thermal camera freezes for longer.
    shot, can_repeat = None, not (sensor or args.thermal or inputs.source.is_live)
    shown = inputs.spread(_SNAPSHOTS + 1)[1:]  # Nothing is sought in the first.
    for index, frame in enumerate(with_progress(source, "tracking")):
        feed(frame.stamp)
        step, ms = timed(slam.track, frame)
        if step.reason is not LossReason.FROZEN:
            shot = step
        elif shot and can_repeat and step.stamp - shot.stamp < _REPEATED_S:
            step = replace(shot, stamp=step.stamp)
        record = replace(record_of(step, ms), stamp=as_given.get(frame.stamp, frame.stamp))
        if step.scaled and not scaled:
            log.records[:], scaled = [in_metres(early, slam.metres) for early in log.records], True
        log.records.append(record)
        if index in shown:
            picture = draw_searches(slam.image, step.searches)
            snapshots.append(Snapshot(f"frame {index}: {step.inliers} inliers", picture))

    if sensor is not None and not slam.scaled:
        or_else = ", it hardly accelerated, or slam.imu is wrong" if args.imu else ""
        logging.getLogger(__name__).warning("no scale: no samples are at the frames' stamps%s", or_else)
    out.write_log(log, scaled=slam.scaled, restarts=slam.restarts)
    table = {**log.table(), "Scale": "metres" if slam.scaled else "unscaled: lengths have no unit"}
    out.conclude("EKF SLAM", table, slam_figures(log, slam.scaled, snapshots), source=args.source)
