"""Augmented reality: lines and labels of the map, drawn into a localized frame (Lothe et al. 2009, 5.3)."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, transform
from mono_nav.geometry.vectors import ranks
from mono_nav.georef.facades import Facades

_REACH_M = 80.0
_PIECE_M = 0.25  # Lines are drawn in pieces, since a lens bends them and a wall hides a part.
_MOST_PIECES = 2000
_THROUGH_M = 0.05  # A wall does not hide what lies on it.
_WALL_RGB, _NOTE_RGB = (255, 70, 220), (255, 200, 0)
_FONT, _SUBPIXEL_BITS = cv2.FONT_HERSHEY_SIMPLEX, 4


@dataclass(frozen=True)
class Overlay:
    """What to draw, in the map's frame."""

    facades: Facades = field(default_factory=Facades.none)
    lines: Array = field(default_factory=lambda: np.zeros((0, 2, 3)))
    labels: tuple[tuple[Array, str], ...] = ()

    def drawn(self, image: Array, camera: Camera, map_from_camera: Array, ground: float) -> Array:
        """The image in RGB. Walls that know no ground stand at the height `ground`."""
        canvas, centre = cv2.cvtColor(image, cv2.COLOR_GRAY2RGB), map_from_camera[:3, 3]
        near = self.facades.only(self.facades.near(centre[None], _REACH_M)[1])
        spans = near.spans + (0 if near.has_ground else ground)
        camera_from_map = invert(map_from_camera)

        def pixels_of(points: Array) -> Array:
            pixels = camera.project(transform(camera_from_map, points))
            shown = np.flatnonzero(camera.contains(pixels, -camera.width / 4))
            hidden = np.ones(len(points), bool)
            hidden[shown] = _hidden(points[shown], centre, near.ends, spans)
            pixels[hidden] = np.nan
            return pixels

        for lines, colour in ((_outlines(near.ends, spans), _WALL_RGB), (self.lines, _NOTE_RGB)):
            pieces = pixels_of(_in_pieces(lines).reshape(-1, 3)).reshape(-1, 2, 2)
            whole = (pieces[np.isfinite(pieces).all(axis=(1, 2))] * 2**_SUBPIXEL_BITS).round()
            cv2.polylines(
                canvas, list(whole.astype(np.int32)), False, colour, 1, cv2.LINE_AA, _SUBPIXEL_BITS
            )
        for point, text in self.labels:
            if np.isfinite(pixel := pixels_of(point[None])[0]).all():
                x, y = pixel.round().astype(int).tolist()
                cv2.circle(canvas, (x, y), 4, _NOTE_RGB, -1, cv2.LINE_AA)
                cv2.putText(canvas, text, (x + 7, y - 7), _FONT, 0.6, _NOTE_RGB, 1, cv2.LINE_AA)
        return canvas


def _outlines(ends: Array, spans: Array) -> Array:
    """The four sides (4n, 2, 3) of each wall."""
    corners = np.dstack([ends[:, [0, 1, 1, 0]], spans[:, [0, 0, 1, 1]]])
    return np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2, 3)


def _in_pieces(lines: Array) -> Array:
    steps = lines[:, 1] - lines[:, 0]
    counts = np.ceil(np.linalg.norm(steps, axis=1) / _PIECE_M).clip(1, _MOST_PIECES).astype(int)
    owners, index = ranks(counts)
    shares = (index[:, None] + [0, 1]) / counts[owners, None]
    pieces: Array = lines[owners, :1] + shares[:, :, None] * steps[owners, None]
    return pieces


def _hidden(points: Array, centre: Array, ends: Array, spans: Array) -> Array:
    """Which points lie behind a wall. The nearest walls are tried first, as they hide the most."""
    offsets, ends = points - centre, (ends - centre[:2]) @ [1, 1j]
    rays, seen = offsets[:, :2] @ [1, 1j], np.arange(len(points))
    for wall in np.argsort(np.abs(ends).min(axis=1)):
        with np.errstate(divide="ignore", invalid="ignore"):
            one, other = ends[wall, :, None] / rays[seen]
            shares = (one.conj() * other).imag / (other - one).imag  # of the way to the point
            before = (shares > 0) & ((1 - shares) * np.abs(rays[seen]) > _THROUGH_M)
            heights = centre[2] + shares * offsets[seen, 2]
        seen = seen[~((one.imag * other.imag <= 0) & before & (heights < spans[wall, 1]))]
    return ~np.isin(np.arange(len(points)), seen)
