"""Finding the stretches along which two passes show the same things."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.geometry.vectors import norm, ranks
from mono_nav.localization.evidence import ALONE, PLAIN
from mono_nav.localization.recognition import peaks
from mono_nav.localization.summaries import summary, vocabulary
from mono_nav.mapping.network.comparison import Comparison, Placing
from mono_nav.mapping.network.sights import Sights

_PLACES = 3  # at which each sight is tried
_WORD_SAMPLES = 200  # sights
_LEAST_WAY = 2.0  # times the scene's depth, between two visits of one pass
_SAME_PLACE = 0.25  # of the scene's depth, along a pass
_MOST_MISSES = 6  # sights in a row, after which the prediction has drifted too far


class Viewpoint(NamedTuple):
    """How far a camera may be from a key frame: as shares of the scene's depth, and in radians."""

    along: float
    aside: float
    turn: float


_MAY_MATCH, _MUST_MATCH = Viewpoint(0.35, 0.35, 0.7), Viewpoint(0.1, 0.1, 0.25)
_STRAY, _STRAY_RAD, _DRIFT = 0.03, 0.04, 0.25  # of a placing from its prediction; the last for each step


@dataclass(eq=False)
class Overlap:
    """One hypothesis: that a stretch of the guest pass lies on the host pass, just so."""

    host: int
    guest: int
    placings: list[Placing]  # in the guest's order
    expected: set[int] = field(default_factory=set)  # the sights that it puts where the host had one too
    is_vouched: bool = False  # by a place that the user gave

    @property
    def misses(self) -> set[int]:
        """The sights that should have been found, and were not."""
        return self.expected - {placing.sight for placing in self.placings}

    def absorb(self, other: "Overlap") -> None:
        """Take over another stretch of the same hypothesis. Of two placings of a sight, the surer stays."""
        ranked = sorted([*self.placings, *other.placings], key=lambda own: (own.sight, own.surprise))
        self.placings = list({placing.sight: placing for placing in ranked}.values())
        self.expected |= other.expected

    @property
    def surprise(self) -> float:
        """Of all its evidence."""
        return sum(placing.surprise for placing in self.placings)


class OverlapSearch:
    """It grows each likeness that it is given into an overlap, unless an earlier one explains it."""

    def __init__(self, passes: Sequence[Sights], groups: Array) -> None:
        """Passes of one group have been compared with each other before."""
        self._passes, self._groups, self.overlaps = passes, groups, list[Overlap]()
        self._comparisons: dict[tuple[int, int], Comparison] = {}
        self._tried: set[tuple[int, int, int, int]] = set()
        # The host has the finer pictures. Nothing then depends on the order in which passes were given.
        self._ranks = [
            (
                -round(4 * math.log(own.route.focal)),
                own.route.trajectory.stamps[0],
                own.travelled[-1],
                index,
            )
            for index, own in enumerate(passes)
        ]

    def recognise(self) -> None:
        """Try each sight at the places that resemble it most, in the passes of other groups."""
        order = sorted(range(len(self._passes)), key=self._ranks.__getitem__)
        sights = [(index, row) for index in order for row in range(len(self._passes[index].all))]
        groups = self._groups[[index for index, _ in sights]]
        summaries, likenesses = self._summaries(sights), []
        # Every pair of groups has one that is not the largest, so a branch costs only its own sights.
        for row in np.flatnonzero(groups != np.bincount(groups).argmax()).tolist():
            scores = summaries @ summaries[row]
            scores = np.where(groups != groups[row], scores - np.median(scores) + 1, 0)
            likenesses += [(-scores[peak], row, peak) for peak in peaks(scores, _PLACES, 1)]
        for _, one, other in sorted(likenesses):
            self.try_at(*sights[one], *sights[other])

    def revisit(self, poses: Array, depths: Array, tied: Array) -> bool:
        """Try the sights that the key frames' poses put at one place. Returns whether any more was found.

        The key frames are numbered through all the passes; those that are `tied` already need no more.
        """
        passes, known = self._passes, sum(len(overlap.placings) for overlap in self.overlaps)
        owners, rows = ranks(np.array([len(own.all) for own in passes]))
        starts = np.cumsum([0, *(len(own.key_poses) for own in passes)])
        keys = starts[owners] + np.concatenate([own.key_frames for own in passes])
        poses, ways = poses[keys], np.concatenate([own.travelled for own in passes])[keys]
        is_old = np.isin(keys, tied[:, None] + [-1, 0, 1])
        for one, owner in enumerate(owners.tolist()):
            apart = norm(poses[:one, :3, 3] - poses[one, :3, 3]) / depths[keys[one]]
            near = (apart < _MAY_MATCH.aside) & (
                poses[:one, :3, 2] @ poses[one, :3, 2] > math.cos(_MAY_MATCH.turn)
            )
            near &= (owners[:one] != owner) | (ways[one] - ways[:one] > _LEAST_WAY)
            near &= ~(is_old[one] & is_old[:one] & (self._groups[owners[:one]] == self._groups[owner]))
            for host in np.unique(owners[:one][near]).tolist():
                other = int(np.where(near & (owners[:one] == host), apart, np.inf).argmin())
                self.try_at(host, int(rows[other]), owner, int(rows[one]))
        return known < sum(len(overlap.placings) for overlap in self.overlaps)

    def try_at(self, one: int, ones_sight: int, other: int, others_sight: int) -> None:
        """See whether two passes' sights show one place."""
        if self._ranks[one] > self._ranks[other]:
            one, ones_sight, other, others_sight = other, others_sight, one, ones_sight
        near = self._passes[one].all[ones_sight].key_frame
        pair = one, ones_sight, other, others_sight
        if pair in self._tried or self._is_explained(one, near, other, others_sight):
            return
        self._tried.add(pair)
        if (one, other) not in self._comparisons:
            self._comparisons[one, other] = Comparison(self._passes[one], self._passes[other])
        comparison = self._comparisons[one, other]
        for rough in comparison.rough_poses(others_sight, ones_sight):
            beside = self._passes[one].surroundings.nearest_key_frame(rough[:3, 3], near)
            is_in_view = _is_within(self._passes[one], beside, rough, _MAY_MATCH)
            if not is_in_view or self._known(one, other, others_sight, beside, rough):
                continue
            seed = comparison.placed(others_sight, rough, beside, is_a_guess=True)
            if (
                seed
                and seed.surprise > ALONE
                and seed.scale > 0
                and not self._known(one, other, *seed[:3])
            ):
                self._add(comparison, Overlap(one, other, [seed]))

    def _add(self, comparison: Comparison, new: Overlap) -> None:
        """Grow a seed both ways. Where it comes to agree with an earlier overlap, it is more of that one."""
        seed, met = new.placings[0], []
        new.expected |= (
            {seed.sight}
            if _is_within(comparison.host, seed.key_frame, seed.pose, _MUST_MATCH)
            else set()
        )
        for way in (1, -1):
            for sight, is_expected, placing in _followed(comparison, seed, way):
                new.expected |= {sight} if is_expected else set()
                new.placings += [placing] if placing else []
                if placing and (known := self._known(new.host, new.guest, *placing[:3])):
                    met.append(known)
                    break
        new.placings.sort(key=lambda placing: placing.sight)
        for known in met:
            new.absorb(known)
        self.overlaps = [*(overlap for overlap in self.overlaps if overlap not in met), new]

    def _summaries(self, sights: list[tuple[int, int]]) -> Array:
        """Of unit length, and in one vocabulary: each look has its own."""
        learned = all(own.route.looks for own in self._passes)

        def descriptors(index: int, row: int) -> Array:
            return self._passes[index].cloud(self._passes[index].all[row], learned).descriptors

        samples = sights[:: len(sights) // _WORD_SAMPLES + 1]
        words = vocabulary(np.vstack([descriptors(*sight) for sight in samples]))
        summaries = np.array([summary(descriptors(*sight), words) for sight in sights], np.float32)
        return np.asarray(summaries / np.maximum(norm(summaries), 1)[:, None])

    def _placings(self, host: int, guest: int, sight: int) -> Iterator[tuple[Overlap, Placing]]:
        for overlap in self.overlaps:
            if (overlap.host, overlap.guest) == (host, guest):
                yield from ((overlap, own) for own in overlap.placings if own.sight == sight)

    def _is_explained(self, host: int, key_frame: int, guest: int, sight: int) -> bool:
        way = self._passes[host].travelled
        apart = (
            abs(way[own.key_frame] - way[key_frame]) for _, own in self._placings(host, guest, sight)
        )
        return min(apart, default=math.inf) < _SAME_PLACE

    def _known(self, host: int, guest: int, sight: int, key_frame: int, pose: Array) -> Overlap | None:
        """The overlap that has a sight at this pose, on the same lap."""
        depth, way = self._passes[host].depths[key_frame], self._passes[host].travelled
        for overlap, own in self._placings(host, guest, sight):
            if _agrees(own.pose, pose, depth, 0.0) and abs(way[own.key_frame] - way[key_frame]) < 1:
                return overlap
        return None


def _followed(
    comparison: Comparison, seed: Placing, way: int
) -> Iterator[tuple[int, bool, Placing | None]]:
    """The sights after a seed while they are in the host's view; whether each should be found, and where."""
    host, guest = comparison.host, comparison.guest
    last, near = seed, seed.key_frame
    for sight in range(seed.sight + way, len(guest.all) if way > 0 else -1, way):
        before, now = guest.all[last.sight], guest.all[sight]
        step = invert(before.pose) @ now.pose
        predicted = last.pose @ from_parts(step[:3, :3], last.scale * step[:3, 3])
        near = host.surroundings.nearest_key_frame(predicted[:3, 3], near)
        is_lost = abs(sight - last.sight) > _MOST_MISSES + 1
        is_lost |= guest.stretches[before.key_frame] != guest.stretches[now.key_frame]
        is_lost |= host.stretches[last.key_frame] != host.stretches[near]
        if is_lost or not _is_within(host, near, predicted, _MAY_MATCH):
            return
        found = _found_near(
            comparison, sight, predicted, near, math.dist(predicted[:3, 3], last.pose[:3, 3])
        )
        yield sight, _is_within(host, near, predicted, _MUST_MATCH), found
        if found:
            last = found._replace(
                scale=math.sqrt(found.scale * last.scale) if found.scale > 0 else last.scale
            )


def _found_near(
    comparison: Comparison, sight: int, predicted: Array, near: int, travel: float
) -> Placing | None:
    """A faint match at the prediction may be the next door along. Then matches with no guess have a say."""
    found, depth = [comparison.placed(sight, predicted, near)], comparison.host.depths[near]
    if not (found[0] and found[0].surprise > PLAIN):
        roughs = comparison.rough_poses(sight, int(np.abs(comparison.host.key_frames - near).argmin()))
        found += [
            comparison.placed(sight, own, near)
            for own in roughs
            if _agrees(own, predicted, depth, travel)
        ]
    agreeing = (own for own in found if own and _agrees(own.pose, predicted, depth, travel))
    return max(agreeing, key=lambda own: own.surprise, default=None)


def _is_within(host: Sights, key_frame: int, pose: Array, limits: Viewpoint) -> bool:
    key_poses, depth = host.key_poses, host.depths[key_frame]
    offset = (pose - key_poses[key_frame])[:3, 3] / depth
    travel = key_poses[min(key_frame + 1, len(key_poses) - 1)] - key_poses[max(key_frame - 1, 0)]
    along = offset @ travel[:3, 3] / max(math.hypot(*travel[:3, 3]), 1e-12)
    aside, facing = (
        math.sqrt(max(offset @ offset - along**2, 0)),
        pose[:3, 2] @ key_poses[key_frame, :3, 2],
    )
    return bool(abs(along) < limits.along and aside < limits.aside and facing > math.cos(limits.turn))


def _agrees(pose: Array, predicted: Array, depth: float, travel: float) -> bool:
    slack = _DRIFT * travel / depth
    turn = math.dist(pose[:3, :3].ravel(), predicted[:3, :3].ravel()) / math.sqrt(2)
    return (
        math.dist(pose[:3, 3], predicted[:3, 3]) < (_STRAY + slack) * depth and turn < _STRAY_RAD + slack
    )
