"""Which points the model's own faces hide: rays cast through a tree of bounding boxes."""

import math

import numpy as np

from mono_nav.arrays import Array, kernel

_LEAF = 4  # triangles
_CLEARANCE = 0.003  # as a share of a point's distance: a face that is nearer to it is its own
_SEAM = 1e-9  # by which triangles overlap, so that no ray slips between two


class Occluders:
    """Triangles (n, 3, 3), opaque from both sides."""

    def __init__(self, triangles: Array) -> None:
        if not len(triangles):
            triangles = np.zeros((1, 3, 3))
        depth = max(math.ceil(math.log2(len(triangles) / _LEAF)), 0)
        # Repeats fill the tree, so that node k has the children 2k and 2k + 1.
        order = np.arange(_LEAF << depth) % len(triangles)
        centres = triangles.mean(axis=1)
        for level in range(depth):
            groups = order.reshape(1 << level, -1)
            widest = np.ptp(centres[groups], axis=1).argmax(axis=1)
            order = np.take_along_axis(
                groups, centres[groups, widest[:, None]].argsort(axis=1), 1
            ).ravel()
        ordered = triangles[order]
        nodes = [ordered.reshape(1 << level, -1, 3) for level in (0, *range(depth + 1))]
        self._boxes = np.vstack([np.stack([n.min(axis=1), n.max(axis=1)], axis=1) for n in nodes])
        ordered[:, 1:] -= ordered[:, :1]
        self._triangles = ordered

    def hide(self, eye: Array, points: Array) -> Array:
        """Whether a face stands between the eye (3,) and each of the points (n, 3)."""
        return _hidden(self._boxes, self._triangles, np.array(eye), np.ascontiguousarray(points - eye))


@kernel
def _hidden(boxes: Array, triangles: Array, eye: Array, rays: Array) -> Array:
    hidden, first_leaf = np.zeros(len(rays), np.bool_), len(boxes) // 2
    for i in range(len(rays)):
        node = 1
        while node and not hidden[i]:
            if _meets_box(boxes, node, eye, rays, i):
                if node < first_leaf:
                    node *= 2
                    continue
                for k in range(_LEAF * (node - first_leaf), _LEAF * (node - first_leaf + 1)):
                    hidden[i] |= _meets_triangle(triangles, k, eye, rays, i)
            while node & 1:  # Climb to the nearest node that has a sibling still to visit.
                node >>= 1
            node += node > 0
    return hidden


@kernel
def _meets_box(boxes: Array, node: int, eye: Array, rays: Array, i: int) -> bool:
    enters, leaves = 0.0, 1 - _CLEARANCE
    for axis in range(3):
        gain = 1 / (rays[i, axis] if rays[i, axis] else 1e-30)
        low, high = (boxes[node, 0, axis] - eye[axis]) * gain, (boxes[node, 1, axis] - eye[axis]) * gain
        enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
    return enters <= leaves + _SEAM


@kernel
def _meets_triangle(triangles: Array, k: int, eye: Array, rays: Array, i: int) -> bool:
    """Solve ``eye + t ray = corner + u a + v b`` by Cramer's rule."""
    x, y, z = rays[i, 0], rays[i, 1], rays[i, 2]
    ox, oy, oz = eye[0] - triangles[k, 0, 0], eye[1] - triangles[k, 0, 1], eye[2] - triangles[k, 0, 2]
    ax, ay, az = triangles[k, 1, 0], triangles[k, 1, 1], triangles[k, 1, 2]
    bx, by, bz = triangles[k, 2, 0], triangles[k, 2, 1], triangles[k, 2, 2]
    px, py, pz = y * bz - z * by, z * bx - x * bz, x * by - y * bx
    qx, qy, qz = oy * az - oz * ay, oz * ax - ox * az, ox * ay - oy * ax
    gain = 1 / (ax * px + ay * py + az * pz)
    u, v = gain * (ox * px + oy * py + oz * pz), gain * (x * qx + y * qy + z * qz)
    t = gain * (bx * qx + by * qy + bz * qz)
    return bool(u >= -_SEAM and v >= -_SEAM and u + v <= 1 + _SEAM and 0 < t < 1 - _CLEARANCE)
