"""``mono-nav slam``."""

import argparse
import logging
import time
from dataclasses import replace
from pathlib import Path

from mono_nav.cli.arguments import add_source_arguments

SUMMARY = "track a camera with no route, by EKF SLAM"
_SAMPLES = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_source_arguments(parser)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add = parser.add_argument_group("metric scale").add_mutually_exclusive_group().add_argument
    add("--odometry", metavar="FILE|TOPIC", help="wheel odometry: a TUM file, or a topic of the bag")
    add("--imu", metavar="FILE|TOPIC", help="an IMU: rows of 'stamp wx wy wz ax ay az', or a topic")


def run(args: argparse.Namespace) -> None:
    """Track every frame, and write the results and their report."""
    import numpy as np

    from mono_nav.atomic import require_writable
    from mono_nav.cli.inputs import open_inputs
    from mono_nav.cli.motion_inputs import open_sensor
    from mono_nav.evaluation.localization_report import Sample
    from mono_nav.evaluation.report import write_report
    from mono_nav.evaluation.run_log import RunLog
    from mono_nav.evaluation.run_output import write_run
    from mono_nav.evaluation.slam_log import DETAIL_NAMES, in_metres, record_of, slam_figures
    from mono_nav.io.footage import with_progress
    from mono_nav.slam.drawing import draw_searches
    from mono_nav.slam.filter import Slam
    from mono_nav.slam.warm_up import compile_kernels
    from mono_nav.vision.stamps import Timeline

    inputs = open_inputs(args)
    require_writable(args.out / "report.html")
    timeline, source = Timeline(), inputs.source.source
    source.restamp(source.mended_stamps(timeline))
    as_given = dict(zip(timeline.mended, timeline.given, strict=True))
    sensor, feed = open_sensor(args, inputs, timeline)
    slam = Slam(
        inputs.camera, inputs.base_from_camera, inputs.mask, inputs.settings.slam, sensor, args.thermal
    )
    compile_kernels()
    log, samples, scaled = RunLog(DETAIL_NAMES), [], False
    shown = np.linspace(0, len(inputs.source) - 1, _SAMPLES + 1).round()[1:]
    for index, frame in enumerate(with_progress(inputs.source.source, "tracking")):
        feed(frame.stamp)
        started = time.perf_counter()
        step = slam.track(frame)
        record = record_of(step, 1e3 * (time.perf_counter() - started))
        record = replace(record, stamp=as_given.get(frame.stamp, frame.stamp))
        if step.scaled and not scaled:
            log.records[:], scaled = [in_metres(early, slam.metres) for early in log.records], True
        log.records.append(record)
        if index in shown:
            picture = draw_searches(slam.image, step.searches)
            samples.append(Sample(f"frame {index}: {step.inliers} inliers", picture, np.zeros((0, 2))))

    if sensor is not None and not slam.scaled:
        or_else = ", it hardly accelerated, or slam.imu is wrong" if args.imu else ""
        logging.getLogger(__name__).warning("no scale: no samples are at the frames' stamps%s", or_else)
    write_run(args.out, log, {**log.summary(), "scaled": slam.scaled, "restarts": slam.restarts})
    table = {**log.table(), "Scale": "metres" if slam.scaled else "unscaled: lengths have no unit"}
    figures = slam_figures(log, slam.scaled, samples)
    write_report(args.out / "report.html", "EKF SLAM", {"Source": str(args.source), **table}, figures)
    for name, value in {**table, "Report": args.out / "report.html"}.items():
        print(f"{name:10}{value}")
