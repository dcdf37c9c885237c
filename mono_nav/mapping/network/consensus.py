"""Which overlaps to believe. A false one welds two like aisles together, which is the worst fault.

An overlap must hold along a stretch, and wherever it puts the two passes at one place. It must then agree
with the others. Where two do not, and neither is plainly the better, neither is believed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.localization.evidence import PLAIN
from mono_nav.localization.fitting import PATCHES
from mono_nav.mapping.network.overlaps import Overlap
from mono_nav.mapping.network.sights import Sights

_LEAST_PLACINGS = 3
_SHORT, _LONG = (
    0.2,
    1.0,
)  # times the scene's depth: the least stretch of plain matches, and of faint ones
_WINDOW = 3  # sights in a row: one may be blurred, or have a van in it
_SAME_LIGHT = 0.25  # the share of patches that is found. In one light, a place does not fade by itself.
_FADED = 0.3  # of the usual share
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
    first, last = guest.travelled[guest.key_frames[[overlap.placings[k].sight for k in (0, -1)]]]
    is_plain = np.median([placing.surprise for placing in overlap.placings]) > PLAIN
    is_long = last - first >= (_SHORT if is_plain else _LONG)
    return bool(is_long and len(overlap.placings) >= _LEAST_PLACINGS and overlap.surprise > PLAIN)


def _is_contradicted(overlap: Overlap) -> bool:
    """A true overlap ends only where a pass does, or turns away. Like aisles differ at their ends."""
    if len(overlap.misses) > _MOST_MISSED * (len(overlap.misses) + len(overlap.placings)):
        return True
    patches = [own.evidence[PATCHES].share if PATCHES in own.evidence else 0 for own in overlap.placings]
    if np.median(patches) < _SAME_LIGHT:
        return False
    shares = _shares(overlap)
    return bool(min(shares[0], shares[-1]) < _FADED * np.quantile(shares, 0.75) or shares.min() == 0)


def _shares(overlap: Overlap) -> Array:
    """Of the landmarks that were found, along the stretch where the passes had the same viewpoint."""
    found = {own.sight: sum(tally.share for tally in own.evidence.values()) for own in overlap.placings}
    shares = [found.get(sight, 0.0) for sight in sorted(overlap.expected or found)]
    return np.convolve(shares, np.ones(window := min(_WINDOW, len(shares))) / window, "valid")


def _outranked(rival: Overlap, opponents: list[Overlap]) -> Overlap | None:
    """The one that is plainly the worse side of a conflict."""
    if all(_outranks(own, rival) for own in opponents):
        return rival
    return next((own for own in opponents[::-1] if _outranks(rival, own)), None)


def _outranks(one: Overlap, other: Overlap) -> bool:
    """By their weakest stretches. Other passes had other light, so there each is measured by its best."""
    if one.is_vouched != other.is_vouched:
        return one.is_vouched
    ours, theirs = _shares(one), _shares(other)
    if (one.host, one.guest) != (other.host, other.guest):
        ours, theirs = ours / ours.max(), theirs / theirs.max()
    return bool(ours.min() > _PLAINLY * theirs.min())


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
