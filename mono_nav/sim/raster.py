"""Draws textured triangles into a pinhole view, a strip of a row at a time.

No triangle is clipped (Olano and Greer 1997). Each is a few *forms*, which are linear in the pixel: three
that are positive inside it, its inverse depth, and that times its texture's u and v. Loops count in
unsigned numbers, which lets the compiler vectorise them.
"""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, inlined, kernel
from mono_nav.geometry.camera import Camera
from mono_nav.sim.mip_maps import LEVELS, MipMaps, add_texture

NEAR_M, FAR_M = 0.3, 400.0
SKY = -1
INVERSE_DEPTH, _U, _V = range(3)
_WHITE = 255
_SAMPLES = 4  # of each pixel, on a turned grid
_RIGHT, _DOWN = np.array([-1, 3, -3, 1]) / 8, np.array([3, 1, -1, -3]) / 8
_BOUNDS = 5  # three edges, NEAR_M and FAR_M
_FLAT = 1e-30  # stands for a slope of zero


class Triangles(NamedTuple):
    """Those that may show in one view."""

    textures: Array  # (n,) of int
    forms: Array  # (n, 3, 3): of inverse depth, and of that times u and v
    rows: Array  # (n, 2): the first and the last that it may reach
    limits: Array  # (n, 2, _BOUNDS, 2): columns, linear in the row, that bound it on the left and right

    @classmethod
    def in_view(cls, corners: Array, uv: Array, textures: Array, pinhole: Camera) -> "Triangles":
        """Of triangles (n, 3, 3) in the frame of a centred pinhole."""
        edges = np.cross(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]])
        volume = np.einsum("ni,ni->n", corners[:, 0], edges[:, 0])
        x, y, depth = corners.transpose(2, 0, 1)
        aside = depth * pinhole.width / 2 / pinhole.focal
        outside = np.all([depth < NEAR_M, x > aside, x < -aside], axis=2).any(axis=0)
        shown = np.flatnonzero((volume < 0) & ~outside)
        ray_from_pixel = np.array([[1, 0, -pinhole.cx], [0, 1, -pinhole.cy], [0, 0, pinhole.focal]])
        shares = edges[shown] @ ray_from_pixel / (pinhole.focal * volume[shown, None, None])
        inverse, one = shares.sum(axis=1, keepdims=True), np.array([0, 0, 1.0])
        rows = pinhole.cy + pinhole.focal * y[shown] / np.maximum(depth[shown], NEAR_M)
        rows[(depth[shown] < NEAR_M).any(axis=1), :2] = 0, pinhole.height
        return cls(
            textures[shown],
            np.hstack([inverse, uv[shown].transpose(0, 2, 1) @ shares]),
            np.column_stack([rows.min(axis=1) - 1, rows.max(axis=1) + 1]),
            _limits(np.hstack([shares, one / NEAR_M - inverse, inverse - one / FAR_M])),
        )


def _limits(positive: Array) -> Array:
    """Where forms (n, m, 3) that must be positive cross each row: first the rising ones, then the rest."""
    slopes = np.where(positive[..., :1] == 0, _FLAT, positive[..., :1])
    crossings = -positive[..., 1:] / slopes
    left, right = np.where(slopes > 0, crossings, 0), np.where(slopes < 0, crossings, [0, 1 / _FLAT])
    return np.stack([left, right], axis=1)


@kernel
def draw(triangles: Triangles, maps: MipMaps, strips: Array, image: Array, seen: Array) -> None:
    """Fill the strips (row, first, end) of `image` (layers, height, width), and name each pixel's triangle.

    Outlines are found at four samples a pixel. A triangle's texture is read once, at the pixel's centre.
    """
    textures, forms, rows, limits = triangles
    layers, width = image.shape[0], image.shape[2]
    nearest, owners = np.empty((_SAMPLES, width), np.float32), np.empty((_SAMPLES, width), np.int32)
    tones, shares = np.empty((layers, width), np.float32), np.empty(width, np.float32)
    footprints, spans = np.empty((3, width), np.float32), np.empty((len(forms) + 1, 3), np.int64)
    for strip in range(len(strips)):
        row, first, end = strips[strip, 0], strips[strip, 1], strips[strip, 2]
        for sample in range(_SAMPLES):
            for column in range(np.uint64(first), np.uint64(end)):
                nearest[sample, column], owners[sample, column] = 0, SKY
        count = 0
        for triangle in range(len(forms)):
            if rows[triangle, 0] <= row <= rows[triangle, 1]:
                left, right = _cover(forms, limits, triangle, row, first, end, nearest, owners)
                spans[count, 0], spans[count, 1], spans[count, 2] = triangle, left, right
                count += left < right
        _visible_part(owners, SKY, first, end, shares)
        for layer in range(layers):
            for column in range(np.uint64(first), np.uint64(end)):
                tones[layer, column] = shares[column] * np.float32(_WHITE)
        for span in range(count):
            triangle = spans[span, 0]
            left, right = _visible_part(owners, triangle, spans[span, 1], spans[span, 2], shares)
            if left < right:
                levels = maps.levels[textures[triangle]]
                _footprints(forms, triangle, levels, row, left, right, footprints)
                for layer in range(layers):
                    add_texture(
                        maps.texels[layer],
                        levels,
                        footprints,
                        shares[left:right],
                        tones[layer, left:right],
                    )
        for layer in range(layers):
            for column in range(np.uint64(first), np.uint64(end)):
                image[layer, row, column] = np.int32(tones[layer, column] + np.float32(0.5))
                seen[row, column] = owners[0, column]


@inlined
def _cover(
    forms: Array,
    limits: Array,
    triangle: int,
    row: int,
    first: int,
    end: int,
    nearest: Array,
    owners: Array,
) -> tuple[int, int]:
    """Claim the strip's samples at which the triangle is the nearest so far, and give its span."""
    leftmost, rightmost = end, first
    for sample in range(_SAMPLES):
        x, y = _RIGHT[sample], row + _DOWN[sample]
        low, high = float(first), end - 1.0
        for bound in range(_BOUNDS):
            low = max(low, limits[triangle, 0, bound, 0] * y + limits[triangle, 0, bound, 1] - x)
            high = min(high, limits[triangle, 1, bound, 0] * y + limits[triangle, 1, bound, 1] - x)
        if low <= high:
            left, right = math.ceil(low), math.floor(high) + 1
            leftmost, rightmost = min(leftmost, left), max(rightmost, right)
            value, slope, _ = _form_at(forms, triangle, INVERSE_DEPTH, left + x, y)
            for step in range(np.uint64(right - left)):
                column, inverse = np.uint64(left) + step, value + slope * np.float32(np.int32(step))
                if inverse > nearest[sample, column]:
                    nearest[sample, column], owners[sample, column] = inverse, triangle
    return leftmost, rightmost


@inlined
def _form_at(forms: Array, triangle: int, form: int, x: float, y: float) -> tuple[np.float32, ...]:
    """A form's value at a place, and its growth by one pixel to the right, and down."""
    right, down = forms[triangle, form, 0], forms[triangle, form, 1]
    return (
        np.float32(right * x + down * y + forms[triangle, form, 2]),
        np.float32(right),
        np.float32(down),
    )


@inlined
def _visible_part(owners: Array, triangle: int, left: int, right: int, shares: Array) -> tuple[int, int]:
    """Note the triangle's share of each pixel in its span, and trim off the ends where it has none."""
    first, last = np.int32(right), np.int32(left - 1)
    for column in range(np.uint64(left), np.uint64(right)):
        share = np.float32(0)
        for sample in range(_SAMPLES):
            share += np.float32(1 / _SAMPLES) if owners[sample, column] == triangle else np.float32(0)
        shares[column] = share
        first = min(first, np.int32(column) if share > 0 else np.int32(right))
        last = max(last, np.int32(column) if share > 0 else np.int32(-1))
    return int(first), int(last) + 1


@inlined
def _footprints(
    forms: Array, triangle: int, levels: Array, row: int, left: int, right: int, out: Array
) -> None:
    """Each pixel's place in the texture, and the level whose texels are as long as the pixel."""
    w0, w_right, w_down = _form_at(forms, triangle, INVERSE_DEPTH, left, row)
    u0, u_right, u_down = _form_at(forms, triangle, _U, left, row)
    v0, v_right, v_down = _form_at(forms, triangle, _V, left, row)
    width, height = np.float32(levels[0, 1]), np.float32(levels[0, 2])
    for pixel in range(np.uint64(right - left)):
        step = np.float32(np.int32(pixel))
        depth = np.float32(1) / max(w0 + w_right * step, np.float32(1 / FAR_M))
        u, v = (u0 + u_right * step) * depth, (v0 + v_right * step) * depth
        across = (width * (u_right - u * w_right)) ** 2 + (height * (v_right - v * w_right)) ** 2
        down = (width * (u_down - u * w_down)) ** 2 + (height * (v_down - v * w_down)) ** 2
        # The bits of a float are nearly its logarithm.
        bits = np.float32(max(across, down) * depth * depth).view(np.int32)
        level = np.float32(bits) * np.float32(2.0**-24) - np.float32(63.5)
        out[0, pixel], out[1, pixel] = u - np.floor(u), v - np.floor(v)
        out[2, pixel] = min(max(level, np.float32(0)), np.float32(LEVELS - 1))
