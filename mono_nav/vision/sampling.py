"""Bilinear sampling of small square windows: the innermost loop of all patch work."""

import numpy as np

from mono_nav.arrays import Array, kernel

# A window's centre (x, y), then its warp by rows.
Placement = tuple[np.float32, np.float32, np.float32, np.float32, np.float32, np.float32]


def square_grid(radius: int) -> Array:
    """The offsets (2, n) of a square's pixels, in reading order.

    Zeros pad them to a whole number of unrolled vector loops, which leaves no slow scalar remainder.
    """
    offsets = np.mgrid[-radius : radius + 1, -radius : radius + 1][::-1].reshape(2, -1)
    return np.pad(offsets, ((0, 0), (0, -offsets.shape[1] % 32))).astype(np.float32, order="C")


@kernel
def placement(x: float, y: float, a: float, b: float, c: float, d: float) -> Placement:
    """A window at (x, y) under the warp [[a, b], [c, d]]."""
    return np.float32(x), np.float32(y), np.float32(a), np.float32(b), np.float32(c), np.float32(d)


@kernel
def sample(image: Array, place: Placement, grid: Array, scratch: Array, out: Array) -> None:
    """Fill `out` (n,) with grey levels; the image's border is repeated. `scratch` is (3, n) of int32.

    Only the middle pass, which fetches each point's four pixels, cannot be vectorised.
    """
    x0, y0, a, b, c, d = place
    pixels, width, zero = image.reshape(-1), np.int32(image.shape[1]), np.float32(0)
    last_x, last_y = np.float32(width - 1.01), np.float32(image.shape[0] - 1.01)
    us, vs, indices, downs, fours = grid[0], grid[1], scratch[0], scratch[1].view(np.float32), scratch[2]
    for k in range(len(out)):
        x, y = x0 + a * us[k] + b * vs[k], y0 + c * us[k] + d * vs[k]
        x, y = x if x > zero else zero, y if y > zero else zero  # NaN too lands inside the image
        x, y = x if x < last_x else last_x, y if y < last_y else last_y
        column, row = np.int32(x), np.int32(y)
        indices[k], out[k], downs[k] = row * width + column, x - np.float32(column), y - np.float32(row)
    one = np.uint64(1)
    for k in range(len(out)):
        top = np.uint64(np.uint32(indices[k]))
        bottom = top + np.uint64(width)
        fours[k] = (
            pixels[top] | pixels[top + one] << 8 | pixels[bottom] << 16 | pixels[bottom + one] << 24
        )
    for k in range(len(out)):
        four = fours[k]
        p, q = np.float32(np.uint8(four)), np.float32(np.uint8(four >> 8))
        r, s = np.float32(np.uint8(four >> 16)), np.float32(np.uint8(four >> 24))
        upper = p + out[k] * (q - p)
        out[k] = upper + downs[k] * (r + out[k] * (s - r) - upper)
