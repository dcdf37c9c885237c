"""What the user is told of routes and places that could not be joined."""

import logging
from collections.abc import Sequence

import numpy as np

from mono_nav.errors import MappingError
from mono_nav.mapping.network.consensus import Verdict
from mono_nav.mapping.network.framework import Framework
from mono_nav.mapping.network.overlaps import Overlap
from mono_nav.mapping.network.pose_graph import Shape

_NAMED_PLACES = 4  # in one notice

_log = logging.getLogger(__name__)


def require_connected(framework: Framework, verdict: Verdict, names: Sequence[str]) -> None:
    """Name the routes that are outside the largest part; of equal parts, outside the first."""
    parts = framework.parts(verdict.believed)
    outside = np.flatnonzero(parts != np.bincount(parts).argmax()).tolist()
    if not outside:
        return
    inside = " or ".join(name for group, name in enumerate(names) if group not in outside)
    strangers = " and ".join(names[group] for group in outside)
    for overlap in verdict.doubted:
        if len(set(parts[framework.groups[[overlap.host, overlap.guest]]])) == 2:
            raise MappingError(
                f"{strangers} cannot be joined safely: {_look_alike(overlap, framework, names)}; "
                "teach a stretch that looks like no other, or say where the pass began (--start)"
            )
    raise MappingError(
        f"{strangers} share{'s' * (len(outside) == 1)} no ground with {inside}; routes must show a "
        "common stretch, facing the same way. Teach a pass that links them"
    )


def announce_look_alikes(framework: Framework, doubted: list[Overlap], names: Sequence[str]) -> None:
    """The likest few."""
    for overlap in sorted(doubted, key=lambda own: -own.surprise)[:_NAMED_PLACES]:
        _log.warning("%s; they are not joined there", _look_alike(overlap, framework, names))


def announce_untied(key_frames: list[int], shape: Shape) -> None:
    """Where passes seem to meet, and a vehicle will not be sent from one to the other."""
    places = [f"({x:.1f}, {y:.1f})" for x, y, _ in shape.poses[key_frames, :3, 3]]
    if places:
        _log.warning(
            "passes meet at %s, but saw too little in common to be joined there; teach a turn from one "
            "onto the other",
            ", ".join(places[:_NAMED_PLACES]) + ", ..." * (len(places) > _NAMED_PLACES),
        )


def _look_alike(overlap: Overlap, framework: Framework, names: Sequence[str]) -> str:
    """Each place is in its own route's frame."""
    links, places = framework.links_of(overlap), []
    for key_frame in sorted((int(end[len(end) // 2]) for end in (links.one, links.other)), reverse=True):
        x, y, _ = framework.poses[key_frame, :3, 3]
        places.append(f"{names[framework.groups[framework.owners[key_frame]]]} at ({x:.1f}, {y:.1f})")
    return f"{places[0]} looks like {places[1]}, but may be another place"
