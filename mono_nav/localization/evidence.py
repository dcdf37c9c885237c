"""The one test of trust: could chance have done as well? (A contrario, after Moisan and Stival 2004.)

*Chance* is how often a landmark is found, in agreement with the pose, when it is sought in the wrong
place. It is measured on each frame, for each kind of feature. The *surprise* of a count is minus the
logarithm of the probability that chance would reach it. One measure then answers three questions:
whether a match counts, whether a pose is believed, and whether one place fits better than another.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel

SURE = math.log(1e6)  # the surprise of what chance does once in a million frames
# The world repeats itself more than chance does, so more is asked of a pose that nothing else bears out;
# and more again of one that is to stand with no second opinion.
ALONE, PLAIN = 3 * SURE, 10 * SURE
_NEIGHBOURS = 16
_FREE_MATCHES = 3  # A pose can be put through any three.
# of the landmarks count, when two places are compared: a wall is found, or missed, whole
_COMPARABLE = 0.4


class Tally(NamedTuple):
    """How the search for one kind of feature went."""

    found: int
    sought: int
    chance: float
    copies: int = 1  # how many of those sought stand for one thing in the world

    @property
    def share(self) -> float:
        """Of the landmarks sought."""
        return self.found / self.sought

    @property
    def surprise(self) -> float:
        """Less that of having tried a pose through every three landmarks."""
        trials = self.sought // self.copies
        tries = math.log(max(math.comb(trials, _FREE_MATCHES), 1))
        return surprise((self.found - _FREE_MATCHES) / self.sought, self.chance, trials) - tries


Evidence = Mapping[str, Tally]  # by the kind of feature


def chance_from(found: int, sought: int) -> float:
    """The rate of a count of decoys, which is never taken for zero (Jeffreys's estimate)."""
    return (found + 0.5) / (sought + 1)


@kernel
def surprise(share: float, chance: float, count: int) -> float:
    """Of a `share` of successes in `count` trials, by Chernoff's bound on the binomial tail."""
    if share <= chance:
        return 0.0
    missed = (1 - share) * math.log((1 - share) / (1 - chance)) if share < 1 else 0.0
    return count * (share * math.log(share / chance) + missed)


def lead(one: Evidence, other: Evidence) -> float:
    """The surprise of one's shares, were it only as good as the other; negative if it is worse."""
    total = 0.0
    for kind in one.keys() & other.keys():
        ours, theirs = one[kind].share, other[kind].share
        trials = round(_COMPARABLE * min(one[kind].sought, other[kind].sought))
        total += surprise(ours, theirs, trials) - surprise(theirs, ours, trials)
    return total


def outdoes(one: Evidence, other: Evidence) -> bool:
    """Whether its lead is sure."""
    return lead(one, other) > SURE


def beyond_chance(expected: Array, found: Array, chance: float) -> Array:
    """Which of the landmarks `found` (indices of the pixels `expected`) count.

    A surface that is still there is found all over. On one that has changed, a corner fits another
    here and there, wherever the pose happens to put it. So a match needs as many found neighbours as
    leaves less than one accident in the frame.
    """
    accidents, needed = (len(expected) - len(found)) * chance / (1 - chance), 0
    tail = 1.0  # the probability that chance gives a match the neighbours needed
    while accidents * tail >= 1:
        tail -= math.comb(_NEIGHBOURS, needed) * chance**needed * (1 - chance) ** (_NEIGHBOURS - needed)
        needed += 1
    return _found_neighbours(expected, found) >= needed if needed else np.ones(len(found), bool)


@kernel
def _found_neighbours(pixels: Array, found: Array) -> Array:
    """How many of each found pixel's nearest others were found too."""
    is_found, counts = np.zeros(len(pixels), np.int64), np.empty(len(found), np.int64)
    is_found[found] = 1
    squares, hits = np.empty(_NEIGHBOURS), np.empty(_NEIGHBOURS, np.int64)
    for k, i in enumerate(found):
        squares[:], hits[:] = np.inf, 0
        for j in range(len(pixels)):
            square = (pixels[j, 0] - pixels[i, 0]) ** 2 + (pixels[j, 1] - pixels[i, 1]) ** 2
            if square < squares[-1] and j != i:
                place = _NEIGHBOURS - 1
                while place and squares[place - 1] > square:
                    squares[place], hits[place] = squares[place - 1], hits[place - 1]
                    place -= 1
                squares[place], hits[place] = square, is_found[j]
        counts[k] = hits.sum()
    return counts
