"""Calibrated cameras: a pinhole with OpenCV's distortion, or an equidistant fisheye.

Pixel (0, 0) is the centre of the top-left pixel. Nothing outside this module knows the lens: the
solvers work on *bearings*. The bearing of an image point is a 3x3 matrix S whose last row is the
point's unit ray, and whose first two rows are the derivative of the projection there. For a point
p of the camera's frame, ``(S p)[:2] / (S p)[2]`` is its reprojection error in pixels, to first order.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.errors import InputError

COEFFICIENT_COUNTS = {
    "plumb_bob": (0, 4, 5, 8, 12, 14),
    "rational_polynomial": (0, 4, 5, 8, 12, 14),
    "equidistant": (0, 4),
}
_STEP = 1e-6  # of the finite differences, in radians or normalised coordinates

# Whether it is a fisheye; 12 coefficients; the homography to pixels; the least valid ray's z.
_Lens = tuple[bool, Array, Array, float]


@dataclass(frozen=True)
class Camera:
    """A calibration, with ROS's model names and OpenCV's order of coefficients."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    model: str = "plumb_bob"
    distortion: tuple[float, ...] = ()
    skew: float = 0.0

    def __post_init__(self) -> None:
        if self.model not in COEFFICIENT_COUNTS:
            known = ", ".join(COEFFICIENT_COUNTS)
            raise InputError(f"the lens model '{self.model}' is not supported; use one of {known}")
        if len(self.distortion) not in COEFFICIENT_COUNTS[self.model]:
            raise InputError(f"a {self.model} lens cannot have {len(self.distortion)} coefficients")
        if not np.isfinite([self.fx, self.fy, self.cx, self.cy, self.skew, *self.distortion]).all():
            raise InputError("the calibration holds a value that is not a finite number")
        if min(self.fx, self.fy, self.width, self.height) <= 0:
            raise InputError("the focal length or image size is zero: calibrate the camera first")
        if not (0 < self.cx < self.width and 0 < self.cy < self.height):
            raise InputError(
                f"the principal point ({self.cx:g}, {self.cy:g}) lies outside the "
                f"{self.width}x{self.height} image: the matrix belongs to another image size"
            )

    @property
    def focal(self) -> float:
        """Pixels to the radian, at the principal point."""
        return math.sqrt(self.fx * self.fy)

    def resized(self, width: int, height: int) -> "Camera":
        """The same camera, for its images resampled to another size."""
        x, y = width / self.width, height / self.height
        return replace(
            self,
            width=width,
            height=height,
            fx=self.fx * x,
            fy=self.fy * y,
            cx=(self.cx + 0.5) * x - 0.5,
            cy=(self.cy + 0.5) * y - 0.5,
            skew=self.skew * x,
        )

    def matches(self, other: "Camera") -> bool:
        """Whether both are one calibration, but for the rounding of a file or message."""
        pixels = np.array([[0.5, 0.5], [0.2, 0.3], [0.8, 0.6], [0.4, 0.8]]) * [self.width, self.height]
        return bool(np.allclose(other.project(self.rays(pixels)), pixels, atol=0.02))

    def project(self, points: Array) -> Array:
        """Pixels (n, 2) of points (n, 3) of the optical frame; NaN where the lens cannot see."""
        return _project_all(self._lens, np.array(points, np.float64, order="C"))

    def rays(self, pixels: Array) -> Array:
        """Unit rays (n, 3) through pixels (n, 2); NaN where the lens model has none."""
        return _unproject_all(self._lens, np.array(pixels, np.float64, order="C"))

    def bearings(self, pixels: Array) -> Array:
        """The bearings (n, 3, 3) of pixels (n, 2)."""
        return _bearings(self._lens, self.rays(pixels))

    def bearings_along(self, rays: Array) -> Array:
        """The bearings (n, 3, 3) of unit rays (n, 3). It spares the inversion of the lens."""
        return _bearings(self._lens, np.ascontiguousarray(rays))

    def contains(self, pixels: Array, margin: float = 0.0) -> Array:
        """Which pixels (n, 2) lie at least `margin` inside the image."""
        x, y = pixels[:, 0], pixels[:, 1]
        right, bottom = self.width - 1 - margin, self.height - 1 - margin
        inside: Array = (x >= margin) & (y >= margin) & (x <= right) & (y <= bottom)
        return inside

    @cached_property
    def _lens(self) -> _Lens:
        fisheye = self.model == "equidistant"
        coefficients = np.zeros(14)
        coefficients[: len(self.distortion)] = self.distortion
        matrix = np.array([[self.fx, self.skew, self.cx], [0, self.fy, self.cy], [0, 0, 1]])
        homography = matrix @ _sensor_tilt(*coefficients[12:])
        return fisheye, coefficients[:12], homography, math.cos(_fold_angle(fisheye, coefficients))


def _sensor_tilt(tau_x: float, tau_y: float) -> Array:
    """The homography of the last two of OpenCV's 14 coefficients."""
    cx, sx, cy, sy = math.cos(tau_x), math.sin(tau_x), math.cos(tau_y), math.sin(tau_y)
    return np.array([[cx, 0, 0], [-sx * sy, cy, 0], [sy, -cy * sx, cy * cx]])


def _fold_angle(fisheye: bool, k: Array) -> float:
    """The angle off the axis beyond which the polynomial folds rays back into the image."""
    angles = np.radians(np.arange(0.0, 120.0 if fisheye else 85.0, 0.25))
    if fisheye:
        radii = angles * np.polyval([*k[3::-1], 1], angles**2)
    else:
        r = np.tan(angles)
        radii = r * np.polyval([k[4], k[1], k[0], 1], r**2) / np.polyval([*k[7:4:-1], 1], r**2)
    falling = np.flatnonzero(np.diff(radii) <= 0)
    return float(angles[falling[0] if len(falling) else -1])


@kernel
def _distort(lens: _Lens, x: float, y: float) -> tuple[float, float]:
    """The pixel of ideal coordinates: tangents of the ray's angle, or for a fisheye the angle."""
    fisheye, k, h, _ = lens
    r2 = x * x + y * y
    if fisheye:
        gain = 1 + r2 * (k[0] + r2 * (k[1] + r2 * (k[2] + r2 * k[3])))
        u, v = gain * x, gain * y
    else:
        gain = 1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))
        gain /= 1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7]))
        u = gain * x + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x) + r2 * (k[8] + r2 * k[9])
        v = gain * y + 2 * k[3] * x * y + k[2] * (r2 + 2 * y * y) + r2 * (k[10] + r2 * k[11])
    w = h[2, 0] * u + h[2, 1] * v + h[2, 2]
    return (h[0, 0] * u + h[0, 1] * v + h[0, 2]) / w, (h[1, 0] * u + h[1, 1] * v + h[1, 2]) / w


@kernel
def _project(lens: _Lens, x: float, y: float, z: float) -> tuple[float, float]:
    if not z > lens[3] * math.sqrt(x * x + y * y + z * z):
        return math.nan, math.nan
    off_axis = math.sqrt(x * x + y * y)
    gain = math.atan2(off_axis, z) / off_axis if lens[0] and off_axis > 0 else 1 / z
    return _distort(lens, gain * x, gain * y)


@kernel
def _project_all(lens: _Lens, points: Array) -> Array:
    pixels = np.empty((len(points), 2))
    for i in range(len(points)):
        pixels[i, 0], pixels[i, 1] = _project(lens, points[i, 0], points[i, 1], points[i, 2])
    return pixels


@kernel
def _undistort(lens: _Lens, u: float, v: float) -> tuple[float, float]:
    """Invert `_distort` by Newton's method."""
    h = lens[2]
    x, y = (u - h[0, 2]) / h[0, 0], (v - h[1, 2]) / h[1, 1]
    for _ in range(30):
        u0, v0 = _distort(lens, x, y)
        if abs(u - u0) + abs(v - v0) < 1e-7:
            return x, y
        ux, vx = _distort(lens, x + _STEP, y)
        uy, vy = _distort(lens, x, y + _STEP)
        gain = _STEP / ((ux - u0) * (vy - v0) - (uy - u0) * (vx - v0))
        x += gain * ((vy - v0) * (u - u0) - (uy - u0) * (v - v0))
        y += gain * ((ux - u0) * (v - v0) - (vx - v0) * (u - u0))
    return math.nan, math.nan


@kernel
def _unproject_all(lens: _Lens, pixels: Array) -> Array:
    rays = np.full((len(pixels), 3), np.nan)
    for i in range(len(pixels)):
        x, y = _undistort(lens, pixels[i, 0], pixels[i, 1])
        radius = math.sqrt(x * x + y * y)
        if lens[0] and radius > 0:
            gain, z = math.sin(radius) / radius, math.cos(radius)
        else:
            gain = z = 1 / math.sqrt(1 + radius * radius)
        if z > lens[3] and not (lens[0] and radius > math.pi):
            rays[i, 0], rays[i, 1], rays[i, 2] = gain * x, gain * y, z
    return rays


@kernel
def _bearings(lens: _Lens, rays: Array) -> Array:
    bearings = np.empty((len(rays), 3, 3))
    for i in range(len(rays)):
        x, y, z = rays[i, 0], rays[i, 1], rays[i, 2]
        u, v = _project(lens, x, y, z)
        # A step along the ray moves no pixel, so one of the three derivatives follows from the others.
        most = 2 if abs(z) > 0.5 else 0 if abs(x) > abs(y) else 1
        by_u = by_v = 0.0
        for axis in range(3):
            bearings[i, 2, axis] = rays[i, axis]
            if axis != most:
                moved_u, moved_v = _project(
                    lens, x + _STEP * (axis == 0), y + _STEP * (axis == 1), z + _STEP * (axis == 2)
                )
                bearings[i, 0, axis], bearings[i, 1, axis] = (moved_u - u) / _STEP, (moved_v - v) / _STEP
                by_u -= bearings[i, 0, axis] * rays[i, axis]
                by_v -= bearings[i, 1, axis] * rays[i, axis]
        bearings[i, 0, most], bearings[i, 1, most] = by_u / rays[i, most], by_v / rays[i, most]
    return bearings
