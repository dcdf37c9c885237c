"""Module M1: every pose that puts three edges into the interpretation planes of three segments.

Turn the camera's frame so that the first plane's normal is z, and the model's so that the first edge
runs along x. The rotation is then Rz(alpha) Rx(beta), and each other match asks that
``a cos(beta) + b sin(beta) + c = 0``, with a, b and c linear in the cosine and sine of alpha. Without
beta, the two leave a polynomial of degree eight in tan(alpha / 2). The position is then linear.
"""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.vectors import dot, norm, perpendicular, unit

_NODES = np.linspace(-np.pi, np.pi, 9, endpoint=False) + np.pi / 9
# From the values of a trigonometric polynomial of degree four at the nodes, to the powers of the tangent.
_TO_POWERS = np.linalg.inv(np.vander(np.tan(_NODES / 2)) * np.cos(_NODES / 2)[:, None] ** 8)
_NEARLY_REAL = 0.02  # Parallel and perpendicular edges give double roots, which rounding splits.
_POLISHING_STEPS = 2
_EXACT, _SAME_RAD = 1e-7, 1e-4
_LEAST_VOLUME = 1e-3  # of the three normals. Lines that meet in one image point leave the distance open.


def poses_from_three_lines(edges: Array, rays: Array) -> tuple[Array, Array]:
    """Solve many triplets: the ends (n, 3, 2, 3) of edges, and the end rays (n, 3, 2, 3) of their segments.

    Returns each ``model_from_camera`` (m, 4, 4) that has the edges in front of the camera and
    overlapping their segments, and the triplet (m,) that it solves.
    """
    planes = unit(np.cross(rays[:, :, 0], rays[:, :, 1]))
    directions = unit(np.diff(edges, axis=2)[:, :, 0])
    rotations, owners = _rotations(planes, directions)
    normals = planes[owners] @ rotations.swapaxes(1, 2)
    fixed = np.abs(np.linalg.det(normals)) > _LEAST_VOLUME
    rotations, owners, normals = rotations[fixed], owners[fixed], normals[fixed]
    positions = np.linalg.solve(normals, dot(normals, edges[owners, :, 0])[..., None])[..., 0]
    turned = np.einsum("mij,mlej->mlei", rotations, rays[owners])
    seen = overlaps(edges[owners] - positions[:, None, None], turned).all(axis=1)
    return from_parts(rotations[seen], positions[seen]), owners[seen]


def overlaps(edges: Array, rays: Array) -> Array:
    """Whether edges (..., 2, 3) lie ahead along the rays (..., 2, 3) of their segments, and overlap them.

    Both are about the camera's centre, in the same axes.
    """
    start, along = edges[..., :1, :], edges[..., 1:, :] - edges[..., :1, :]
    start_share = dot(start, along) / dot(along, along)
    foot = start - start_share[..., None] * along
    approach = dot(rays, foot)
    shares = dot(foot, foot) / np.maximum(approach, 1e-12) * dot(rays, along) / dot(along, along)
    shares -= start_share
    inside: Array = (approach > 0).all(axis=-1) & (shares.max(axis=-1) > 0) & (shares.min(axis=-1) < 1)
    return inside


def _rotations(planes: Array, directions: Array) -> tuple[Array, Array]:
    """Every rotation of the camera's axes into the model's that fits, and its triplet."""
    side, up = perpendicular(planes[:, 0]), perpendicular(directions[:, 0])
    camera_axes = np.stack([side, np.cross(planes[:, 0], side), planes[:, 0]], axis=1)
    model_axes = np.stack([directions[:, 0], np.cross(up, directions[:, 0]), up], axis=1)
    normals = planes[:, 1:] @ camera_axes.swapaxes(1, 2)
    along = directions[:, 1:] @ model_axes.swapaxes(1, 2)

    alphas, owners = _roots(normals, along)
    alphas, owners = np.repeat(alphas, 2), np.repeat(owners, 2)
    normals, along = normals[owners], along[owners]
    # One equation may say nothing of beta. The other gives two values, which both equations then judge.
    terms = _terms(normals, along, alphas)
    a, b, c = terms[:, np.arange(len(alphas)), np.hypot(terms[0], terms[1]).argmax(axis=1)]
    swing = np.arccos(np.clip(-c / np.maximum(np.hypot(a, b), 1e-12), -1, 1))
    betas = np.arctan2(b, a) + swing * np.resize([1, -1], len(a))
    alphas, betas, errors = _polished(normals, along, alphas, betas)

    good = np.flatnonzero(errors < _EXACT)
    angles = np.column_stack([np.cos(alphas), np.sin(alphas), np.cos(betas), np.sin(betas)])
    keys = np.column_stack([owners[good], np.rint(angles[good] / _SAME_RAD)])
    good = good[np.unique(keys, axis=0, return_index=True)[1]]
    (ca, sa, cb, sb), owners = angles[good].T, owners[good]
    inverse = np.array([[ca, sa, 0 * ca], [-sa * cb, ca * cb, sb], [sa * sb, -ca * sb, cb]])
    return model_axes[owners].swapaxes(1, 2) @ np.moveaxis(inverse, 2, 0) @ camera_axes[owners], owners


def _terms(normals: Array, along: Array, alphas: Array) -> Array:
    """a, b and c (3, n, 2) of both equations."""
    cos, sin = np.cos(alphas)[:, None], np.sin(alphas)[:, None]
    (nx, ny, nz), (x, y, z) = np.moveaxis(normals, 2, 0), np.moveaxis(along, 2, 0)
    turned = ny * cos - nx * sin
    return np.array([turned * y + nz * z, nz * y - turned * z, (nx * cos + ny * sin) * x])


def _roots(normals: Array, along: Array) -> tuple[Array, Array]:
    """The values of alpha at which the equations share a beta, and their triplets."""
    values = []
    for node in _NODES:
        terms = _terms(normals, along, np.full(len(along), node))
        cos, sin, one = np.cross(terms[:, :, 0], terms[:, :, 1], axis=0)
        values.append(cos**2 + sin**2 - one**2)
    powers = (_TO_POWERS @ values).T
    solvable = np.flatnonzero(norm(powers) > 1e-14)  # Three parallel edges fit at every angle.
    powers = unit(powers[solvable])
    companions = np.tile(np.eye(8, k=-1), (len(powers), 1, 1))
    companions[:, 0] = -powers[:, 1:] / np.where(np.abs(powers[:, :1]) < 1e-12, 1e-12, powers[:, :1])
    roots = np.linalg.eigvals(companions)
    real = np.abs(roots.imag) < _NEARLY_REAL * (1 + np.abs(roots) ** 2)
    return 2 * np.arctan(roots.real[real]), solvable[np.nonzero(real)[0]]


def _polished(normals: Array, along: Array, alphas: Array, betas: Array) -> tuple[Array, Array, Array]:
    """Newton's method restores the digits that a double root loses. Also returns what error is left."""
    for step in range(_POLISHING_STEPS + 1):
        cos, sin = np.cos(betas)[:, None], np.sin(betas)[:, None]
        a, b, c = _terms(normals, along, alphas)
        errors = a * cos + b * sin + c
        if step == _POLISHING_STEPS:
            break
        da, db, dc = _terms(normals * [1, 1, 0], along, alphas + np.pi / 2)
        (p, r), (q, s) = (da * cos + db * sin + dc).T, (b * cos - a * sin).T
        determinant = p * s - q * r
        gain = determinant / (determinant**2 + 1e-18)
        alphas = alphas - gain * (s * errors[:, 0] - q * errors[:, 1])
        betas = betas - gain * (p * errors[:, 1] - r * errors[:, 0])
    return alphas, betas, norm(errors)
