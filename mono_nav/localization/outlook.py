"""How well a route will localize, on its path or beside it, known before anyone drives."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import RouteError
from mono_nav.geometry.pose import from_xy_yaw, invert, shift_covariance
from mono_nav.geometry.vectors import flat
from mono_nav.localization.camera_belief import CameraBelief
from mono_nav.localization.fitting import Fitter, Matches
from mono_nav.localization.surroundings import Surroundings
from mono_nav.route.path import Path
from mono_nav.route.route import Route
from mono_nav.vision.features import FeatureDetector

WEAK_SIGMA_M = 0.02
WEAK_LANDMARKS = 60  # Half may have changed or be hidden, and a fix must still be possible.
MAX_OFFSET_M = 4.0  # Farther aside, things that the route never saw may hide its landmarks.
_MAX_OVERRUN_M = 1.0
_STEP_M = 1.0
_LANDMARKS = 300
_USUAL_MISFIT = 1.1  # of a repeat, with the taught pose's own error and what neighbouring matches share


class Outlook(NamedTuple):
    """What the localizer can expect at places along a path."""

    s: Array
    lateral_sigma: Array  # of the base; infinite where there would be no fix
    landmarks: Array
    offset: Array  # from the taught path

    @property
    def weak(self) -> Array:
        """Which places are."""
        weak: Array = (self.lateral_sigma > WEAK_SIGMA_M) | (self.landmarks < WEAK_LANDMARKS)
        return weak

    @property
    def weak_stretches(self) -> list[tuple[float, float]]:
        """The first and last s of each run of weak places."""
        weak = np.flatnonzero(self.weak)
        runs = np.split(weak, np.flatnonzero(np.diff(weak) > 1) + 1)
        return [(float(self.s[run[0]]), float(self.s[run[-1]])) for run in runs if len(run)]

    def figures(self) -> dict[str, Any]:
        """For ``info``; a sigma is None where there would be no fix."""
        sigmas = [float(sigma) if math.isfinite(sigma) else None for sigma in self.lateral_sigma]
        median = sigmas[int(np.argsort(self.lateral_sigma)[len(sigmas) // 2])]
        return {
            "median_lateral_sigma": median,
            "worst_lateral_sigma": sigmas[int(np.argmax(self.lateral_sigma))],
            "fewest_landmarks": int(self.landmarks.min()),
            "weak_stretches": [f"{first:.0f} to {last:.0f}" for first, last in self.weak_stretches],
        }

    def sentence(self, in_metres: bool) -> str:
        """The same, for ``map``."""
        gain, unit = (100, "cm") if in_metres else (1, "units")
        median, worst = gain * np.median(self.lateral_sigma), gain * self.lateral_sigma.max()
        weak = ", ".join(self.figures()["weak_stretches"])
        at_worst = f"{worst:.2g}" if math.isfinite(worst) else "no fix"
        ending = f"weak at s = {weak}" if weak else "no weak stretch"
        return f"expected lateral error {median:.2g} {unit} (one sigma), {at_worst} at worst; {ending}"


def outlook(route: Route, path: Path | None = None) -> Outlook:
    """For the teach camera, along the taught path or along another."""
    detector = FeatureDetector(route.refined_camera, 1, route.focal / route.camera.focal)
    surroundings, mount = Surroundings(route, detector), route.mount_for(None)
    fitter = Fitter(detector.camera, CameraBelief(detector.camera, steady=True))
    key_bases, path = route.key_poses @ invert(mount), path or route.path
    samples = np.linspace(0, len(path.s) - 1, math.ceil(path.length / _STEP_M) + 1).round().astype(int)
    poses, rows = np.column_stack([path.points, path.heading])[samples], []
    beside = _on_network(route, key_bases, poses) if route.graph else _on_path(route, poses)
    for s, (x, y, _, yaw), (key_frame, offset) in zip(path.s[samples], poses, beside, strict=True):
        base = _on_the_road(key_bases[key_frame], x, y, yaw)
        _, seen = surroundings.expect(base @ mount, key_frame, _LANDMARKS)
        whiteners = np.tile(np.eye(2), (len(seen.pixels), 1, 1))
        fit, sigma = fitter.fit(Matches(*seen[:3], seen.pixels, whiteners), base @ mount), math.inf
        if fit is not None:
            covariance = shift_covariance(
                _USUAL_MISFIT**2 * fit.covariance, -base[:3, :3] @ mount[:3, 3]
            )
            sigma = math.sqrt(base[:3, 1] @ covariance[:3, :3] @ base[:3, 1])
        rows.append((s, sigma, len(seen.pixels) if fit else 0, offset))
    return Outlook(*np.transpose(rows))


def _on_path(route: Route, poses: Array) -> Iterator[tuple[int, float]]:
    """For consecutive rows of x, y, z and yaw: the key frame beside each, and its offset from the path."""
    path, along = route.path, None
    for x, y, _, yaw in poses:
        if along is not None and path.is_closed and along > path.length - _STEP_M:
            along = None
        along, lateral, _ = path.deviation(x, y, yaw, along, reach=3 * MAX_OFFSET_M)
        is_beyond = max(-along, along - path.length) > _MAX_OVERRUN_M and not path.is_closed
        yield (
            int(np.argmin(np.abs(route.key_frames["s"] - along))),
            math.inf if is_beyond else abs(lateral),
        )


def _on_network(route: Route, key_bases: Array, poses: Array) -> Iterator[tuple[int, float]]:
    """The same, by the key frames and the edges that face as each pose does. A drawn path has no heights."""
    assert route.graph
    places, facings = flat(key_bases[:, :3, 3]), flat(key_bases[:, :3, 0])
    for x, y, _, yaw in poses:
        costs = np.abs(places - complex(x, y)) + MAX_OFFSET_M * np.abs(facings - np.exp(1j * yaw))
        key_frame = int(costs.argmin())
        s, lateral, _ = route.graph.deviation(x, y, key_bases[key_frame, 2, 3], yaw)
        apart = math.dist(route.graph.point_at(s)[:2], (x, y))
        yield key_frame, math.inf if apart**2 - lateral**2 > _MAX_OVERRUN_M**2 else abs(lateral)


def check_corridor(route: Route, path: Path) -> None:
    """Refuse a path that leaves the corridor where localization is good, and name the place.

    Where it keeps to the taught line, it is no worse than the route itself.
    """
    expected = outlook(route, path)
    for s, sigma, landmarks, offset, is_weak in zip(*expected, expected.weak, strict=True):
        if offset > MAX_OFFSET_M:
            where = (
                "beyond its end"
                if math.isinf(offset)
                else f"{offset:.1f} m from it; {MAX_OFFSET_M:g} m is the most"
            )
            raise RouteError(f"at {s:.1f} m the path leaves the taught route: it is {where}")
        if is_weak and offset > _STEP_M / 4:
            raise RouteError(
                f"at {s:.1f} m the path leaves the corridor where localization is good: {landmarks:.0f} "
                f"landmarks would be in view, for {100 * sigma:.1f} cm; keep nearer to the taught line"
            )


def _on_the_road(taught: Array, x: float, y: float, yaw: float) -> Array:
    """A pose at that place, in the plane of a taught one nearby."""
    ahead, left = np.linalg.solve(taught[:2, :2], np.subtract((x, y), taught[:2, 3]))
    moved: Array = taught @ from_xy_yaw(ahead, left, yaw - math.atan2(taught[1, 0], taught[0, 0]))
    return moved
