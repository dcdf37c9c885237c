"""Whether a fit can be believed, and which of several."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.edges.fit import ABSENCE_COST, MATCH_PX, Fit
from mono_nav.edges.result import LossReason, Outcome
from mono_nav.edges.settings import EdgeSettings
from mono_nav.geometry.vectors import norm
from mono_nav.vision.gradients import Gradients

_LEAST_EDGES = 4  # Three can always be made to fit.
_CLEAR_SUPPORT, _CLEAR_WEAKEST, _CLEAR_DISTANCE_PX = 0.55, 0.22, 0.55
_STARTING_WEAKEST, AMPLE_SUPPORT = 0.25, 0.72
_AMPLE_DISTANCE_PX = 0.7  # as in a hall that is a centimetre or two off its model
_WHOLE_SUPPORT = 0.8
_EXACT_PX, _NEARLY_ALL = 0.28, 0.87
_LEAST_WEAKEST, _LEAST_ABOVE_CHANCE = 0.08, 0.12
_NEARBY_PX, _CHANCE_PX = 8, 5.0
_NEARBY_SUPPORT, _NEARBY_WEAKEST = 0.75, 0.38
_MAX_LOOSENESS, _MAX_SIGMA_RAD = 0.08, math.radians(5)
_DECISIVE_RATIO, _DECISIVE_SHARE = 2.0, 0.02
_CLOSENESS_NOISE = 0.2
# Edges that are off their model give several fits close together, which the covariance of one covers.
_SAME_PLACE_SHARES, _SAME_PLACE_SIGMAS = (0.01, 0.03), 2.5  # the first, of the distance to the edges


def is_clear(fit: Fit) -> bool:
    """Whether most of the model is seen, and closely, whichever way the camera might be displaced."""
    is_ample = fit.distance < _AMPLE_DISTANCE_PX and fit.support > AMPLE_SUPPORT
    close = fit.distance < _CLEAR_DISTANCE_PX or is_ample or fit.support > _NEARLY_ALL
    return close and fit.support > _CLEAR_SUPPORT and fit.weakest_support > _CLEAR_WEAKEST


def is_rough(fit: Fit) -> bool:
    """Whether it is unclear because the model misses the image's edges, and not because they are hidden."""
    return fit.distance > _CLEAR_DISTANCE_PX and not is_clear(fit)


def can_start(fit: Fit, given: bool) -> bool:
    """Whether it can stand with no pose before it: some wrong place in a whole site often fits fairly.

    Less is asked at a pose that was `given`. But a model that is exact has no excuse for many gaps.
    """
    if given and (fit.distance > _EXACT_PX or fit.support > AMPLE_SUPPORT):
        return True
    return fit.weakest_support > max(_STARTING_WEAKEST, 1 - fit.support)


def whole_objects(fits: Sequence[Fit]) -> list[Fit]:
    """The contenders, with nothing given. From some side, a few faces fit something in any image.

    So the best must show nearly all that it should, and a rival counts only if it shows about as much.
    """
    best = max(fits, key=lambda fit: fit.score)
    if best.support < _WHOLE_SUPPORT or not can_start(best, given=False):
        return []
    return [fit for fit in fits if fit.support > _WHOLE_SUPPORT * best.support]


def reason_against(
    fit: Fit, gradients: Gradients, settings: EdgeSettings, expected: bool
) -> LossReason | None:
    """A fit that is not clear will do only where it was `expected`, and if there is a reason for its gaps."""
    if not len(fit.view):
        return LossReason.OUT_OF_VIEW
    if fit.is_parallel and fit.support > settings.min_support:
        return LossReason.PARALLEL
    if fit.support < settings.min_support or len(fit.matched_edges) < _LEAST_EDGES:
        return LossReason.BAD_FIT
    if not is_clear(fit) and not (expected and _is_passable(fit, gradients)):
        return LossReason.BAD_FIT
    # The model's own error is stated, but is no reason to give up a fit that the image holds well.
    is_loose = fit.looseness > _MAX_LOOSENESS or fit.image_covariance[3:, 3:].trace() > _MAX_SIGMA_RAD**2
    if is_loose or fit.looseness * fit.view.depth > settings.max_position_sigma:
        return LossReason.UNCERTAIN
    return None


def _is_passable(fit: Fit, gradients: Gradients) -> bool:
    """A rough model misses its edges narrowly. A wrong pose lays them across blank surfaces."""
    offsets, contrasts = gradients.steps(fit.view.pixels, fit.view.across, _NEARBY_PX)
    found = contrasts != 0
    beside = [(found & (np.abs(offsets - k * _CHANCE_PX) < MATCH_PX)).any(axis=1) for k in (-1, 1)]
    chance = np.mean([fit.in_runs(near) for near in beside])
    if fit.weakest_support < _LEAST_WEAKEST or fit.support < chance + _LEAST_ABOVE_CHANCE:
        return False
    nearby = found.any(axis=1)
    is_near = nearby.mean() > _NEARBY_SUPPORT and fit.weakest_share(nearby) > _NEARBY_WEAKEST
    is_partly_hidden = fit.distance < _EXACT_PX
    return bool(is_near or is_partly_hidden or fit.support > AMPLE_SUPPORT)


def choose(fits: Sequence[Fit], favourite: Fit | None = None) -> Outcome:
    """The favourite, unless a clear fit beats it. With none, the best fit, if it beats all the others."""
    ranked = sorted(fits, key=lambda fit: -fit.score)
    best = ranked[0]
    if favourite is not None and not (
        best is not favourite and is_clear(best) and _beats(best, favourite)
    ):
        return Outcome(best if is_clear(best) and _is_same(best, favourite) else favourite)
    rivals = [best, *(fit for fit in distinct(ranked)[1:] if not _beats(best, fit))]
    if len(rivals) == 1:
        return Outcome(best)
    return Outcome(best, LossReason.AMBIGUOUS, tuple(rival.model_from_camera for rival in rivals))


def distinct(fits: Sequence[Fit]) -> list[Fit]:
    """The first of each group of fits that have the same pose."""
    kept: list[Fit] = []
    for fit in fits:
        if not any(_is_same(other, fit) for other in kept):
            kept.append(fit)
    return kept


def _is_same(first: Fit, second: Fit) -> bool:
    if not len(first.view):
        return False
    apart = float(norm(first.model_from_camera[:3, 3] - second.model_from_camera[:3, 3]))
    facing = first.model_from_camera[:3, 2] @ second.model_from_camera[:3, 2] > 0.99
    least, most = (share * first.view.depth for share in _SAME_PLACE_SHARES)
    return bool(
        facing and (apart < least or apart < min(most, _SAME_PLACE_SIGMAS * first.position_sigma))
    )


def _beats(first: Fit, second: Fit) -> bool:
    """In a repetitive site, two poses share most of their evidence. Only the rest can tell them apart."""
    if not first.matched.any() or not second.matched.any():
        return bool(first.matched.any())
    margin = _DECISIVE_SHARE * float(first.closeness.sum())
    return _sole_evidence(first, second) > _DECISIVE_RATIO * _sole_evidence(second, first) + margin


def _sole_evidence(fit: Fit, other: Fit) -> float:
    """The image's edges that one fit explains better than the other, and the model's that it misses less."""
    own, others = fit.closeness[fit.matched], np.append(other.closeness[other.matched], 0)
    _, nearest = cKDTree(other.found_pixels).query(
        fit.found_pixels, distance_upper_bound=0.75 * fit.view.spacing
    )
    absences = max(int((~other.matched).sum() - (~fit.matched).sum()), 0)
    return float(np.maximum(own - others[nearest] - _CLOSENESS_NOISE, 0).sum() + ABSENCE_COST * absences)
