"""Where the model might lie if it, or the known places, were off as a whole. ICP would not get there."""

import numpy as np
from scipy import ndimage

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import flat, ranks
from mono_nav.georef.association import candidates, shares_of_cells
from mono_nav.georef.facades import Facades
from mono_nav.georef.fragments import Fragments
from mono_nav.mapping.skeleton import Skeleton

REACH_M = 30
_LEAST_BLUR_M, _MOST_BLUR_M = 0.8, 2.5
_PEAK_M = 7  # Nearer shifts lead ICP to the same fit.
_PEAKS, _PEAK_SHARE = 4, 0.5  # The second is of the best one's height above the usual vote.


def likely_shifts(
    skeleton: Skeleton, fragments: Fragments, sigmas: Array, city: Facades
) -> list[complex]:
    """Those that lay the most landmarks on walls, best first. `sigmas` (k,) are those of the key frames."""
    landmarks = candidates(skeleton)
    shares, owners = (
        shares_of_cells(skeleton.positions[landmarks]),
        fragments.of(skeleton.homes[landmarks]),
    )
    votes = np.zeros((2 * REACH_M + 1,) * 2)
    for members in (owners == fragment for fragment in np.unique(owners)):
        blur = np.clip(sigmas[skeleton.homes[landmarks[members]]].mean(), _LEAST_BLUR_M, _MOST_BLUR_M)
        own = _votes(skeleton, landmarks[members], shares[members], city)
        votes += ndimage.gaussian_filter(own, blur, mode="constant")
    east, north = np.indices(votes.shape) - REACH_M
    shifts, heights = east + 1j * north, votes - np.median(votes)
    is_peak = (votes == ndimage.maximum_filter(votes, _PEAK_M)) & (heights > _PEAK_SHARE * heights.max())
    return [complex(shift) for shift in shifts[is_peak][np.argsort(-heights[is_peak])][:_PEAKS]]


def _votes(skeleton: Skeleton, landmarks: Array, shares: Array, city: Facades) -> Array:
    """On a grid of metres. A landmark votes for each shift that puts it on a wall which faces its camera."""
    some = slice(None, None, max(round(len(shares) / shares.sum() / 2), 1))  # about two in each cell
    landmarks, shares = landmarks[some], shares[some] * shares.sum() / shares[some].sum()
    points = skeleton.positions[landmarks]
    which, walls = city.near(points, REACH_M)
    rays = (points - skeleton.centres[skeleton.homes[landmarks]])[which, :2]
    facing = (rays * city.normals[walls]).sum(axis=1) < 0
    which, walls = which[facing], walls[facing]
    counts = np.ceil(city.lengths[walls]).astype(int)
    pairs, places = ranks(counts)
    first, last = flat(city.ends[walls[pairs]]).T
    shifts = first + (places + 0.5) / counts[pairs] * (last - first) - flat(points)[which[pairs]]
    weights = (shares[which] * city.lengths[walls] / counts)[pairs]
    bounds = np.arange(-REACH_M - 0.5, REACH_M + 1)
    return np.asarray(np.histogram2d(shifts.real, shifts.imag, bounds, weights=weights)[0])
