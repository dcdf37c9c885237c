"""What a camera sees of textured surfaces: a wide pinhole view, resampled through its lens."""

from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.sim.mip_maps import MipMaps
from mono_nav.sim.raster import FAR_M, INVERSE_DEPTH, SKY, Triangles, draw
from mono_nav.sim.street import Surface

_SUBSAMPLES = 2  # a side of each pixel, where the lens squeezes the pinhole view
_MAX_OFF_AXIS_RAD = np.radians(75)  # A pinhole view grows without bound towards 90 degrees.


class Renderer:
    """Renders noise-free images. The light is painted into the textures, and the sky is white."""

    def __init__(self, surfaces: Sequence[Surface], camera: Camera) -> None:
        self._size = camera.width, camera.height
        self._pinhole, self._lookup, self._strips = _pinhole_view(camera)
        self._maps = MipMaps.of(surface.texture() for surface in surfaces)
        self._corners = np.vstack([np.zeros((0, 3, 3)), *(s.vertices[s.triangles] for s in surfaces)])
        self._uv = np.vstack([np.zeros((0, 3, 2)), *(s.uv[s.triangles] for s in surfaces)])
        self._surface_of = np.repeat(np.arange(len(surfaces)), [len(s.triangles) for s in surfaces])
        self._shifts = np.zeros((len(surfaces), 1, 3))
        shape = self._pinhole.height, self._pinhole.width
        self._layers = np.zeros((len(self._maps.texels), *shape), np.uint8)
        self._seen = np.full(shape, SKY, np.int32)

    def shift_last(self, shifts: Sequence[Array]) -> None:
        """Put the last surfaces that far (3,) from where they were described."""
        self._shifts[len(self._shifts) - len(shifts) :] = np.reshape(shifts, (-1, 1, 3))

    def render(self, world_from_camera: Array) -> Array:
        """The grey image (height, width) of uint8 from a pose of the optical frame."""
        self._draw(world_from_camera)
        return self._through_lens(self._layers[0])

    def render_layers(self, world_from_camera: Array) -> tuple[Array, Array, Array]:
        """Three images (height, width, n): of the textures' layers, of points, and of normals.

        Points and normals are in the camera's frame. The sky is far away.
        """
        planes = self._draw(world_from_camera)[:, INVERSE_DEPTH]
        planes = np.vstack([planes, [0, 0, 1 / FAR_M]])  # The last is the sky's.
        centres = cv2.resize(self._lookup, self._size, interpolation=cv2.INTER_AREA)
        layers = np.dstack([self._through_lens(layer) for layer in self._layers])
        return layers, *_points_and_normals(self._seen, planes, centres, self._pinhole.focal)

    def _draw(self, world_from_camera: Array) -> Array:
        """Fill the pinhole view, and give the forms of the triangles that it names."""
        from_eye = self._corners + self._shifts[self._surface_of] - world_from_camera[:3, 3]
        corners = from_eye @ world_from_camera[:3, :3]
        triangles = Triangles.in_view(corners, self._uv, self._surface_of, self._pinhole)
        draw(triangles, self._maps, self._strips, self._layers, self._seen)
        return triangles.forms

    def _through_lens(self, view: Array) -> Array:
        fine = cv2.remap(view, self._lookup, None, cv2.INTER_LINEAR)
        return cv2.resize(fine, self._size, interpolation=cv2.INTER_AREA)


@kernel
def _points_and_normals(seen: Array, planes: Array, centres: Array, focal: float) -> tuple[Array, Array]:
    """Where each pixel's ray meets the plane that it sees. A plane is its form of inverse depth."""
    points = np.empty((*centres.shape[:2], 3), np.float32)
    normals, (height, width) = np.empty_like(points), seen.shape
    for row in range(centres.shape[0]):
        for column in range(centres.shape[1]):
            u, v = centres[row, column, 0], centres[row, column, 1]
            x, y = (u - (width - 1) / 2) / focal, (v - (height - 1) / 2) / focal
            plane = seen[int(v + 0.5), int(u + 0.5)]
            inverse = planes[plane, 0] * u + planes[plane, 1] * v + planes[plane, 2]
            a, b = planes[plane, 0] * focal, planes[plane, 1] * focal
            c = inverse - a * x - b * y
            depth, towards = 1 / max(inverse, 1 / FAR_M), -1 / np.sqrt(a * a + b * b + c * c)
            points[row, column] = x * depth, y * depth, depth
            normals[row, column] = a * towards, b * towards, c * towards
    return points, normals


@lru_cache(maxsize=2)
def _pinhole_view(camera: Camera) -> tuple[Camera, Array, Array]:
    """A centred pinhole that covers the camera's view; each subsample's place in it; the strips read."""
    fine = camera.resized(_SUBSAMPLES * camera.width, _SUBSAMPLES * camera.height)
    pixels = np.stack(np.meshgrid(np.arange(fine.width), np.arange(fine.height)), axis=-1)
    rays = fine.rays(pixels.reshape(-1, 2))
    if not (rays[:, 2] > np.cos(_MAX_OFF_AXIS_RAD)).all():
        raise InputError("the simulator cannot render a lens that is wider than 150 degrees")
    offsets = camera.focal * rays[:, :2] / rays[:, 2:]
    width, height = (2 * int(half) + 4 for half in np.abs(offsets).max(axis=0))
    pinhole = Camera(width, height, camera.focal, camera.focal, (width - 1) / 2, (height - 1) / 2)
    lookup = (offsets + np.array([pinhole.cx, pinhole.cy])).reshape(pixels.shape).astype(np.float32)
    return pinhole, lookup, _strips_within(lookup, pinhole)


def _strips_within(lookup: Array, pinhole: Camera) -> Array:
    """The parts (row, first, end) of the view's rows that lie within the lens's outline, or beside it."""
    outline = np.vstack([lookup[0], lookup[:, -1], lookup[-1, ::-1], lookup[::-1, 0]])
    inside = np.zeros((pinhole.height, pinhole.width), np.uint8)
    cv2.fillPoly(inside, [np.rint(outline).astype(np.int32)], (1,))
    widened = cv2.dilate(inside, np.ones((5, 5), np.uint8))
    rows, columns = np.nonzero(np.diff(widened, axis=1, prepend=0, append=0))
    return np.column_stack([rows[::2], columns[::2], columns[1::2]])
