"""The slant of the surface under each landmark, from the way its patches warped as the camera passed.

Facades and the road are seen at a grazing angle. Taking them to face the camera would predict their
look badly from anywhere but the taught line.
"""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.mapping.reconstruction import KeyFrame, Reconstruction
from mono_nav.vision.warps import facing_axes, project_axes

_PRIOR_PARALLAX_RAD = 0.02  # With less parallax than this, a measured slant is mostly noise.
_MIN_INCIDENCE = 0.15  # the cosine of the most grazing view that is believed


def surface_axes(reconstruction: Reconstruction, owners: Array, wanted: Array) -> Array:
    """The axes (n, 3, 2) of all the views, whose points are `owners`; valid for the `wanted` points."""
    facing, rays = np.zeros((len(owners), 3, 2)), np.zeros((len(owners), 3))
    slopes, evidence = np.zeros((len(owners), 2)), np.zeros(len(owners))
    for key_frame in reconstruction.key_frames:
        rows = np.flatnonzero(wanted[key_frame.points])
        offsets = reconstruction.positions(key_frame.points[rows]) - key_frame.pose[:3, 3]
        ranges, aligned = np.linalg.norm(offsets, axis=1), key_frame.aligned_views[rows]
        old, cut = aligned >= 0, key_frame.views[rows] != aligned
        seen = aligned[old]
        slope, weight = _slope_terms(key_frame, rows[old], ranges[old], facing[seen], rays[seen])
        slopes[seen] += slope
        evidence[seen] += weight
        new = key_frame.views[rows[cut]]
        facing[new] = facing_axes(key_frame.bearings[rows[cut]], key_frame.pose, ranges[cut])
        rays[new] = offsets[cut] / ranges[cut, None]

    slopes /= (evidence + _PRIOR_PARALLAX_RAD**2)[:, None]
    slanted = facing + rays[:, :, None] * slopes[:, None, :]
    normals = np.zeros((len(wanted), 3))
    weighted = _unit(np.cross(slanted[:, :, 0], slanted[:, :, 1])) * (evidence[:, None] + 1e-9)
    np.add.at(normals, owners, weighted)
    normal = _unit(normals[owners])  # It points away from the camera.
    incidence = np.maximum((normal * rays).sum(1), _MIN_INCIDENCE)
    axes: Array = facing - rays[:, :, None] * (normal[:, None, :] @ facing) / incidence[:, None, None]
    return axes


def _slope_terms(
    key_frame: KeyFrame, rows: Array, ranges: Array, facing: Array, rays: Array
) -> tuple[Array, Array]:
    """One key frame's share of the least squares for each patch's change of depth by pixel."""
    bearings, pose = key_frame.bearings[rows], key_frame.pose
    unexplained = key_frame.warps[rows] - project_axes(facing, bearings, pose, ranges)
    by_depth = project_axes(np.stack([rays, rays], axis=2), bearings, pose, ranges)[:, :, 0]
    in_radians = (
        2 * ranges**2 / (bearings[:, :2] ** 2).sum((1, 2))
    )  # so that evidence is parallax squared
    slope = (by_depth[:, None, :] @ unexplained)[:, 0]
    return slope * in_radians[:, None], (by_depth**2).sum(1) * in_radians


def _unit(vectors: Array) -> Array:
    units: Array = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    return units
