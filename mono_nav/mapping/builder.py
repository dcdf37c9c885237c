"""From the frames of a teach run to a route (Royer et al. 2007, section 2)."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping import checks
from mono_nav.mapping.assembly import Assembly
from mono_nav.mapping.loop import close_map, find_closure
from mono_nav.mapping.mount import check_mount, find_mount
from mono_nav.mapping.pieces import Tracked, track, working_detector
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.scale import Scale, join_to_scale
from mono_nav.mapping.settings import MappingSettings
from mono_nav.route.route import Route
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import Timeline

_DEFAULTS = MappingSettings()


def build_route(
    frames: Iterable[Frame] | Tracked,
    camera: Camera,
    *,
    base_from_camera: Array | None = None,
    path_length: float | None = None,
    odometry: Trajectory | None = None,
    camera_height: float | None = None,
    gnss: Trajectory | None = None,
    mask: Array | None = None,
    settings: MappingSettings = _DEFAULTS,
    timeline: Timeline | None = None,  # that mended the stamps of sections
) -> Route:
    """Map a teach run, or finish one that was tracked in sections. `Scale` explains the four measures."""
    scale = Scale(path_length, odometry, camera_height, gnss)
    detector = working_detector(camera, mask, settings)
    timeline = timeline or Timeline()
    run = frames if isinstance(frames, Tracked) else track(timeline.frames(frames), detector, settings)
    odometry, gnss = (poses and timeline.matched(poses) for poses in (odometry, gnss))
    scale = replace(scale, odometry=odometry, gnss=gnss)
    checks.check_started(len(run.stamps), run.textured, bool(run.pieces))
    lens = _adjust(run.pieces, detector.camera, settings.refine_lens)
    mount = find_mount(run.pieces, base_from_camera, odometry)
    joined = join_to_scale(run.pieces, lens, scale, mount)
    assembly = Assembly(
        joined, run.stamps, camera, lens, mount, detector, settings.landmarks_per_key_frame
    )
    route, links = assembly.route(), joined.links
    if closure := find_closure(route, links, FeatureDetector(lens, settings.corners, mask=mask)):
        close_map(links, closure)
        route = assembly.route(closed=True)
    check_mount(assembly.mount)
    checks.check_route(route, run.stamps)
    return route


def _adjust(pieces: list[Reconstruction], camera: Camera, refine_lens: bool) -> Camera:
    """Adjust every piece. The one that turns most says most about the lens, and decides it for all."""
    teacher, lens = max(pieces, key=_turning), camera
    if refine_lens:
        lens = teacher.refine_lens(camera)
    checks.check_lens(camera, lens, teacher)
    for piece in pieces:
        if piece is not teacher or not refine_lens:
            piece.use_camera(lens)
            piece.adjust_all(piece.first_baseline())
    return lens


def _turning(piece: Reconstruction) -> float:
    return float(np.linalg.norm(np.diff(piece.trajectory.poses[:, :3, 2], axis=0), axis=1).sum())
