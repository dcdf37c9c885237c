"""The model's edges as a camera sees them from one pose, with the hidden parts removed.

A straight edge and the camera's centre span a plane, the edge's *interpretation plane*. Under any
lens, the edge's image is the rays in that plane. All the geometry here is done on those planes.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.edges.model import EdgeModel
from mono_nav.edges.sampling import points_along
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.reprojection import cross, row_of
from mono_nav.geometry.vectors import dot, median, norm, unit

SPACING_PX = 4.0
_BORDER_PX = 4.0
_STEP_RAD = 1e-5
_TWIN_PX, _TWIN_COSINE = 3.0, 0.95
_SPOT = 0.7  # of the spacing, so that neighbours on one edge have a spot each


@dataclass(frozen=True)
class View:
    """Evenly spaced points on the visible edges. Those of an edge follow each other, in its direction."""

    model_from_camera: Array
    edges: Array  # (n,): indices in the model
    points: Array  # (n, 3), in the model's frame
    directions: Array  # (n, 3): of their edges, likewise
    rays: Array  # (n, 3), in the camera's frame
    planes: Array  # (n, 3): unit normals of the interpretation planes, likewise
    pixels: Array  # (n, 2)
    across: Array  # (n, 2): unit normals of the edges' images, on the side of `planes`
    gains: Array  # (n,): pixels along `across` for a radian off the plane
    spacing: float  # pixels

    def __len__(self) -> int:
        return len(self.edges)

    @cached_property
    def depth(self) -> float:
        """The median distance of the points; 0 if there are none."""
        return median(norm(self.points - self.model_from_camera[:3, 3])) if len(self) else 0.0

    @property
    def shares(self) -> Array:
        """Points that fall on one spot of the image can together claim only one edge there: 1 / how many."""
        cells = (self.pixels / (_SPOT * self.spacing)).astype(np.int64) @ [1, 2**20]
        _, which, counts = np.unique(cells, return_inverse=True, return_counts=True)
        shares: Array = 1 / counts[which]
        return shares

    @property
    def twinned(self) -> Array:
        """Which points have another edge so close alongside that the image blurs the two into one."""
        order, reach = np.argsort(self.pixels[:, 0]), math.hypot(_TWIN_PX, self.spacing / 2)
        return _twinned(self.edges, self.pixels, self.across, order, reach)

    def rays_from(self, model_from_camera: Array) -> Array:
        """To the same points, from another pose."""
        return unit((self.points - model_from_camera[:3, 3]) @ model_from_camera[:3, :3])

    def offsets_from(self, model_from_camera: Array) -> Array:
        """By how many pixels along `across` the points lie elsewhere from another pose, close to this."""
        offsets: Array = self.gains * dot(self.rays_from(model_from_camera), self.planes)
        return offsets

    @property
    def runs(self) -> tuple[Array, Array]:
        """For each visible edge, its first point and how many it has."""
        _, firsts, counts = np.unique(self.edges, return_index=True, return_counts=True)
        return firsts, counts


class Viewer:
    """A model and a camera. Where the `mask` is zero, nothing is seen."""

    def __init__(self, model: EdgeModel, camera: Camera, mask: Array | None = None) -> None:
        self.model, self.camera, self.mask = model, camera, mask
        grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 33)] * 2), axis=-1).reshape(-1, 2)
        self._least_cosine = float(np.nanmin(camera.rays(grid * [camera.width, camera.height])[:, 2]))

    def view(self, model_from_camera: Array, spacing: float = SPACING_PX) -> View:
        """What is in the image, unmasked, and behind no face."""
        camera, model, pose = self.camera, self.model, np.array(model_from_camera, float, order="C")
        apparent = model.apparent_from(pose[:3, 3])
        found = points_along(model.ends, apparent, pose, camera.focal, self._least_cosine, spacing)
        edges, points, rays, planes = found
        pixels = camera.project(rays)
        seen = np.flatnonzero(camera.contains(pixels, _BORDER_PX))
        if self.mask is not None:
            seen = seen[self.mask[tuple(pixels[seen, ::-1].round().astype(int).T)] > 0]
        seen = seen[~model.occluders.hide(pose[:3, 3], points.take(seen, 0))]
        edges, points, rays, planes, pixels = (each.take(seen, 0) for each in (*found, pixels))
        across, gains = _image_normals(pixels, camera.project(_beside(rays, planes)), camera.focal)
        directions = model.directions.take(edges, 0)
        return View(
            model_from_camera, edges, points, directions, rays, planes, pixels, across, gains, spacing
        )


@kernel
def _beside(rays: Array, planes: Array) -> Array:
    """For each ray (n, 3), one a little farther along its edge and one a little off its plane: (2n, 3)."""
    beside = np.empty((2 * len(rays), 3))
    for i in range(len(rays)):
        onwards = cross(row_of(planes, i), row_of(rays, i))
        for m in range(3):
            beside[2 * i, m] = rays[i, m] + _STEP_RAD * onwards[m]
            beside[2 * i + 1, m] = rays[i, m] + _STEP_RAD * planes[i, m]
    return beside


@kernel
def _image_normals(pixels: Array, beside: Array, focal: float) -> tuple[Array, Array]:
    """`View.across` and `View.gains`, from the pixels of those rays."""
    across, gains = np.zeros((len(pixels), 2)), np.full(len(pixels), focal)
    for i in range(len(pixels)):
        x, y = beside[2 * i, 1] - pixels[i, 1], pixels[i, 0] - beside[2 * i, 0]
        length = math.sqrt(x * x + y * y)
        off = (beside[2 * i + 1, 0] - pixels[i, 0]) * x + (beside[2 * i + 1, 1] - pixels[i, 1]) * y
        if abs(off) > 0:  # It is NaN on the very rim of a fisheye's circle.
            gain = math.copysign(1 / length, off)
            across[i, 0], across[i, 1], gains[i] = gain * x, gain * y, gain * off / _STEP_RAD
    return across, gains


@kernel
def _twinned(edges: Array, pixels: Array, across: Array, order: Array, reach: float) -> Array:
    """`order` sorts the pixels from left to right."""
    twinned = np.zeros(len(edges), np.bool_)
    for place, i in enumerate(order):
        for later in range(place + 1, len(order)):
            j = order[later]
            x, y = pixels[j, 0] - pixels[i, 0], pixels[j, 1] - pixels[i, 1]
            if x > reach:
                break
            if edges[i] != edges[j] and x * x + y * y <= reach * reach:
                cosine = across[i, 0] * across[j, 0] + across[i, 1] * across[j, 1]
                if abs(x * across[i, 0] + y * across[i, 1]) < _TWIN_PX and abs(cosine) > _TWIN_COSINE:
                    twinned[i] = twinned[j] = True
    return twinned
