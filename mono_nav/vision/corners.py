"""Harris corners, spread over buckets and placed to sub-pixel (Royer et al. 2007, section 2.2)."""

import numpy as np

from mono_nav.arrays import Array, kernel

BUCKET_PX = 32
BORDER_PX = 8  # room for a patch
_HARRIS_K = np.float32(0.04)
_MIN_RESPONSE = 4.0  # a corner of about six grey levels; a sensor's noise stays below


def detect_corners(image: Array, per_bucket: int, allowed: Array) -> tuple[Array, Array]:
    """The strongest corners of each bucket of a smoothed image, where `allowed` is not zero.

    Returns their pixels (n, 2), by bucket in reading order and strongest first, and the index of
    each bucket's first corner (buckets + 1,).
    """
    response = harris_response(image)
    return _to_subpixel(response, _strongest_peaks(response, allowed, per_bucket))


@kernel
def harris_response(image: Array) -> Array:
    """Harris's measure under a 5x5 binomial window, a row at a time so that it stays in the cache."""
    height, width = image.shape
    response = np.zeros((height, width), np.float32)
    products = np.zeros((5, 3, width - 2), np.float32)
    sums = np.zeros((3, width - 2), np.float32)
    for y in range(1, height - 1):
        _gradient_products(image[y - 1], image[y], image[y + 1], products[y % 5])
        if y < 5:
            continue
        for k in range(3):
            a, b, c = products[(y + 1) % 5, k], products[(y + 2) % 5, k], products[(y + 3) % 5, k]
            d, e, total = products[(y + 4) % 5, k], products[y % 5, k], sums[k]
            for x in range(width - 2):
                total[x] = _binomial(a[x], b[x], c[x], d[x], e[x])
        xx, xy, yy, row = sums[0], sums[1], sums[2], response[y - 2]
        for x in range(width - 6):
            p = _binomial(xx[x], xx[x + 1], xx[x + 2], xx[x + 3], xx[x + 4])
            q = _binomial(xy[x], xy[x + 1], xy[x + 2], xy[x + 3], xy[x + 4])
            r = _binomial(yy[x], yy[x + 1], yy[x + 2], yy[x + 3], yy[x + 4])
            row[x + 3] = p * r - q * q - _HARRIS_K * (p + r) * (p + r)
    return response


@kernel
def _binomial(a: np.float32, b: np.float32, c: np.float32, d: np.float32, e: np.float32) -> np.float32:
    return np.float32(1 / 16) * (a + e) + np.float32(4 / 16) * (b + d) + np.float32(6 / 16) * c


@kernel
def _gradient_products(above: Array, row: Array, below: Array, out: Array) -> None:
    xx, xy, yy = out[0], out[1], out[2]
    for x in range(len(xx)):
        dx = np.float32(0.5) * (np.float32(row[x + 2]) - np.float32(row[x]))
        dy = np.float32(0.5) * (np.float32(below[x + 1]) - np.float32(above[x + 1]))
        xx[x], xy[x], yy[x] = dx * dx, dx * dy, dy * dy


@kernel
def _strongest_peaks(response: Array, allowed: Array, per_bucket: int) -> Array:
    """Each bucket's best local maxima, as flat pixel indices (buckets, per_bucket); 0 for none."""
    height, width = response.shape
    columns, rows = -(-width // BUCKET_PX), -(-height // BUCKET_PX)
    peaks = np.zeros((rows * columns, per_bucket), np.int64)
    strengths = np.full((rows * columns, per_bucket), _MIN_RESPONSE, np.float32)
    flags = np.zeros(columns * BUCKET_PX, np.uint8)
    words = flags.view(np.uint64)
    for y in range(BORDER_PX, height - BORDER_PX):
        above, row, below = response[y - 1], response[y], response[y + 1]
        for x in range(width - 2):
            v = row[x + 1]
            over = (v > above[x]) & (v > above[x + 1]) & (v > above[x + 2]) & (v > row[x])
            under = (v >= below[x]) & (v >= below[x + 1]) & (v >= below[x + 2]) & (v >= row[x + 2])
            flags[x + 1] = over & under & (v > np.float32(_MIN_RESPONSE))
        for word in range(len(words)):
            if words[word] == 0:
                continue
            bucket = y // BUCKET_PX * columns + 8 * word // BUCKET_PX
            for x in range(max(8 * word, BORDER_PX), min(8 * word + 8, width - BORDER_PX)):
                rank = per_bucket - 1
                if not (flags[x] & (row[x] > strengths[bucket, rank]) and allowed[y, x]):
                    continue
                while rank > 0 and row[x] > strengths[bucket, rank - 1]:
                    strengths[bucket, rank] = strengths[bucket, rank - 1]
                    peaks[bucket, rank] = peaks[bucket, rank - 1]
                    rank -= 1
                strengths[bucket, rank], peaks[bucket, rank] = row[x], y * width + x
    return peaks


@kernel
def _to_subpixel(response: Array, peaks: Array) -> tuple[Array, Array]:
    """Move each peak to the top of a parabola along each axis, and pack the buckets."""
    pixels = np.empty((peaks.size, 2))
    starts = np.zeros(len(peaks) + 1, np.int64)
    count = 0
    for bucket in range(len(peaks)):
        for rank in range(peaks.shape[1]):
            if peaks[bucket, rank] == 0:
                break
            y, x = divmod(peaks[bucket, rank], response.shape[1])
            left, right = response[y, x - 1], response[y, x + 1]
            up, down, twice = response[y - 1, x], response[y + 1, x], 2.0 * response[y, x]
            pixels[count, 0] = x + 0.5 * (right - left) / (twice - left - right)
            pixels[count, 1] = y + 0.5 * (down - up) / (twice - up - down)
            count += 1
        starts[bucket + 1] = count
    return pixels[:count], starts
