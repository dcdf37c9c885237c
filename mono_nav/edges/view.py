"""The model's edges as a camera sees them from one pose, with the hidden parts removed.

A straight edge and the camera's centre span a plane, the edge's *interpretation plane*. Under any
lens, the edge's image is the rays in that plane. All the geometry here is done on those planes.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.edges.model import EdgeModel
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.vectors import dot, norm, ranks, unit

SPACING_PX = 4.0
_BORDER_PX = 4.0
_END_PX = 2.0  # At a corner, the next edge disturbs the image of this one.
_STEP_RAD = 1e-5
_TWIN_PX = 3.0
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

    @property
    def depth(self) -> float:
        """The median distance of the points; 0 if there are none."""
        return float(np.median(norm(self.points - self.model_from_camera[:3, 3]))) if len(self) else 0.0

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
        reach = math.hypot(_TWIN_PX, self.spacing / 2)
        first, second = cKDTree(self.pixels).query_pairs(reach, output_type="ndarray").T
        apart = np.abs(dot(self.pixels[first] - self.pixels[second], self.across[first]))
        twins = (self.edges[first] != self.edges[second]) & (apart < _TWIN_PX)
        twins &= np.abs(dot(self.across[first], self.across[second])) > 0.95
        return np.bincount(np.append(first[twins], second[twins]), minlength=len(self)) > 0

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
        camera, rotation, eye = self.camera, model_from_camera[:3, :3], model_from_camera[:3, 3]
        edges, rays, planes, distances = self._along_edges(rotation, eye, spacing)
        pixels = camera.project(rays)
        points = eye + (distances[:, None] * rays) @ rotation.T
        seen = np.flatnonzero(camera.contains(pixels, _BORDER_PX))
        if self.mask is not None:
            seen = seen[self.mask[tuple(pixels[seen, ::-1].round().astype(int).T)] > 0]
        seen = seen[~self.model.occluders.hide(eye, points[seen])]
        edges, points, rays, planes, pixels = (a[seen] for a in (edges, points, rays, planes, pixels))

        along = unit(camera.project(rays + _STEP_RAD * np.cross(planes, rays)) - pixels)
        across = along[:, ::-1] * [1, -1]
        gains = dot(camera.project(rays + _STEP_RAD * planes) - pixels, across) / _STEP_RAD
        across, gains = np.nan_to_num(across * np.sign(gains)[:, None]), np.abs(gains)
        gains[np.isnan(gains)] = camera.focal  # on the very rim of a fisheye's circle
        directions = self.model.directions[edges]
        return View(
            model_from_camera, edges, points, directions, rays, planes, pixels, across, gains, spacing
        )

    def _along_edges(self, rotation: Array, eye: Array, spacing: float) -> tuple[Array, ...]:
        """Rays at even angles, within the cone round the image; each with its edge, plane and length."""
        edges = self.model.apparent_from(eye)
        start, end = ((self.model.ends[edges, k] - eye) @ rotation for k in (0, 1))
        normals = np.cross(start, end)
        spans = np.arctan2(norm(normals), dot(start, end))
        long = spans * self.camera.focal > spacing
        edges, start, end, spans, planes = (each[long] for each in (edges, start, end, spans, normals))
        planes, first = unit(planes), unit(start)
        second = np.cross(planes, first)

        # The ray at an angle t is first cos t + second sin t, and is nearest the optical axis at `middle`.
        middle = np.arctan2(second[:, 2], first[:, 2])
        middle += math.tau * (middle < spans / 2 - math.pi)
        nearest = np.maximum(np.hypot(first[:, 2], second[:, 2]), 1e-9)
        reach = np.arccos(np.clip(self._least_cosine / nearest, -1, 1))
        margin = _END_PX / self.camera.focal
        low, high = np.maximum(middle - reach, margin), np.minimum(middle + reach, spans - margin)
        counts = np.ceil(np.maximum(high - low, 0) * self.camera.focal / spacing).astype(int)
        owners, places = ranks(counts)
        angles = low[owners] + (places + 0.5) * ((high - low) / np.maximum(counts, 1))[owners]
        rays = np.cos(angles)[:, None] * first[owners] + np.sin(angles)[:, None] * second[owners]
        outwards = np.cross(end - start, planes)
        distances = dot(start, outwards)[owners] / dot(rays, outwards[owners])
        return edges[owners], rays, planes[owners], distances
