"""The coarse step from every likely start, and the choice among the fits that it ends in."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.least_squares import geman_mcclure
from mono_nav.geometry.vectors import flat
from mono_nav.georef.association import candidates, lines_of_sight, pairs_within, shares_of_cells
from mono_nav.georef.facades import Facades
from mono_nav.georef.icp import Articulation, Bend
from mono_nav.georef.shifts import likely_shifts
from mono_nav.mapping.skeleton import Skeleton

_ON_WALL_M, _REACH_M = 1.2, 3.0  # at which a landmark has a quarter of its say, and none
_HIDDEN_COST = 0.5  # of a landmark that a wall should hide, as a share of what one on a wall gains
_SAME_START_M = 3.0
_DECISIVE_RATIO, _DECISIVE_CELLS = 1.6, 2.0


class CoarseFit(NamedTuple):
    """One way to lay the route among the buildings."""

    skeleton: Skeleton
    shift: complex  # from the known places to where the model has them
    facades: Facades  # those that it sees
    explained: Array  # each landmark's vote, in cells: for it on a wall, and against it behind one
    misfit: float = 0.0  # with the known places


def coarse_fits(articulation: Articulation, city: Facades) -> list[CoarseFit]:
    """The fits that the walls cannot tell from the best. The first is nearest to the known places."""
    by_places, sigmas = articulation.by_places, articulation.sigmas
    skeleton = articulation.bent(by_places)
    shifts = likely_shifts(skeleton, articulation.fragments, sigmas, city)
    starts = [by_places, *articulation.other_bends()]
    starts += [Bend(by_places.ends + shift, shift) for shift in shifts if abs(shift) > _SAME_START_M]
    landmarks = candidates(skeleton)
    shares = shares_of_cells(skeleton.positions[landmarks])
    fits = [_fit(articulation, start, city, landmarks, shares) for start in starts]
    best = max(fits, key=lambda fit: fit.explained.sum())
    return sorted((fit for fit in fits if not _beats(best, fit)), key=lambda fit: fit.misfit)


def apart(fit: CoarseFit, other: CoarseFit) -> Array:
    """How far (k,) each key frame of one is from the other's."""
    return np.abs(flat(fit.skeleton.centres - other.skeleton.centres))


def _fit(
    articulation: Articulation, start: Bend, city: Facades, landmarks: Array, shares: Array
) -> CoarseFit:
    bend = articulation.fit_facades(
        start, lines_of_sight(articulation.bent(start), landmarks, city).facades
    )
    skeleton = articulation.bent(bend)
    sight, closeness = lines_of_sight(skeleton, landmarks, city), np.zeros(len(skeleton.homes))
    pairs = pairs_within(skeleton, sight.facades, _REACH_M).nearest()
    closeness[pairs.landmarks] = geman_mcclure((pairs.distances / _ON_WALL_M) ** 2)
    explained = np.where(sight.beyond > _REACH_M, -_HIDDEN_COST, closeness[landmarks])
    return CoarseFit(skeleton, bend.shift, sight.facades, shares * explained, articulation.misfit(bend))


def _beats(first: CoarseFit, second: CoarseFit) -> bool:
    """Two fits along one street share its side walls. Only what one explains alone can tell them apart."""
    gain = first.explained - second.explained
    return bool(gain[gain > 0].sum() > _DECISIVE_RATIO * -gain[gain < 0].sum() + _DECISIVE_CELLS)
