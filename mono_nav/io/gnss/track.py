"""A track from what any reader has found."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.io.skipped import tell_skipped


def track_from_rows(
    rows: Sequence[Sequence[Any]], name: object, datum_height: float = math.nan
) -> GnssTrack:
    """From rows of stamp, place and sigma, with a notice of those that are of no use."""
    track = GnssTrack.from_rows(rows, name)
    log = track.as_recorded or track
    unused = {
        "records with no measured fix or no time": len(rows) - len(log),
        "fixes that repeat the time before": int(np.sum(np.diff(log.stamps) == 0)),
    }
    tell_skipped(name, unused)
    return replace(track, datum_height=datum_height)


def usual_datum(datum_heights: Sequence[float]) -> float:
    """One for a whole log, from the fixes that tell theirs. The geoid changes little over a drive."""
    told = sorted(filter(math.isfinite, datum_heights))
    return told[len(told) // 2] if told else math.nan
