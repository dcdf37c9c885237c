"""The first pose from matches that a person has made: M1, and then M2, as in the paper."""

from itertools import combinations, islice

import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges.model import EdgeModel
from mono_nav.edges.refinement import ALL_AXES, linearise, points_of_segments, refine
from mono_nav.edges.three_lines import poses_from_three_lines
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.vectors import dot, norm, unit

_MAX_TRIPLETS, _POLISHED = 200, 24
_GATES_PX = 400, 200, 100, 100, 50, 50, 50, 50
_MAX_ERROR_PX = 8.0  # the mean, of a pose that fits


def poses_from_matches(model: EdgeModel, edges: Array, pixels: Array, camera: Camera) -> list[Array]:
    """Each ``model_from_camera`` that fits edges (n, 2, 3) to segments (n, 2, 2). Three may allow several."""
    rays = camera.rays(pixels.reshape(-1, 2)).reshape(-1, 2, 3)
    _check(model, edges, rays)
    triplets = np.array(list(islice(combinations(range(len(edges)), 3), 20 * _MAX_TRIPLETS)))
    triplets = triplets[:: len(triplets) // _MAX_TRIPLETS + 1]
    found = points_of_segments(edges, rays, camera.focal)

    def error(pose: Array) -> float:
        return float(np.abs(linearise(pose, found, _GATES_PX[0]).distances).mean())

    exact = sorted(poses_from_three_lines(edges[triplets], rays[triplets])[0], key=error)[:_POLISHED]
    poses: list[Array] = []
    for pose in sorted((refine(pose, found, _GATES_PX, ALL_AXES) for pose in exact), key=error):
        if error(pose) < _MAX_ERROR_PX and not any(
            np.allclose(pose[:3, :3], p[:3, :3], atol=0.01) for p in poses
        ):
            poses.append(pose)
    if not poses:
        raise InputError(
            "no pose fits the matches: one of them is wrong, or all their lines meet in one point; "
            "check them, or add another"
        )
    return poses


def _check(model: EdgeModel, edges: Array, rays: Array) -> None:
    if len(edges) < 3:
        raise InputError(f"a pose needs three line matches or more, and there are {len(edges)}")
    along = edges[:, 1] - edges[:, 0]
    usable = (norm(along) > 0) & (norm(rays[:, 1] - rays[:, 0]) > 0)
    if not usable.all():
        raise InputError(f"match {usable.argmin() + 1} has no length, or lies outside the lens's view")
    beyond = norm(edges - np.clip(edges, *model.bounds)).max(axis=1) > norm(np.ptp(model.bounds, axis=0))
    if beyond.any():
        raise InputError(
            f"match {beyond.argmax() + 1} lies far outside the model: one of the two is in the wrong units "
            "(matches are in metres; --units gives the model's)"
        )
    if np.abs(dot(unit(along), unit(along[0]))).min() > 0.999:
        raise InputError(
            "the matched lines are all parallel, so the camera could slide along them; "
            "add one that crosses them"
        )
