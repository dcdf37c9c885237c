"""Finding the overlaps of passes: by what looks alike, and by what lies at one place."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import norm, ranks
from mono_nav.localization.evidence import ALONE
from mono_nav.localization.recognition import peaks
from mono_nav.localization.summaries import summary, vocabulary
from mono_nav.mapping.network.comparison import Comparison, Placing
from mono_nav.mapping.network.overlaps import MAY_MATCH, SAME_LAP, Overlap, agrees, followed, viewpoint
from mono_nav.mapping.network.sights import Sights

_PLACES = 3  # at which each sight is tried
_WORD_SAMPLES = 200  # sights
_SAME_PLACE, _LEAST_WAY = 0.25, 2.0  # along a pass, in depths; the second between two visits
_RIVAL_STRIDE = 4  # Of the sights that an overlap explains, one in so many is asked for another answer.
_COMPARISONS = 8  # that are kept ready


class OverlapSearch:
    """It grows each likeness that it is given into an overlap, unless an earlier one explains it."""

    def __init__(self, passes: Sequence[Sights], groups: Array) -> None:
        """Passes of one group have been compared with each other before."""
        self._passes, self._groups, self.overlaps = passes, groups, list[Overlap]()
        self._comparison = lru_cache(_COMPARISONS)(
            lambda host, guest: Comparison(passes[host], passes[guest])
        )
        self._tried: set[tuple[int, int, int, int]] = set()
        # Nothing is to depend on the order in which the passes were given.
        self._order = sorted(range(len(passes)), key=lambda index: _seniority(passes[index]))

    def recognise(self) -> None:
        """Try each sight at the places that resemble it most, in the passes of other groups."""
        sights = [(index, row) for index in self._order for row in range(len(self._passes[index].all))]
        groups = self._groups[[index for index, _ in sights]]
        summaries, likenesses = self._summaries(sights), []
        # Every pair of groups has one that is not the largest, so a branch costs only its own sights.
        for row in np.flatnonzero(groups != groups[np.bincount(groups)[groups].argmax()]).tolist():
            scores = summaries @ summaries[row]
            scores = np.where(groups != groups[row], scores - np.median(scores) + 1, 0)
            likenesses += [(-scores[peak], row, peak) for peak in peaks(scores, _PLACES, 1)]
        for _, one, other in sorted(likenesses):
            self.try_at(*sights[one], *sights[other], seek_rivals=one % _RIVAL_STRIDE == 0)

    def revisit(self, poses: Array, depths: Array, tied: Array) -> bool:
        """Try the sights that the key frames' poses put at one place. Returns whether any more was found.

        The key frames are numbered through all the passes; those that are `tied` already need no more.
        """
        passes, before = self._passes, self.overlaps
        owners, rows = ranks(np.array([len(own.all) for own in passes]))
        starts, groups = np.cumsum([0, *(len(own.key_poses) for own in passes)]), self._groups[owners]
        keys = starts[owners] + np.concatenate([own.key_frames for own in passes])
        centres, facings = poses[keys, :3, 3], poses[keys, :3, 2]
        ways = np.concatenate([own.travelled for own in passes])[keys]
        is_old = np.isin(keys, tied[:, None] + [-1, 0, 1])
        for one, guest in enumerate(owners.tolist()):
            apart = norm(centres - centres[one]) / depths[keys[one]]
            near = (apart < MAY_MATCH[1]) & (facings @ facings[one] > math.cos(MAY_MATCH[2]))
            near &= (owners != guest) | (ways[one] - ways > _LEAST_WAY)
            near &= ~(is_old[one] & is_old & (groups == groups[one]))
            for host in np.unique(owners[near]).tolist():
                if self._order.index(host) <= self._order.index(guest):
                    other = np.where(near & (owners == host), apart, np.inf).argmin()
                    self.try_at(host, int(rows[other]), guest, int(rows[one]))
        return self.overlaps != before

    def try_at(
        self, host: int, hosts_sight: int, guest: int, sight: int, seek_rivals: bool = False
    ) -> None:
        """See whether two passes' sights show one place."""
        if self._order.index(host) > self._order.index(guest):
            host, hosts_sight, guest, sight = guest, sight, host, hosts_sight
        own, near = self._passes[host], self._passes[host].all[hosts_sight].key_frame
        is_explained = any(self._placings_near(host, near, guest, sight, _SAME_PLACE))
        if (is_explained and not seek_rivals) or (host, near, guest, sight) in self._tried:
            return
        self._tried.add((host, near, guest, sight))
        comparison = self._comparison(host, guest)
        for rough in comparison.rough_poses(sight, near):
            beside = own.surroundings.nearest_key_frame(rough, near)
            if (viewpoint(own, beside, rough) > MAY_MATCH).any() or self._known(
                host, guest, sight, beside, rough
            ):
                continue
            seed = comparison.placed(sight, rough, beside, is_a_guess=True)
            if seed and seed.surprise > ALONE and seed.scale > 0:
                self._grow(Overlap(host, guest, [seed]))

    def _grow(self, new: Overlap) -> None:
        """Both ways from its one placing. Where it comes to agree with an earlier overlap, they are one."""
        seed, met = new.placings[0], []
        way_to = self._passes[new.host].travelled
        is_itself = new.host == new.guest and (
            abs(way_to[seed.key_frame] - way_to[self._passes[new.guest].key_frames[seed.sight]])
            < SAME_LAP
        )
        if is_itself or self._known(new.host, new.guest, *seed[:3]):
            return
        for way in (1, -1):
            for placing, expected in followed(self._comparison(new.host, new.guest), seed, way):
                new.take([placing] if placing else [], expected)
                if placing and (known := self._known(new.host, new.guest, *placing[:3])):
                    met.append(known)
                    break
        for known in met:
            new.take(known.placings, known.expected)
        self.overlaps = [*(overlap for overlap in self.overlaps if overlap not in met), new]

    def _known(self, host: int, guest: int, sight: int, key_frame: int, pose: Array) -> Overlap | None:
        """The overlap that has a sight at this pose, on the same lap."""
        depth = self._passes[host].depths[key_frame]
        near = self._placings_near(host, key_frame, guest, sight, SAME_LAP)
        return next((overlap for overlap, own in near if agrees(own.pose, pose, depth)), None)

    def _placings_near(
        self, host: int, key_frame: int, guest: int, sight: int, reach: float
    ) -> Iterator[tuple[Overlap, Placing]]:
        way = self._passes[host].travelled
        for overlap in self.overlaps:
            for own in overlap.placings if (overlap.host, overlap.guest) == (host, guest) else ():
                if own.sight == sight and abs(way[own.key_frame] - way[key_frame]) < reach:
                    yield overlap, own

    def _summaries(self, sights: list[tuple[int, int]]) -> Array:
        """Of unit length, and in one vocabulary: each look has its own."""
        learned = all(own.has_look for own in self._passes)

        def descriptors(index: int, row: int) -> Array:
            return self._passes[index].cloud(self._passes[index].all[row], learned).descriptors

        samples = sights[:: len(sights) // _WORD_SAMPLES + 1]
        words = vocabulary(np.vstack([descriptors(*sight) for sight in samples]))
        summaries = np.array([summary(descriptors(*sight), words) for sight in sights], np.float32)
        return np.asarray(summaries / np.maximum(norm(summaries), 1)[:, None])


def _seniority(own: Sights) -> tuple[float, ...]:
    """The host of two has the finer pictures, whose patches fit inside the other's; or is the older."""
    quarter_octaves = round(4 * math.log2(own.route.focal))
    return -quarter_octaves, own.route.trajectory.stamps[0], own.travelled[-1]
