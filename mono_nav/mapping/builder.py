"""From the frames of a teach run to a route (Royer et al. 2007, section 2)."""

import math
from collections.abc import Iterable

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.absolute_pose import solve_pose
from mono_nav.geometry.adjustment import OUTLIER_PX
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_parts, invert, turned_left, yaw_of
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping import checks
from mono_nav.mapping.landmarks import choose_landmarks
from mono_nav.mapping.mapper import Glimpse, Mapper
from mono_nav.mapping.mount import assumed_mount, mount_yaw_error
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.scale import scale_to_length, scale_to_odometry
from mono_nav.mapping.settings import MappingSettings
from mono_nav.route.path import Path
from mono_nav.route.route import KEY_FRAME, UNSCALED, Route
from mono_nav.vision.features import FeatureDetector, detect_ahead
from mono_nav.vision.frame import Frame

_DEFAULTS = MappingSettings()


def build_route(
    frames: Iterable[Frame],
    camera: Camera,
    *,
    base_from_camera: Array | None = None,
    path_length: float | None = None,
    odometry: Trajectory | None = None,
    mask: Array | None = None,
    settings: MappingSettings = _DEFAULTS,
) -> Route:
    """Map a teach run. Its scale is the `path_length` in metres, or else that of the `odometry`."""
    if path_length is not None and not 0 < path_length < math.inf:
        raise InputError(f"the path's length must be above zero, not {path_length:g}")
    reduction = min(math.sqrt(settings.max_megapixels * 1e6 / (camera.width * camera.height)), 1.0)
    detector = FeatureDetector(camera, settings.corners, reduction, mask)
    reconstruction, glimpses, stamps = _reconstruct(frames, detector, settings)
    lens = reconstruction.adjust_all(
        detector.camera, reconstruction.first_baseline(), settings.refine_lens
    )
    checks.check_lens(detector.camera, lens, reconstruction)

    mount = (
        assumed_mount(reconstruction.trajectory.poses) if base_from_camera is None else base_from_camera
    )
    if odometry is not None:
        scale_to_odometry(reconstruction, lens, odometry, mount)
    elif (
        path_length is None
    ):  # A lever arm in metres means nothing here: the camera's track is the path.
        mount = from_parts(mount[:3, :3], np.zeros(3))
        reconstruction.move(
            np.eye(4), (len(reconstruction.key_frames) - 1) / reconstruction.trajectory.length
        )
    trajectory = _pose_every_frame(glimpses, reconstruction, lens)
    checks.check_coverage(stamps, trajectory.stamps, needs_both_ends=path_length is not None)
    if path_length is not None:
        trajectory = scale_to_length(reconstruction, trajectory, path_length, mount)

    yaw_error = mount_yaw_error(reconstruction.trajectory.poses, mount)
    checks.check_mount(0.0 if base_from_camera is None else yaw_error)
    camera_from_base = invert(turned_left(mount, yaw_error))
    map_from_old = invert(trajectory.poses[0] @ camera_from_base)
    reconstruction.move(map_from_old, 1.0)
    trajectory = Trajectory(trajectory.stamps, map_from_old @ trajectory.poses)
    bases = trajectory.poses @ camera_from_base
    path = Path.through(bases[:, :3, 3])

    tables = choose_landmarks(reconstruction, detector, settings.landmarks_per_key_frame)
    key_frames = np.zeros(len(reconstruction.key_frames), KEY_FRAME)
    key_frames["frame"] = np.searchsorted(trajectory.stamps, reconstruction.trajectory.stamps)
    key_frames["first_sighting"] = tables.first_sightings
    key_frames["s"] = _places_along(path, bases[key_frames["frame"]])
    return Route(
        camera=camera,
        refined_camera=lens.resized(camera.width, camera.height),
        base_from_camera=mount,
        mount_yaw_error=yaw_error,
        scale_source="path_length" if path_length else UNSCALED if odometry is None else "odometry",
        focal=detector.camera.focal,
        reprojection_rms=tables.reprojection_rms,
        trajectory=trajectory,
        unposed_stamps=np.setdiff1d(stamps, trajectory.stamps),
        key_frames=key_frames,
        landmarks=tables.landmarks,
        views=tables.views,
        sightings=tables.sightings,
        path=path,
    )


def _reconstruct(
    frames: Iterable[Frame], detector: FeatureDetector, settings: MappingSettings
) -> tuple[Reconstruction, list[Glimpse], Array]:
    """Track the whole run. Also returns the stamps of all its frames, tracked or not."""
    mapper, stamps = Mapper(detector, settings), []
    for stamp, features in detect_ahead(checks.in_time_order(frames), detector):
        stamps.append(stamp)
        mapper.add(stamp, features)
    checks.check_started(len(stamps), len(mapper.reconstruction.key_frames))
    mapper.finish()
    return mapper.reconstruction, mapper.glimpses, np.array(stamps)


def _pose_every_frame(
    glimpses: list[Glimpse], reconstruction: Reconstruction, camera: Camera
) -> Trajectory:
    adjusted = np.zeros(len(reconstruction.points), bool)
    adjusted[reconstruction.bundle()[1]] = True
    poses = {key_frame.stamp: key_frame.pose for key_frame in reconstruction.key_frames}
    for stamp, points, pixels in glimpses:
        if stamp not in poses:
            used = adjusted[points]
            fit = solve_pose(
                camera.sights(pixels[used]), reconstruction.positions(points[used]), OUTLIER_PX
            )
            if fit is not None:
                poses[stamp] = fit.map_from_camera
    stamps = sorted(poses)
    return Trajectory(np.array(stamps), np.array([poses[stamp] for stamp in stamps]))


def _places_along(path: Path, bases: Array) -> list[float]:
    """The s of consecutive poses, each sought near the last so that a crossing cannot mislead."""
    places, last = [0.0], bases[0, :2, 3]
    for (x, y), yaw in zip(bases[1:, :2, 3], yaw_of(bases[1:]), strict=True):
        step = math.dist((x, y), last)
        places.append(path.deviation(x, y, yaw, near=places[-1] + step, reach=2 * step).s)
        last = np.array([x, y])
    return places
