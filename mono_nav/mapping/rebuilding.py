"""Writing a bent skeleton back into its route."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts, invert, turned_left
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.lap import closed_path
from mono_nav.mapping.legs import along_legs, legs_of
from mono_nav.mapping.mount import mount_yaw_error
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.route.path import Path
from mono_nav.route.route import Route, spreads_of
from mono_nav.route.table import whole


def rebuilt(route: Route, skeleton: Skeleton, base_from_camera: Array | None) -> Route:
    """The route in the skeleton's shape. With another mount, the path is that base's."""
    if base_from_camera is not None:
        yaw_error = mount_yaw_error(skeleton.bundle.poses, base_from_camera)
        route = replace(route, base_from_camera=base_from_camera, mount_yaw_error=yaw_error)
    trajectory = Trajectory(route.trajectory.stamps, _carried(route, skeleton))
    bases = trajectory.poses @ invert(turned_left(route.base_from_camera, route.mount_yaw_error))
    key_frames, gaps = route.key_frames.copy(), route.gaps.copy()
    keys = Trajectory(trajectory.stamps[key_frames["frame"]], bases[key_frames["frame"]])
    if not route.path.is_plain:
        legs = legs_of(Trajectory(trajectory.stamps, bases), keys.stamps)
        path, key_frames["s"], reversals = along_legs(
            legs, keys, bool(route.base_from_camera[:3, 3].any())
        )
        route = replace(route, reversals=reversals)
    else:
        points = _path_points(route, bases)
        path = (route.path.is_closed and closed_path(points, route.scaled)) or Path.through(points)
        key_frames["s"] = path.places_of(keys.poses)
    for end in ("begin", "end"):
        gaps[end] = key_frames["s"][_key_frames_at(route, gaps[end])]
    landmarks, views = whole(route.landmarks).copy(), whole(route.views).copy()
    landmarks["position"], landmarks["spread"] = skeleton.positions, spreads_of(skeleton.covariances)
    views["axes"] = skeleton.stretches[views["landmark"]] @ views["axes"]
    moved = {"key_frames": key_frames, "gaps": gaps, "landmarks": landmarks, "views": views}
    return replace(route, trajectory=trajectory, path=path, **moved)  # type: ignore[arg-type]


def between_key_frames(route: Route, stamps: Array) -> sparse.csr_matrix:
    """The shares (n, k) of the key frames around each time, by distance: a vehicle may stand still."""
    frames, count = route.trajectory, len(route.key_frames)
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(frames.positions, axis=0), axis=1))])
    at = np.interp(
        np.interp(stamps, frames.stamps, along), along[route.key_frames["frame"]], range(count)
    )
    first, rows = np.minimum(at.astype(int), count - 2), np.arange(len(stamps))
    entries = np.concatenate([1 - (at - first), at - first])
    return sparse.csr_matrix(
        (entries, (np.tile(rows, 2), np.concatenate([first, first + 1]))), (len(stamps), count)
    )


def _carried(route: Route, skeleton: Skeleton) -> Array:
    """Every frame's pose, moved as the key frames on either side of it were."""
    shares, frames = between_key_frames(route, route.trajectory.stamps), route.trajectory
    before, now = skeleton.mapped.poses, skeleton.bundle.poses
    steps_before, steps = (
        np.linalg.norm(np.gradient(poses[:, :3, 3], axis=0), axis=1) for poses in (before, now)
    )
    turns = (now @ invert(before))[:, :3, :3]
    left, _, right = np.linalg.svd((shares @ turns.reshape(-1, 9)).reshape(-1, 3, 3))
    beside = (frames.positions - shares @ before[:, :3, 3]) * (shares @ (steps / steps_before))[:, None]
    positions = shares @ now[:, :3, 3] + (left @ right @ beside[:, :, None])[:, :, 0]
    return from_parts(left @ right @ frames.poses[:, :3, :3], positions)


def _key_frames_at(route: Route, places: Array) -> Array:
    return np.asarray(np.abs(route.key_frames["s"] - places[:, None]).argmin(axis=1))


def _path_points(route: Route, bases: Array) -> Array:
    """The base's positions, with the old path's own shape inside the gaps that odometry measured."""
    points = bases[:, :3, 3]
    for begin, end, _ in route.gaps[route.gaps["measured"]][::-1].tolist():
        first, last = route.key_frames["frame"][_key_frames_at(route, np.array([begin, end]))]
        old = route.path.points[(route.path.s >= begin) & (route.path.s <= end)]
        if len(old) > 2:
            shape = old[:, :2] @ [1, 1j]
            start, finish = points[[first, last], :2] @ [1, 1j]
            track = start + (shape - shape[0]) * (finish - start) / (shape[-1] - shape[0])
            heights = np.linspace(points[first, 2], points[last, 2], len(old))
            inside = np.column_stack([track.real, track.imag, heights])
            points = np.vstack([points[:first], inside, points[last + 1 :]])
    return points
