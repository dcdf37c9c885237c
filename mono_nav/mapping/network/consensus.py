"""Which overlaps to believe. A false one welds two like aisles together, which is the worst fault.

An overlap must hold along a stretch, and wherever it puts the two passes at one place. It must then agree
with the others. Where two do not, and neither is plainly the better, neither is believed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.localization.evidence import PLAIN, SURE, lead
from mono_nav.localization.fitting import PATCHES
from mono_nav.mapping.network.overlaps import Overlap
from mono_nav.mapping.network.sights import Sights

_LEAST_PLACINGS = 3
_SHORT, _LONG = 0.2, 1.0  # depths of the scene: the least stretch of plain matches, and of faint ones
_WINDOW = 3  # sights in a row: one may be blurred, or have a van in it
_SAME_LIGHT = 0.35  # of the patches, found anywhere along it
_FADED = 0.4  # of the share that is found in its better half
_ASIDE = 0.5  # of the share is lost from the farthest viewpoint that should still be found
_FAINT = 0.25  # the shares of key points and of patches that are found, together
_FITTING, _MOST_MISFITS = 0.55, 25  # of the distinct matches: the least share; the most in a sight
_MOST_MISSED = 1 / 3  # of the sights that should be found
_PLAINLY = 1.5  # times the share at its weakest, by which one overlap outranks another
_STRAIN = 40.0  # that one overlap may add: seven errors of 2.4 standard deviations


class Verdict(NamedTuple):
    """Overlaps that are in neither list were too slight to count, or were outranked."""

    believed: list[Overlap]
    doubted: list[Overlap]  # They look alike, but may not be the same place.


def judged(
    overlaps: Sequence[Overlap], passes: Sequence[Sights], strain: Callable[[list[Overlap]], float]
) -> Verdict:
    """`strain` tells how far the passes must bend to make some overlaps all true."""
    weighty = [own for own in overlaps if own.is_vouched or _is_a_stretch(own, passes[own.guest])]
    doubted = [own for own in weighty if not own.is_vouched and _is_contradicted(own)]
    candidates = [own for own in weighty if own not in doubted]
    candidates.sort(key=lambda own: (not own.is_vouched, -own.surprise))
    agreement = _Agreement(strain)
    while len(kept := agreement.greedy(candidates)) < len(candidates):
        rival, *others = (own for own in candidates if own not in kept)
        blockers = [own for own in kept if agreement.admits(_without(kept, own), rival)]
        opponents = blockers or _without(kept, *agreement.greedy([rival, *kept]))
        loser = _outranked(rival, opponents) or _outvoted(rival, others, kept, blockers, agreement)
        if loser is None:
            doubted += [own for own in (rival, *blockers) if not own.is_vouched and own not in doubted]
        candidates.remove(loser or rival)
    return Verdict(_without(candidates, *doubted), doubted)


def agreeing(
    believed: list[Overlap], more: list[Overlap], strain: Callable[[list[Overlap]], float]
) -> list[Overlap]:
    """The overlaps that are believed already, and those of some lesser ones that fit in."""
    return _Agreement(strain).greedy(sorted(more, key=lambda own: -own.surprise), believed)


def _is_a_stretch(overlap: Overlap, guest: Sights) -> bool:
    """Faint matches count only where the two passes had the same viewpoint."""
    is_faint = _is_faint(overlap)
    sights = [own.sight for own in overlap.placings if own.sight in overlap.expected or not is_faint]
    if len(sights) < _LEAST_PLACINGS or overlap.surprise < PLAIN:
        return False
    return bool(np.ptp(guest.travelled[guest.key_frames[sights]]) >= (_LONG if is_faint else _SHORT))


def _is_faint(overlap: Overlap) -> bool:
    """As another season is, or the night; but also another street of like houses."""
    return bool(np.median(_shares(overlap)) < _FAINT)


def _is_contradicted(overlap: Overlap) -> bool:
    """A true overlap ends only where a pass does, or turns away. Like aisles differ at their ends."""
    shares, missed = _shares(overlap), len(overlap.misses)
    if min(shares[0], shares[-1]) == 0 or missed > _MOST_MISSED * (missed + len(overlap.placings)):
        return True
    if _fades(overlap, shares):
        return True
    return _only_shares_a_style(overlap) if _is_faint(overlap) else bool(shares.min() == 0)


def _fades(overlap: Overlap, shares: Array) -> bool:
    """In one light, a place does not fade by itself."""
    patches = [own.evidence[PATCHES].share if PATCHES in own.evidence else 0 for own in overlap.placings]
    is_weak = min(shares[0], shares[-1]) < _FADED * np.quantile(shares, 0.75)
    return bool(is_weak and _smoothed(patches).max() > _SAME_LIGHT)


def _only_shares_a_style(overlap: Overlap) -> bool:
    """In another light, few matches are distinct and those are right. Among like houses, many are wrong."""
    counts = [own.distinct for own in overlap.placings if own.is_faint]
    fitting, distinct = np.mean(counts, axis=0) if counts else (0, 0)
    return bool(fitting < _FITTING * distinct or distinct - fitting > _MOST_MISFITS)


def _shares(overlap: Overlap) -> Array:
    """Of the landmarks that were found, where they had to be; as if from the very same viewpoint."""
    found = {own.sight: sum(tally.share for tally in own.evidence.values()) for own in overlap.placings}
    expected = sorted((overlap.expected or dict.fromkeys(found, 1.0)).items())
    return _smoothed([found.get(sight, 0.0) / (1 - _ASIDE * apart) for sight, apart in expected])


def _smoothed(shares: list[float]) -> Array:
    window = min(_WINDOW, len(shares))
    return np.convolve(shares, np.ones(window) / window, "valid")


def _outranked(rival: Overlap, opponents: list[Overlap]) -> Overlap | None:
    """The one that is plainly the worse side of a conflict."""
    if all(_outranks(own, rival) for own in opponents):
        return rival
    return next((own for own in opponents[::-1] if _outranks(rival, own)), None)


def _outranks(one: Overlap, other: Overlap) -> bool:
    """By their weakest stretches; and by less, if it fits the very same sights better.

    Other passes had other light, so between those each is measured by its own best.
    """
    if one.is_vouched != other.is_vouched:
        return one.is_vouched
    ours, theirs = _shares(one), _shares(other)
    if (one.host, one.guest) != (other.host, other.guest):
        return bool(ours.min() * theirs.max() > _PLAINLY * theirs.min() * ours.max())
    rivals = {own.sight: own.evidence for own in other.placings}
    leads = [lead(own.evidence, rivals[own.sight]) for own in one.placings if own.sight in rivals]
    wins_each = len(leads) >= _LEAST_PLACINGS and np.median(leads) > SURE
    return bool(ours.min() > (1.0 if wins_each else _PLAINLY) * theirs.min())


def _outvoted(
    rival: Overlap,
    others: list[Overlap],
    kept: list[Overlap],
    blockers: list[Overlap],
    agreement: "_Agreement",
) -> Overlap | None:
    """The side that stands alone against several. A blocker is one without which the rival would fit."""
    if not blockers:
        return rival
    for blocker in blockers[::-1]:
        if any(agreement.admits([*_without(kept, blocker), rival], ally) for ally in others):
            return blocker
    return None


class _Agreement:
    """Each set of overlaps is solved once."""

    def __init__(self, strain: Callable[[list[Overlap]], float]) -> None:
        self._strain, self._known = strain, dict[frozenset[Overlap], float]()

    def greedy(self, overlaps: list[Overlap], kept: Sequence[Overlap] = ()) -> list[Overlap]:
        """Those that are `kept`, and each other that agrees with all before it. Many are tried at once."""
        if not overlaps or self.admits(kept, *overlaps):
            return [*kept, *overlaps]
        if (half := len(overlaps) // 2) == 0:
            return list(kept)
        return self.greedy(overlaps[half:], self.greedy(overlaps[:half], kept))

    def admits(self, overlaps: Sequence[Overlap], *more: Overlap) -> bool:
        """Whether drift can explain some more."""
        return self._of([*overlaps, *more]) - self._of(list(overlaps)) < _STRAIN

    def _of(self, overlaps: list[Overlap]) -> float:
        if (key := frozenset(overlaps)) not in self._known:
            self._known[key] = self._strain(overlaps)
        return self._known[key]


def _without(overlaps: list[Overlap], *left_out: Overlap) -> list[Overlap]:
    return [own for own in overlaps if own not in left_out]
