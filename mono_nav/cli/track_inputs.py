"""Opening what the arguments of ``mono-nav track`` name."""

import argparse
import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mono_nav.arrays import Array
from mono_nav.cli.inputs import Inputs
from mono_nav.edges.given_matches import poses_from_matches
from mono_nav.edges.localizer import EdgeLocalizer
from mono_nav.edges.stance import Stance
from mono_nav.edges.warm_up import compile_kernels
from mono_nav.errors import InputError, about
from mono_nav.geometry.pose import from_xyz_quaternion, invert
from mono_nav.io.cad.reader import read_model
from mono_nav.io.tables.matches import read_matches

_ODOMETRY_LEAD_S = 0.25  # by which a frame may lie outside its samples

_log = logging.getLogger(__name__)


def open_localizer(args: argparse.Namespace, inputs: Inputs) -> EdgeLocalizer:
    """A localizer that has its model, and a way to its first pose."""
    flags = {"units": args.units, "planar": args.planar, "camera_height": args.camera_height}
    settings = replace(inputs.settings.edges, **{name: value for name, value in flags.items() if value})
    model = read_model(args.model, settings)
    stance = Stance([settings.camera_height]) if settings.camera_height else None
    if inputs.base_from_camera is not None:
        stance = Stance.on_vehicle(inputs.base_from_camera, settings.camera_height)
    localizer = EdgeLocalizer(model, inputs.camera, settings, stance, inputs.mask)
    if args.initial_pose:
        localizer.start_at(from_xyz_quaternion(np.array(args.initial_pose)))
    elif args.matches:
        edges, pixels = read_matches(args.matches)
        with about(args.matches):
            localizer.start_at(*poses_from_matches(model, edges, pixels, inputs.camera))
    elif stance is None and not len(localizer.chains):
        raise InputError(
            'the first pose is needed in this model: give --initial-pose "x y z qx qy qz qw" or '
            "--matches FILE; or to search the model's floor for it, --camera-height M"
        )
    elif stance is None and (alike := len(localizer.chains.symmetries)) > 1:
        _log.warning(
            "the model looks the same from %d poses; to say which is meant, give --initial-pose", alike
        )
    compile_kernels()
    return localizer


def open_odometry(args: argparse.Namespace, inputs: Inputs) -> Callable[[float], Array | None]:
    """Given each frame's stamp in turn, it tells the camera's motion since the one before, if it can."""
    if not args.odometry:
        return lambda stamp: None
    (odometry, mount), before = inputs.odometry(args.odometry), -np.inf
    if len(odometry) < 2:
        raise InputError(f"{args.odometry} has fewer than two poses")

    def moved(stamp: float) -> Array | None:
        nonlocal before
        stamps, before = np.array([before, stamp]), stamp
        if np.abs(stamps - np.clip(stamps, *odometry.stamps[[0, -1]])).max() > _ODOMETRY_LEAD_S:
            return None
        start, end = odometry.at(stamps) @ mount
        motion: Array = invert(start) @ end
        return motion

    return moved
