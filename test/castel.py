"""True poses for ViSP's real castle, which comes with only the first: its depth images give the motion.

Fitting the depth images to the model itself gives poses within 7 mm of these.
"""

import numpy as np
from cad_scenes import SEQUENCES, VISP, visp_pose
from scipy.spatial import cKDTree

from mono_nav.geometry.pose import from_parts, invert, rotation_from_vector, transform
from mono_nav.geometry.vectors import dot, unit

_FOLDER = VISP / "mbt-depth/castel"
_FOCAL, _CENTRE, _UNIT_M = 476.0536, np.array([311.4846, 246.2832]), 1.25e-4  # of the depth camera
_CASTLE = np.array(
    [[-0.17, -0.01, -0.12], [0.1, 0.2, 0.14]]
)  # a box round it; the room does not turn with it
_GATES_M = 0.01, 0.006, 0.004, 0.003, 0.002, 0.002, 0.002, 0.002


def castel_reference():
    """``model_from_camera`` of each frame, by point-to-plane ICP against the first depth image."""
    first, *others = sorted(_FOLDER.glob("castel/depth_image_*.bin"))
    poses = [visp_pose(SEQUENCES["castel"][3])]
    grid = transform(poses[0], _cloud(first))
    normals = unit(np.cross(*(np.roll(grid, -3, axis) - np.roll(grid, 3, axis) for axis in (0, 1))))
    kept = _on_castle(grid) & np.isfinite(normals[..., 0])
    tree, normals = cKDTree(grid[kept]), normals[kept]
    for file in others:
        pose, cloud = poses[-1], _cloud(file)[::4, ::4].reshape(-1, 3)
        cloud = cloud[_on_castle(transform(pose, cloud))]
        for gate in _GATES_M:
            points = transform(pose, cloud)
            distances, nearest = tree.query(points, distance_upper_bound=4 * gate)
            points, nearest = points[np.isfinite(distances)], nearest[np.isfinite(distances)]
            errors = dot(points - tree.data[nearest], normals[nearest])
            roots = np.maximum(1 - (errors / gate) ** 2, 0)
            rows = np.hstack([normals[nearest], np.cross(points, normals[nearest])]) * roots[:, None]
            step = np.linalg.lstsq(rows, -errors * roots, rcond=None)[0]
            pose = from_parts(rotation_from_vector(step[3:]), step[:3]) @ pose
        poses.append(pose)
    return poses


def _cloud(file):
    """(480, 640, 3) in the frame of the grey camera; NaN where there is no depth."""
    depths = _UNIT_M * np.fromfile(file, "<u2", offset=8).reshape(480, 640, 1)
    rays = np.dstack([(np.dstack(np.indices((480, 640))[::-1]) - _CENTRE) / _FOCAL, np.ones((480, 640))])
    grey_from_depth = invert(np.loadtxt(_FOLDER / "depth_M_color.txt"))
    return transform(grey_from_depth, rays * np.where(depths > 0, depths, np.nan))


def _on_castle(points):
    return ((points > _CASTLE[0]) & (points < _CASTLE[1])).all(axis=-1)
