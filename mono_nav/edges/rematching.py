"""Module M4: match every visible edge, refine the pose, and repeat until the matches are stable.

Each point of an edge is matched on its own, to any of several steps of brightness across it. So an
edge that clutter or texture breaks into pieces too short for segments still counts.
"""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges.fit import MATCH_PX, Fit, edge_weights
from mono_nav.edges.refinement import EdgePoints, linearise, refine
from mono_nav.edges.view import View, Viewer
from mono_nav.geometry.vectors import median
from mono_nav.vision.gradients import Gradients

NEAR_PX = 3  # the reach of every round but the first
_MAX_ROUNDS = 4
_NARROWING = np.linspace(1, 0, 7)  # of the gate over a round's steps, on a logarithmic scale
_STABLE_PX = 0.3
_TIGHTENINGS, _GATE_IN_MEDIANS, _LEAST_GATE_PX = 3, 6.0, 0.4
_TWIN_WEIGHT = 0.15


def rematch(viewer: Viewer, gradients: Gradients, pose: Array, reach: int, axes: Array) -> Fit:
    """The fit nearest a ``model_from_camera`` whose edges are within `reach` pixels of their images."""
    for _ in range(_MAX_ROUNDS):
        view = viewer.view(pose)
        found, contrasts = _search(view, gradients, reach)
        pose = refine(pose, found, MATCH_PX * (1.5 * reach / MATCH_PX) ** _NARROWING, axes)
        if not len(view) or (reach == NEAR_PX and np.abs(view.offsets_from(pose)).mean() < _STABLE_PX):
            break
        reach = NEAR_PX
    pose = _tightened(pose, view, found, axes)
    state = linearise(pose, found, MATCH_PX)
    return Fit(pose, view, state, contrasts[np.arange(len(view)), state.choices], axes)


def _search(view: View, gradients: Gradients, reach: int) -> tuple[EdgePoints, Array]:
    """The steps of brightness across each point, and their signed gradients."""
    offsets, contrasts = gradients.steps(view.pixels, view.across, reach)
    rays = view.rays[:, None] + (offsets / view.gains[:, None])[..., None] * view.planes[:, None]
    weights = np.abs(contrasts)
    weights /= weights.max(axis=1, keepdims=True) + gradients.floor
    weights *= edge_weights(np.bincount(view.edges))[view.edges, None]
    return EdgePoints(view.points, view.directions, rays, weights, view.gains), contrasts


def _tightened(pose: Array, view: View, found: EdgePoints, axes: Array) -> Array:
    """Where model and image agree to a tenth of a pixel, an edge that is one pixel off is another edge."""
    found = found._replace(weights=found.weights * np.where(view.twinned, _TWIN_WEIGHT, 1)[:, None])
    for _ in range(_TIGHTENINGS):
        state = linearise(pose, found, MATCH_PX)
        distances = np.abs(state.distances[state.weights > 0])
        if not len(distances) or (gate := _GATE_IN_MEDIANS * median(distances)) > MATCH_PX:
            break
        pose = refine(pose, found, [max(gate, _LEAST_GATE_PX)] * 2, axes)
    return pose
