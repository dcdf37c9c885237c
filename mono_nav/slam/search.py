"""Active search (Gonzalez et al. 2011, section 2.7), in two rounds.

A few well-known landmarks are sought first, in wide ellipses. What they agree on takes the camera's
uncertainty out of all the other ellipses, which leaves little room for a false match.
"""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.slam import points
from mono_nav.slam.consensus import GATE, consensus, given, own_blocks
from mono_nav.slam.grid import ImageGrid
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.matrices import add_blocks, part_of
from mono_nav.slam.state import LENS, POSITION, Rows, State
from mono_nav.vision.alignment import align
from mono_nav.vision.ellipse_search import position_spreads, search_ellipses
from mono_nav.vision.patches import warped_signatures
from mono_nav.vision.warps import project_axes, stretches

_PIXEL_SIGMA = 0.3  # that is allowed for in the best of matches
_SOUGHT_A_CELL = 1.3  # at the most. If more are in view, the Euclidean ones take turns.
_SCOUTS, _MIN_SCOUTS = 18, 6
_JOLT_RAD = 0.006  # The first round reaches this much farther, for what no motion model foresees.
_MIN_RADIUS_PX, _MAX_SIGMA_RAD = 2.0, 0.07
_MIN_ROUGH_SCORE, _MIN_SCORE = 0.55, 0.8
# A patch is taken to face the camera. Held more stiffly to that warp, it slides along a slanted wall.
_WARP_SIGMA, _MAX_STRETCH = 0.12, 2.5
_MISFIT_SHARE = 0.4  # of a patch's misfit, that acts as a shift would
_MIN_PARALLAX_PX = 1.5


class Linearised(NamedTuple):
    """Measurements about one estimate of the state."""

    rows: Rows
    cross: Array  # H P
    covariance: Array  # H P H', and the remainders
    remainders: Array  # (n, 2, 2) the covariances of the error of linearising


class Matches(NamedTuple):
    """The landmarks that were sought, and what was found of each."""

    landmarks: Array  # (n,) their rows in the table
    expected: Array  # (n, 2) pixels
    linearised: Linearised
    centres: Array  # (n, 2) of the ellipses
    ellipses: Array  # (n, 2, 2)
    pixels: Array  # (n, 2)
    warps: Array  # (n, 2, 2)
    scores: Array  # (n,)
    noises: Array  # (n, 2, 2) the covariances of the pixels
    in_view: tuple[Array, Array]  # the rows and the expected pixels of all, sought or not

    def agreeing(self, among: Array) -> Array:
        """Those `among` these that were found, and that agree with each other."""
        found = among[self.scores[among] > _MIN_SCORE]
        covariance = add_blocks(part_of(self.linearised.covariance, found), self.noises[found])
        return found[consensus((self.pixels - self.expected)[found], covariance)]


def linearise(state: State, rows: Rows, min_baseline: float, corrected: bool = False) -> Linearised:
    """The covariances of measurements. About a `corrected` estimate, the second-order term is left out."""
    remainders = _product_noise(
        state.mean, state.store, rows.values, rows.own, min_baseline, float(not corrected)
    )
    cross, covariance = state.cross(rows)
    return Linearised(rows, cross, add_blocks(covariance, remainders), remainders)


def min_baseline(landmarks: Landmarks, grid: ImageGrid) -> float:
    """A shorter move from a landmark's anchor cannot be told from noise."""
    return _MIN_PARALLAX_PX / (grid.camera.focal * landmarks.nearness)


def search(state: State, landmarks: Landmarks, grid: ImageGrid, image: Array, slack: float) -> Matches:
    """Seek the landmarks that should be in view. Each may be a further `slack` pixels off."""
    matches = _expect(state, landmarks, grid)
    matches.noises[:] += slack**2 * np.eye(2)
    patches = landmarks.table["patch"][matches.landmarks]
    signatures, focal = warped_signatures(patches, matches.warps), grid.camera.focal
    spreads = position_spreads(signatures)

    def seek(chosen: Array, shifts: Array, covariances: Array, margin: float) -> None:
        centres = matches.centres[chosen] = matches.expected[chosen] + shifts
        ellipses = matches.ellipses[chosen] = _ellipses(covariances, margin, _MAX_SIGMA_RAD * focal)
        pixels, scores = search_ellipses(image, signatures[chosen], centres, ellipses)
        near = scores > _MIN_ROUGH_SCORE
        chosen = chosen[near]
        fine = align(image, patches[chosen], pixels[near], matches.warps[chosen], _WARP_SIGMA)
        matches.pixels[chosen], matches.warps[chosen] = fine.pixels, fine.warps
        matches.scores[chosen] = np.where(grid.allows(fine.pixels), fine.scores, -1.0)
        misfit = _MISFIT_SHARE * (1 - fine.scores.clip(0, 1) ** 2)
        matches.noises[chosen] += misfit[:, None, None] * spreads[chosen]

    joint = add_blocks(matches.linearised.covariance.copy(), matches.noises)
    covariances, shifts = own_blocks(joint), np.zeros_like(matches.expected)
    scouts = _scouts(covariances, landmarks.table["misses"][matches.landmarks])
    seek(scouts, shifts[scouts], covariances[scouts], _MIN_RADIUS_PX + _JOLT_RAD * focal)
    agreed = matches.agreeing(scouts)
    if len(agreed) >= _MIN_SCOUTS:
        shifts, covariances = given(joint, agreed, (matches.pixels - matches.expected)[agreed])
    others = np.delete(np.arange(len(shifts)), scouts)
    seek(others, shifts[others], covariances[others], _MIN_RADIUS_PX)
    return matches


def _expect(state: State, landmarks: Landmarks, grid: ImageGrid) -> Matches:
    """Where and how the landmarks should appear."""
    table, means = landmarks.table, state.mean[landmarks.entries]
    towards = points.directions(means, state.mean[None, POSITION])
    ideal = grid.camera.project(towards @ state.rotation)
    pixels = ideal
    for _ in range(2):  # The lens's shift is a function of the shifted pixel.
        shifts = points.lens_shifts(grid.camera, pixels)
        pixels = ideal + shifts @ state.mean[LENS]
    seen = np.flatnonzero(grid.allows(pixels))
    bearings = grid.camera.bearings(ideal[seen])
    before = points.directions(means[seen], table["seen_from"][seen])
    ranges = np.sqrt((towards[seen] ** 2).sum(1) / (before**2).sum(1))
    warps = project_axes(table["axes"][seen], bearings, state.odom_from_camera, ranges)
    least, greatest = stretches(warps)
    usable = (least > 1 / _MAX_STRETCH) & (greatest < _MAX_STRETCH)
    in_view = seen[usable], pixels[seen[usable]]
    most = grid.cells * landmarks.crowding * _SOUGHT_A_CELL
    due = np.flatnonzero(usable)[landmarks.due(seen[usable], most)]
    seen, count = seen[due], len(due)
    _, rows = points.reprojection(
        state.mean, state.rotation, landmarks.entries[seen], bearings[due], shifts[seen]
    )
    return Matches(
        seen,
        pixels[seen],
        linearise(state, rows, min_baseline(landmarks, grid)),
        pixels[seen],
        np.zeros((count, 2, 2)),
        pixels[seen],
        warps[due],
        np.full(count, -1.0),
        np.tile(_PIXEL_SIGMA**2 * np.eye(2), (count, 1, 1)),
        in_view,
    )


def _scouts(covariances: Array, misses: Array) -> Array:
    """A spread of the landmarks whose ellipses are smaller than most."""
    order = np.lexsort((covariances[:, 0, 0] + covariances[:, 1, 1], misses))
    better = order[: max(len(order) // 2, _SCOUTS)]
    return better[:: max(len(better) // _SCOUTS, 1)][:_SCOUTS]


@kernel
def _ellipses(covariances: Array, margin: float, max_sigma: float) -> Array:
    """The gates, widened by a margin and shrunk where a search would take too long."""
    ellipses = np.empty((len(covariances), 2, 2))
    for i in range(len(covariances)):
        gain = GATE / max((covariances[i, 0, 0] + covariances[i, 1, 1]) / max_sigma**2, 1.0)
        for row in range(2):
            for column in range(2):
                ellipses[i, row, column] = gain * covariances[i, row, column]
            ellipses[i, row, row] += margin**2
    return ellipses


@kernel
def _product_noise(
    mean: Array, covariance: Array, values: Array, columns: Array, least: float, share: float
) -> Array:
    """The covariance (n, 2, 2) of the second-order term: the error of rho times that of the baseline.

    Only a `share` of it is counted. Below the `least` baseline, rho is also taken out of the Jacobian
    and counted as noise. Otherwise a camera at rest would learn depths from the jitter
    of its own estimate.
    """
    noises = np.zeros((len(values), 2, 2))
    for i in range(len(values)):
        variance, length = covariance[columns[i, 6], columns[i, 6]], 0.0
        if variance == 0:
            continue
        for j in range(3):
            length += (mean[columns[i, j]] - mean[j]) ** 2
            for k in range(3):
                a, b = columns[i, j], columns[i, k]
                spread = covariance[a, b] - covariance[a, k] - covariance[j, b] + covariance[j, k]
                for row in range(2):
                    for column in range(2):
                        gain = values[i, row, 3 + j] * values[i, column, 3 + k]
                        noises[i, row, column] += share * variance * spread * gain
        if length < least**2:
            for row in range(2):
                for column in range(2):
                    noises[i, row, column] += variance * values[i, row, 6] * values[i, column, 6]
            values[i, 0, 6] = values[i, 1, 6] = 0.0
    return noises
