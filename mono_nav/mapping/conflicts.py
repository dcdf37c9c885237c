"""Holding the sources of scale against each other: over the whole run, and place by place."""

import itertools
import logging
import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.mapping.measures import Measure

LABELS = {
    "path_length": "path length",
    "odometry": "odometry",
    "camera_height": "camera height",
    "gnss": "GNSS track",
}
_SIGNIFICANT = 3.0  # standard deviations
_GROSS = math.log(1.25)  # Farther apart than this, one source is not rough but wrong.

_log = logging.getLogger(__name__)


class Claim(NamedTuple):
    """The length of the run, according to one source."""

    length: float
    sigma: float  # relative

    def apart(self, other: "Claim") -> float:
        """The logarithm of the longer over the shorter."""
        return abs(math.log(self.length / other.length))

    def agrees_with(self, other: "Claim") -> bool:
        """Whether they differ by no more than both may be off."""
        return self.apart(other) < _SIGNIFICANT * math.hypot(self.sigma, other.sigma)


def believed(claims: dict[str, Claim]) -> tuple[list[str], float]:
    """The sources to use, and the relative deviation of the scale that they give.

    The most that agree win. Between equals, a GNSS track decides, as no mistyped number can stretch it.
    Failing that, the surer source wins a small difference, and a gross one is refused.
    """
    groups = _largest_agreeing(claims)
    chosen = min(groups, key=lambda names: ("gnss" not in names, _sigma(names, claims)))
    if len(chosen) == len(claims):
        return chosen, _sigma(chosen, claims)
    figures = ", ".join(f"{claim.length:.1f} m by the {LABELS[name]}" for name, claim in claims.items())
    conflict = f"the sources of scale disagree: the run is {figures}"
    apart = max(claims[chosen[0]].apart(claim) for claim in claims.values())
    is_decided = len(groups) == 1 or "gnss" in chosen
    if not is_decided and apart > _GROSS:
        lens = " (a wrong focal length misleads the height too)" * ("camera_height" in claims)
        raise InputError(f"{conflict}; correct the wrong one, or leave it out{lens}")
    _log.warning("%s; using the %s", conflict, " and the ".join(LABELS[name] for name in chosen))
    return chosen, _sigma(chosen, claims) if is_decided else apart / 2


def without_local_conflicts(measures: dict[str, Measure], steps: Array) -> list[Measure]:
    """Where two sources part for a stretch, drop the one that asks more drift of the images there."""
    metres = {name: measure.metres.copy() for name, measure in measures.items()}
    smooth = {name: measure.along(steps) for name, measure in measures.items()}
    drifts = {name: np.log(along / np.median(along)) for name, along in smooth.items()}
    for one, other in itertools.combinations(measures, 2):
        limit = _SIGNIFICANT * math.hypot(measures[one].sigma, measures[other].sigma)
        apart = np.abs(drifts[one] - drifts[other]) * np.isfinite(metres[one] + metres[other])
        if apart.max() < limit:
            continue
        disputed = apart > limit / 2
        kept, dropped = sorted((one, other), key=lambda name: np.abs(drifts[name][disputed]).sum())
        metres[dropped][disputed] = np.nan
        _log.warning(
            "a stretch is %.1f m by the %s, but %.1f m by the %s, which the images bear out; using that",
            *(
                part
                for name in (dropped, kept)
                for part in ((smooth[name] * steps)[disputed].sum(), LABELS[name])
            ),
        )
    return [measure._replace(metres=metres[name]) for name, measure in measures.items()]


def _largest_agreeing(claims: dict[str, Claim]) -> list[list[str]]:
    agreeing = [
        list(names)
        for size in range(len(claims), 0, -1)
        for names in itertools.combinations(claims, size)
        if all(claims[one].agrees_with(claims[other]) for one, other in itertools.combinations(names, 2))
    ]
    return [names for names in agreeing if len(names) == len(agreeing[0])]


def _sigma(names: list[str], claims: dict[str, Claim]) -> float:
    return 1 / math.sqrt(sum(claims[name].sigma ** -2 for name in names))
