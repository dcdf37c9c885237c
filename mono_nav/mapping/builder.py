"""From the frames of a teach run to a route (Royer et al. 2007, section 2)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping import checks
from mono_nav.mapping.assembly import Assembly
from mono_nav.mapping.chain import Link, key_trajectory
from mono_nav.mapping.ground_scale import carry_scale, level_scale
from mono_nav.mapping.lap import ends_at_its_start
from mono_nav.mapping.lens import settle_lens
from mono_nav.mapping.looks import with_look
from mono_nav.mapping.loops import close_loops
from mono_nav.mapping.mount import check_mount, find_mount
from mono_nav.mapping.odometry_clock import on_the_frames_clock
from mono_nav.mapping.pieces import Tracked, track, working_detector
from mono_nav.mapping.revisits import find_revisits
from mono_nav.mapping.sample import Sample, sampled
from mono_nav.mapping.scale import Scale, check_against_mount, join_to_scale
from mono_nav.mapping.settings import MappingSettings
from mono_nav.route.route import Route
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.frame import Frame
from mono_nav.vision.keypoints import KeypointDetector
from mono_nav.vision.stamps import Timeline

_DEFAULTS = MappingSettings()


def build_route(
    frames: Iterable[Frame] | Tracked,
    camera: Camera,
    *,
    calibrated: bool = True,
    base_from_camera: Array | None = None,
    path_length: float | None = None,
    odometry: Trajectory | None = None,
    camera_height: float | None = None,
    gnss: Trajectory | None = None,
    mask: Array | None = None,
    settings: MappingSettings = _DEFAULTS,
    timeline: Timeline | None = None,  # that mended the stamps of sections
    samples: Sequence[Sample] = (),  # to be offered the frames, with their stamps mended
) -> Route:
    """Map a teach run, or finish one that was tracked in sections. `Scale` explains the four measures.

    A camera that is not `calibrated` is only a guess, from which the run finds the lens.
    """
    scale = Scale(path_length, odometry, camera_height, gnss)
    detector = working_detector(camera, mask, settings)
    timeline = timeline or Timeline()
    run = (
        frames
        if isinstance(frames, Tracked)
        else track(sampled(timeline.frames(frames), samples), detector, settings, calibrated)
    )
    odometry, gnss = (poses and timeline.matched(poses) for poses in (odometry, gnss))
    checks.check_started(len(run.stamps), run.textured, bool(run.pieces))
    odometry = odometry and on_the_frames_clock(
        odometry, max((p.trajectory for p in run.pieces), key=len)
    )
    scale = replace(scale, odometry=odometry, gnss=gnss)
    lens, lens_sigmas = settle_lens(run.pieces, detector.camera, calibrated, settings.refine_lens)
    mount = find_mount(run.pieces, base_from_camera, odometry)
    correction = abs(lens.focal / detector.camera.focal - 1) if calibrated else math.inf
    scale = replace(scale, focal_sigma=min(lens_sigmas[0], correction))
    for piece in run.pieces:
        carry_scale(piece, mount.level_from_camera)
        if not scale.is_measured_along:
            level_scale(piece, mount.level_from_camera)
    joined = join_to_scale(run.pieces, lens, scale, mount)
    assembly = Assembly(
        joined, run.stamps, camera, lens, mount, detector, settings.landmarks_per_key_frame
    )
    links = joined.links
    revisits = close_loops(links, find_revisits(links, detector), joined.scale.is_measured_along)
    route = assembly.route(closed=ends_at_its_start(revisits, len(key_trajectory(links))))
    route = replace(route, camera_estimated=not calibrated, lens_sigmas=lens_sigmas)
    check_mount(assembly.mount)
    check_against_mount(joined, assembly.mount)
    route = _with_its_look(route, links, detector)
    checks.check_route(route, run.stamps)
    return route


def _with_its_look(route: Route, links: list[Link], detector: FeatureDetector) -> Route:
    if not KeypointDetector(detector).learned:
        return route
    described = {
        stamp: keypoints._replace(pixels=detector.to_given(keypoints.pixels))
        for link in links
        for stamp, keypoints, _ in link.piece.pictures
        if link.after < stamp <= link.until
    }
    return with_look(route, described)
