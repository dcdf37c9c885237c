"""Whether a vehicle that follows a path would touch anything in a CAD model."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges.model import EdgeModel
from mono_nav.errors import RouteError
from mono_nav.route.path import Path
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import seen_from

_CLEARANCE_M = 0.05  # What is lower than this is driven over, and what is nearer counts as touched.
_FLOOR_COSINE = 0.94  # A face that slopes by less than 20 degrees is a floor or a ceiling.
_POSES_AT_ONCE = 40


def walls_of(model: EdgeModel, bottom: float, top: float) -> Array:
    """The outline (n, 2, 2), seen from above, of all that stands between two heights."""
    bottom += _CLEARANCE_M
    faces = model.triangles
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    faces = faces[np.abs(normals[:, 2]) < _FLOOR_COSINE * np.linalg.norm(normals, axis=1)]
    # A face's outline there is made of its sides, and of where the two levels cut it.
    sides = np.stack([faces, np.roll(faces, 1, axis=1)], axis=2)
    lines = np.concatenate([sides.reshape(-1, 2, 3), model.sharp])
    enter, leave = _clipped(lines[..., 2:], np.array([bottom]), np.array([max(top, bottom)]))
    inside = enter <= leave
    ends = [_along(lines[inside], share[inside]) for share in (enter, leave)]
    outline = [np.stack(ends, axis=1), _cuts(sides, bottom), _cuts(sides, max(top, bottom))]
    return np.concatenate(outline)[..., :2]


def check_walls(path: Path, vehicle: Vehicle, walls: Array) -> None:
    """Refuse a path on which the body would touch one, and name the first place."""
    rear, front, side = vehicle.extent
    low, high = np.array([rear, -side]) - _CLEARANCE_M, np.array([front, side]) + _CLEARANCE_M
    reach, least, most = np.hypot(*np.maximum(-low, high)), walls.min(axis=1), walls.max(axis=1)
    for first in range(0, len(path.s), _POSES_AT_ONCE):
        stretch = slice(first, first + _POSES_AT_ONCE)
        places = path.points[stretch, :2]
        near = walls[((least < places.max(axis=0) + reach) & (most > places.min(axis=0) - reach)).all(1)]
        seen = seen_from(np.column_stack([places, path.heading[stretch]]), near.reshape(-1, 2))
        enter, leave = _clipped(seen.reshape(len(places), -1, 2, 2), low, high)
        if (touches := (enter <= leave).any(axis=1)).any():
            place = path.place(path.s[first + touches.argmax()])
            raise RouteError(
                f"{place} the vehicle would touch a wall of the model: draw the path clear of it"
            )


def _clipped(lines: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """How far along lines (..., 2, d) enter and leave a box. Those that miss it leave first."""
    start, step = lines[..., 0, :], lines[..., 1, :] - lines[..., 0, :]
    step = np.where(step == 0, 1e-12, step)
    one, other = (low - start) / step, (high - start) / step
    return np.minimum(one, other).max(axis=-1).clip(0), np.maximum(one, other).min(axis=-1).clip(max=1)


def _cuts(sides: Array, level: float) -> Array:
    """The lines (n, 2, 3) in which a level cuts triangles, given by their sides (m, 3, 2, 3)."""
    above = sides[..., 2] > level
    crossing = sides[above[..., 0] != above[..., 1]]  # two of each triangle that is cut
    heights = crossing[..., 2]
    return _along(crossing, (level - heights[:, 0]) / (heights[:, 1] - heights[:, 0])).reshape(-1, 2, 3)


def _along(lines: Array, shares: Array) -> Array:
    points: Array = lines[:, 0] + shares[:, None] * (lines[:, 1] - lines[:, 0])
    return points
