"""A camera's pose from points whose depths are known well, badly or not at all.

A point that one camera saw is only a ray, and holds the new camera to its epipolar plane. One that has
shown parallax is held along the ray too, as firmly as that parallax allows. So one error serves a long
step into a new view, a turn on the spot, and all between.
"""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.absolute_pose import solve_pose
from mono_nav.geometry.bundle import ANCHOR, DIRECTION, INVERSE_DEPTH
from mono_nav.geometry.least_squares import cauchy, descend, small_equations, solve_small
from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.reprojection import apply_step, cross, dot, row_of, unit
from mono_nav.geometry.two_view import fit_rotation, solve_relative_pose

GATE = 3.5  # standard deviations beyond which a match is an outlier
_CAUCHY = 1.5  # standard deviations at which a match has half its weight
_NEAREST = 0.02  # of the scene's depth
_KNOWN_PARALLAX = 4.0  # standard deviations: a point that has shown so much can serve P3P
_LENGTHS = 2.0 ** np.arange(-3, 3.01, 0.25)  # tried for a step, as shares of the stride
_STRIDE_SIGMA = 0.3  # of the logarithm of a step's length, where nothing else tells it
_GATES = np.geomspace(4 * GATE, GATE, 8)
_ENOUGH = 500  # matches
_NUDGE = 1e-6
# The cost of a turn on the spot, over that of the best pose, below which there was no shift. A shift can
# soak up half of the noise, so it must win by that much to end such a turn. A moving camera seldom stops.
_STOPPING, _STAYING = 1.2, 2.3


class LooseMatches(NamedTuple):
    """Points as the cameras that last saw them know them, and their rays in a new camera."""

    origins: Array  # (n, 3) those cameras' places
    directions: Array  # (n, 3) from there
    inverse_depths: Array  # (n,)
    baselines: Array  # (n,) across the direction, over which the depth was measured
    rays: Array  # (n, 3) in the new camera's axes
    sigmas: Array  # (n,) radians

    @classmethod
    def of(cls, points: Array, origins: Array, rays: Array, sigmas: Array) -> "LooseMatches":
        """From a bundle's points (n, 7), each last seen from one of `origins` (n, 3)."""
        levers, rho = points[:, ANCHOR] - origins, np.maximum(points[:, INVERSE_DEPTH], 0)
        offsets = points[:, DIRECTION] + rho[:, None] * levers
        lengths = np.linalg.norm(offsets, axis=1)
        directions = offsets / lengths[:, None]
        baselines = np.linalg.norm(np.cross(directions, levers), axis=1) * lengths
        return cls(np.array(origins), directions, rho / lengths, baselines, np.array(rays), sigmas)

    @classmethod
    def joined(cls, parts: "list[LooseMatches]") -> "LooseMatches":
        """All of them, in order."""
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def only(self, rows: Array) -> "LooseMatches":
        """Some of them."""
        return LooseMatches._make(column[rows] for column in self)

    def errors(self, map_from_camera: Array, depth: float) -> Array:
        """Across and along each epipolar line (n, 2), in standard deviations. `depth` is the scene's."""
        return _errors(*self, np.ascontiguousarray(map_from_camera), 1 / (_NEAREST * depth))

    def fitting(self, map_from_camera: Array, depth: float) -> Array:
        """Which matches agree with a pose."""
        fits: Array = (self.errors(map_from_camera, depth) ** 2).sum(1) < GATE**2
        return fits


def solve_loose_pose(
    matches: LooseMatches,
    last: Array,
    guesses: list[Array],
    stride: float,
    depth: float,
    pivoting: bool = False,
) -> list[Array]:
    """Poses that fit, the best first. `last` is the place of the camera that most matches come from.

    `stride` is how far from there the camera should have come, if the depths cannot tell.
    """
    matches = matches.only(np.arange(0, len(matches.rays), len(matches.rays) // _ENOUGH + 1))
    problem = _Problem(matches, last, stride, depth)
    starts = [*guesses, *_by_three_points(matches), *problem.by_five_points()]
    poses = sorted(map(problem.refined, starts), key=problem.cost)
    turned = problem.refined(from_parts(poses[0][:3, :3], last), free=slice(3, 6))
    fitting = problem._replace(matches=matches.only(matches.fitting(poses[0], depth)))
    return (
        [turned, *poses]
        if fitting.cost(turned) <= (_STAYING if pivoting else _STOPPING) * fitting.cost(poses[0])
        else poses
    )


class _Problem(NamedTuple):
    matches: LooseMatches
    origin: Array
    stride: float
    depth: float

    def cost(self, pose: Array) -> float:
        squares = (self.matches.errors(pose, self.depth) ** 2).sum(1)
        return float(np.log1p(np.fmin(squares, GATE**2) / _CAUCHY**2).sum())

    def by_five_points(self) -> list[Array]:
        """The motion since the last camera, at the length that suits the known depths best."""
        shared = (self.matches.origins == self.origin).all(1)
        rays, directions = self.matches.rays[shared], self.matches.directions[shared]
        if len(rays) < 3:
            return []
        rough = fit_rotation(directions, rays)  # The solver needs both sets of rays ahead.
        motion = solve_relative_pose(directions @ rough, rays, 2 * np.median(self.matches.sigmas))
        if motion is None:
            return [from_parts(rough, self.origin)]
        rotation, way = rough @ motion[:3, :3], rough @ motion[:3, 3]
        poses = [from_parts(rotation, self.origin + self.stride * length * way) for length in _LENGTHS]
        return [min(poses, key=lambda pose: self.cost(pose) + self._off_stride(pose) ** 2 / _CAUCHY**2)]

    def refined(self, start: Array, free: slice = slice(0, 6)) -> Array:
        """Robust Gauss-Newton, with a gate that narrows. The errors have corners, so slopes are numeric."""
        units = np.diag([self.depth] * 3 + [1.0] * 3)[free]

        def equations(pose: Array, gate: float) -> tuple[Array, Array]:
            errors = self._residuals(pose)
            squares = np.repeat((errors.reshape(-1, 2) ** 2).sum(1), 2)
            slopes = [
                (self._residuals(_stepped(pose, _NUDGE * axis)) - errors) / _NUDGE for axis in units
            ]
            roots = np.sqrt((squares < gate**2) * cauchy(squares / _CAUCHY**2))
            hessian, slope = small_equations(np.array([*slopes, errors]) * roots)
            return hessian + np.eye(len(units)), slope

        pose, _ = descend(
            start, equations, solve_small, lambda pose, step: _stepped(pose, step @ units), _GATES
        )
        return min(start, pose, key=self.cost)

    def _residuals(self, pose: Array) -> Array:
        return np.append(self.matches.errors(pose, self.depth), [self._off_stride(pose), 0.0])

    def _off_stride(self, pose: Array) -> float:
        return math.log(math.dist(pose[:3, 3], self.origin) / self.stride + 1e-9) / _STRIDE_SIGMA


def _by_three_points(matches: LooseMatches) -> list[Array]:
    known = matches.inverse_depths * matches.baselines > _KNOWN_PARALLAX * matches.sigmas
    rays = matches.rays[known]
    points = matches.origins[known] + matches.directions[known] / matches.inverse_depths[known, None]
    across = np.cross(rays, [0.0, 1.0, 0.0])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    axes = np.stack([across, np.cross(rays, across)], axis=1) / matches.sigmas[known, None, None]
    fit = solve_pose(np.concatenate([axes, rays[:, None]], axis=1), points, 2 * GATE)
    return [fit.map_from_camera] if fit else []


def _stepped(pose: Array, step: Array) -> Array:
    moved = pose.copy()
    apply_step(moved, step)
    return moved


@kernel
def _errors(
    origins: Array,
    directions: Array,
    inverse_depths: Array,
    baselines: Array,
    rays: Array,
    sigmas: Array,
    pose: Array,
    nearest: float,
) -> Array:
    errors = np.empty((len(rays), 2))
    for i in range(len(rays)):
        own, far, rho = row_of(rays, i), row_of(directions, i), inverse_depths[i]
        ray = dot(row_of(pose, 0), own), dot(row_of(pose, 1), own), dot(row_of(pose, 2), own)
        lever = origins[i, 0] - pose[0, 3], origins[i, 1] - pose[1, 3], origins[i, 2] - pose[2, 3]
        normal = cross(far, lever)
        sideways = math.sqrt(dot(normal, normal))
        normal = unit(normal if sideways > 0 else cross(far, (0.6, 0.8, 0.0)))
        nearer, ahead = cross(normal, far), dot(far, lever)
        # Angles along the epipolar line, from the point at infinity.
        seen = math.atan2(dot(ray, nearer), dot(ray, far))
        expected = math.atan2(rho * sideways, 1 + rho * ahead)
        ratio = sideways / (baselines[i] * ((1 + rho * ahead) ** 2 + (rho * sideways) ** 2) + 1e-30)
        settled = seen - (seen - expected) / math.sqrt(1 + ratio * ratio)
        settled = min(max(settled, 0.0), math.atan2(nearest * sideways, 1 + nearest * ahead))
        errors[i, 0], errors[i, 1] = dot(ray, normal) / sigmas[i], (seen - settled) / sigmas[i]
    return errors
