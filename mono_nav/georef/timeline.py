"""One clock for all the passes of a network, so that a stamp names one place on it."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.route.route import Route

_PAUSE_S = 1.0


def delays_of(route: Route) -> list[float]:
    """Seconds to add to each pass's stamps. Only one that overlaps an earlier pass, as videos do, has any."""
    delays, spans = [], list[Array]()
    for stamps in _by_pass(route):
        span = np.array([stamps.min(), stamps.max()])
        overlaps = any(span[0] <= end and begin <= span[1] for begin, end in spans)
        delays.append(float(np.max(spans) + _PAUSE_S - span[0]) if overlaps else 0.0)
        spans.append(span + delays[-1])
    return delays


def posed_stamps(route: Route) -> Array:
    """On that clock, of each row of the trajectory."""
    counts = [own.frames for own in route.passes] or [len(route.trajectory)]
    return np.asarray(route.trajectory.stamps + np.repeat(delays_of(route), counts))


def taught_stamps(route: Route) -> list[Array]:
    """On that clock, of all the frames of each pass."""
    return [stamps + delay for stamps, delay in zip(_by_pass(route), delays_of(route), strict=True)]


def _by_pass(route: Route) -> list[Array]:
    posed = np.split(
        route.trajectory.stamps, np.cumsum([own.frames for own in route.passes[:-1]], dtype=int)
    )
    unposed = np.split(
        route.unposed_stamps, np.cumsum([own.unposed_frames for own in route.passes[:-1]], dtype=int)
    )
    return list(map(np.union1d, posed, unposed))
