"""Keeping one line of all that drove the same ground: the earliest. Later ones branch off it."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.mapping.lap import eased, easing_length
from mono_nav.mapping.network.ground import ALONGSIDE_RAD, CLOSE, PARALLEL_RAD, Ground
from mono_nav.route.path import SPACING_M

_SETTLED_RAD = 0.03  # At a wider angle, a line is still on its way to another, or has begun to leave.
_LEAST_SAMPLES = 4  # of a strand
_EASING_CURVATURE = 0.06  # 1/m, with which a strand goes over from the old line to its own
_MANOEUVRE = 2.5  # times the reach, from a joint
_PAST_M = 0.3  # A line that has run so far beyond the end of old ground does not turn back to it.
_OVERRUN, _LEAP = 0.3, 0.7  # of the reach: beyond the end of old ground; and from one line to another
_DETOUR = 0.003  # of a metre between the lines, that is worth having them side by side for one more


class Strands:
    """A *strand* is samples of new ground. Where it leaves or meets old ground, it ends on that."""

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self.kept = np.zeros(len(ground.points), bool)
        self.parting = np.zeros_like(self.kept)  # on the way to or from shared ground
        self.strands: list[Array] = []
        self.forks: list[int] = []  # the samples on which strands end
        firsts = np.searchsorted(ground.beside.marks, np.append(ground.marks, len(ground.points)))
        self._pairs_of: dict[int, range] = dict(
            zip(ground.marks.tolist(), map(range, firsts, firsts[1:]), strict=False)
        )
        for line in range(len(ground.starts) - 1):
            self._add(ground.marks[ground.owners[ground.marks] == line])

    def _add(self, marks: Array) -> None:
        """Keep the stretches of a line that are between those which it shares."""
        shared = self._shared(marks)
        self.kept[marks[0] : marks[-1] + 1] = False
        if shared and self._is_at_joint(marks[0]):  # A manoeuvre has no room to go over to another line.
            room = _MANOEUVRE * self._ground.reaches[marks[0]]
            shared = [run for run in shared if (marks[run[1]] - marks[0]) * SPACING_M > room]
        for before, after in zip([None, *shared], [*shared, None], strict=True):
            first, last = before[1] if before else 0, after[0] if after else len(marks) - 1
            # A line that only begins a little earlier, or ends a little later, adds no ground.
            least = _OVERRUN * self._ground.reaches[marks[first]] * (not (before and after))
            if (marks[last] - marks[first]) * SPACING_M <= least:
                continue
            # A shared stretch serves the strands at both its ends, unless the line ends in it.
            behind = (first + before[0]) // 2 if before and before[0] else 0
            ahead = (last + after[1]) // 2 if after and after[1] < len(marks) - 1 else len(marks) - 1
            self.kept[marks[first] : marks[last] + 1] = True
            self._keep(marks[behind : first + 1][::-1], marks[last : ahead + 1])

    def _shared(self, marks: Array) -> list[tuple[int, int]]:
        """The first and last of each run of a line's marks that lies on earlier ground."""
        beside, pairs = self._ground.beside, np.full(len(marks), -1)
        for index, mark in enumerate(marks.tolist()):
            pairs[index] = self._cover(mark, abreast=True)
            self.kept[mark : marks[min(index + 1, len(marks) - 1)] + 1] = pairs[index] < 0
        runs = []
        for run in self._runs(marks, pairs):
            is_close = beside.distances[pairs[run]] < CLOSE * self._ground.reaches[marks[run]]
            angles = np.where(is_close, beside.angles[pairs[run]], math.inf)
            if angles.min() < PARALLEL_RAD:
                settled = run[angles <= max(angles.min(), _SETTLED_RAD)].tolist()
                self.parting[marks[max(run[0] - 1, 0)] : marks[min(run[-1] + 1, len(marks) - 1)]] = True
                # Where either line just ends, there is no parting to leave out.
                first = run[0] if self._ends_at(marks, pairs, run[0] - 1, is_close[0]) else settled[0]
                last = run[-1] if self._ends_at(marks, pairs, run[-1] + 1, is_close[-1]) else settled[-1]
                runs.append((int(first), int(last)))
        return runs

    def _runs(self, marks: Array, pairs: Array) -> list[Array]:
        """The marks that follow one stretch of old ground. A turn from one line onto another is new."""
        ground, covered = self._ground, np.flatnonzero(pairs >= 0)
        samples, own = ground.beside.samples[pairs[covered]], marks[covered]
        leaps = np.abs(ground.offsets(samples[1:], samples[:-1]).imag) > _LEAP * ground.reaches[own[1:]]
        turns = np.abs((ground.directions[samples[1:]] / ground.directions[samples[:-1]]).imag)
        breaks = (np.diff(covered) > 1) | leaps | (turns > math.sin(ALONGSIDE_RAD))
        return np.split(covered, np.flatnonzero(breaks) + 1) if len(covered) else []

    def _ends_at(self, marks: Array, pairs: Array, index: int, is_close: bool) -> bool:
        """Whether the old ground has ended by one of a line's marks; or the line has, close beside it."""
        if not 0 <= index < len(marks):
            return is_close
        return bool(pairs[index] < 0 <= self._cover(int(marks[index]), abreast=False))

    def _is_at_joint(self, sample: int) -> bool:
        return sample in self._ground.joints and bool(self.kept[sample - 1])

    def _cover(self, mark: int, abreast: bool) -> int:
        """The row of `Ground.beside` with the nearest earlier sample that is kept; -1 for none.

        It is `abreast` of the mark; or else about parallel, and perhaps the end of its line.
        """
        beside = self._ground.beside
        for row in self._pairs_of[mark]:
            sample = beside.samples[row]
            fits = beside.abreast[row] if abreast else beside.angles[row] < ALONGSIDE_RAD
            if sample < mark and self.kept[sample] and fits:
                return row
        return -1

    def _keep(self, behind: Array, ahead: Array) -> None:
        """A strand. Each array has one of its end marks, and then the marks that it may extend over."""
        (first, head), (last, tail) = self._fork(behind, +1), self._fork(ahead, -1)
        self.kept[behind[0] : ahead[0] + 1] = False
        own = np.arange(first, last + 1)
        if len(own) < _LEAST_SAMPLES:
            return
        self.kept[own] = True
        room = len(own) // max(len(head + tail), 1)
        for fork in head if head != [first - 1] else []:
            self._ease(own[:room], fork)
        for fork in tail:
            self._ease(own[::-1][:room], fork)
        self.strands.append(np.array([*head, *own, *tail]))
        self.forks += head + tail

    def _fork(self, marks: Array, inwards: int) -> tuple[int, list[int]]:
        """A strand's end sample, and the sample of old ground that it goes on to, if there is one.

        The fork is where the two lines are closest, for long enough to go over from one to the other.
        """
        ground, beside = self._ground, self._ground.beside
        if len(marks) == 1 and inwards > 0 and self._is_at_joint(marks[0]):
            return int(marks[0]), [int(marks[0]) - 1]
        pairs = np.array([self._cover(mark, abreast=False) for mark in marks.tolist()])
        is_past = pairs[0] >= 0 and (
            inwards * ground.offsets(beside.samples[pairs[0]], marks[0]).real > _PAST_M
        )
        if pairs[0] < 0 or is_past:
            return int(marks[0]), []
        marks, targets = marks[pairs >= 0], beside.samples[pairs[pairs >= 0]]
        apart, back = np.abs(ground.offsets(marks, targets).imag), np.abs(marks - marks[0]) * SPACING_M
        lengths = np.array(list(map(_easing_length, apart, beside.angles[pairs[pairs >= 0]])))
        costs = (apart + np.interp(back - lengths, back, apart)) / 2 + _DETOUR * back
        chosen = int(np.argmin(costs + np.maximum(lengths - back, 0)))
        target, reach = int(targets[chosen]), ground.reaches[marks[chosen]]
        passed = range(min(targets[0], targets[-1]), max(targets[0], targets[-1]) + 1)
        known = [
            fork for fork in self.forks if fork in passed and abs(fork - target) * SPACING_M < reach
        ]
        target = min(known, key=lambda fork: abs(fork - target), default=target)
        return int(ground.abreast_of(np.array(target), marks[chosen])) + inwards, [target]

    def _ease(self, samples: Array, fork: int) -> None:
        """Move the samples, which lead away from a fork, so that they begin on its line and along it."""
        ground, end = self._ground, samples[0]
        away = ground.directions[samples] * np.sign(samples[1] - end)
        turn = ground.directions[fork] / away[0]
        turn *= np.sign(turn.real)
        offset = complex(*(ground.points[fork] - ground.points[end])[:2]) / away[0]
        slope = turn.imag / turn.real
        aside = offset.imag - slope * offset.real
        length = min(_easing_length(aside, slope), (len(samples) - 1) * SPACING_M)
        shares = np.clip(1 - np.arange(len(samples)) * SPACING_M / length, 0, 1)
        shifts = 1j * away * eased(shares, aside, -slope * length)
        rise = eased(shares, ground.points[fork, 2] - ground.points[end, 2], 0.0)
        ground.points[samples] += np.column_stack([shifts.real, shifts.imag, rise])


def _easing_length(aside: float, slope: float) -> float:
    """The quintic's curvature peaks at about four times a slope, over the length."""
    return max(easing_length(aside, _EASING_CURVATURE), 4 * abs(slope) / _EASING_CURVATURE)
