"""How the camera is turned, from the directions of segments alone: they do not depend on its place."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.edges.model import EdgeModel
from mono_nav.geometry.least_squares import descend, small_equations, solve_small, tukey
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, rotation_from_vector
from mono_nav.geometry.vectors import dot, norm
from mono_nav.vision.segments import Segments

PARALLEL_SINE = 0.03  # between an edge and the plane of a segment that may show it
_DIRECTIONS, _HEADINGS = 12, 8
_ALIKE_COSINE = math.cos(math.radians(1))
_YAWS = np.radians(np.arange(0.0, 360.0, 1.0))
_PITCHES, _ROLLS = np.radians(np.arange(-35.0, 35.5)), np.radians(np.arange(-8.0, 8.5))
_COARSE_RAD = 0.03
_GATES_RAD = np.array([0.06, 0.04, 0.03, 0.02, 0.012, 0.012])
_DAMPING = 1e-4  # A turn that no segment fixes is not made.
_RIVAL_SHARE = 0.6
_LEAST_CROSSING_SHARE = 0.03


def tilt_of(segments: Segments) -> Array:
    """The rotation of a roughly upright camera, less its heading, that makes the most segments vertical."""
    angles = np.stack(np.meshgrid(_ROLLS, _PITCHES), axis=-1).reshape(-1, 2)
    tilts = Rotation.from_euler("xy", angles).as_matrix() @ BODY_FROM_OPTICAL[:3, :3]
    tilt: Array = tilts[(_agreement(tilts[:, 2] @ segments.planes.T) @ segments.lengths).argmax()]
    return tilt


def orientations(model: EdgeModel, segments: Segments, tilt: Array) -> list[Array]:
    """The rotations near that tilt, at any heading, under which the segments run as the model's edges do."""
    directions = main_directions(model)
    slanted = directions[np.abs(directions[:, 2]) < _ALIKE_COSINE]
    turned = Rotation.from_rotvec(_YAWS[:, None] * [0, 0, 1]).as_matrix() @ tilt
    sines = np.abs(slanted @ turned @ segments.planes.T).min(axis=1, initial=1)
    scores = _agreement(sines) @ (segments.lengths * (1 - _agreement(segments.planes @ tilt[2])))
    is_peak = (scores > np.roll(scores, 1)) & (scores >= np.roll(scores, -1))
    peaks = np.flatnonzero(is_peak & (scores > _RIVAL_SHARE * scores.max()))
    return [
        _refined(turned[k], segments, directions) for k in peaks[np.argsort(-scores[peaks])][:_HEADINGS]
    ]


def are_parallel(segments: Segments) -> bool:
    """Whether there are several segments, and nearly all point at one vanishing point."""
    if len(segments) < 2:
        return False
    weighted = segments.planes * segments.lengths[:, None]
    vanishing = np.linalg.eigh(weighted.T @ weighted)[1][:, 0]
    crossing = np.abs(segments.planes @ vanishing) > _COARSE_RAD
    return bool(segments.lengths[crossing].sum() < _LEAST_CROSSING_SHARE * segments.lengths.sum())


def _agreement(sines: Array) -> Array:
    agreement: Array = np.exp(-((sines / _COARSE_RAD) ** 2))
    return agreement


def main_directions(model: EdgeModel) -> Array:
    """Those (n, 3) along which the most length of edge runs."""
    directions, lengths = model.directions[: len(model.sharp)], norm(np.diff(model.sharp, axis=1)[:, 0])
    found: list[tuple[float, Array]] = []
    while len(directions) and len(found) < 4 * _DIRECTIONS:
        longest = directions[lengths.argmax()]
        alike = np.abs(directions @ longest) > _ALIKE_COSINE
        found.append((lengths[alike].sum(), longest))
        directions, lengths = directions[~alike], lengths[~alike]
    found.sort(key=lambda pair: -pair[0])
    return np.array(
        [direction for length, direction in found[:_DIRECTIONS] if length > 0.02 * found[0][0]]
    )


def _refined(rotation: Array, segments: Segments, directions: Array) -> Array:
    def equations(turned: Array, gate: float) -> tuple[Array, Array]:
        planes = segments.planes @ turned.T
        nearest = directions[np.abs(planes @ directions.T).argmin(axis=1)]
        sines = dot(planes, nearest)
        rows = np.vstack([np.cross(planes, nearest).T, sines])
        rows *= segments.lengths * np.sqrt(tukey((sines / gate) ** 2))
        hessian, slope = small_equations(np.ascontiguousarray(rows))
        return hessian + _DAMPING * np.eye(3), slope

    def move(turned: Array, step: Array) -> Array:
        return np.asarray(rotation_from_vector(step) @ turned)

    return descend(rotation, equations, solve_small, move, _GATES_RAD)[0]
