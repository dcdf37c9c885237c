"""A stretch along which two passes show the same things, and how it is followed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.mapping.network.comparison import Comparison, Placing
from mono_nav.mapping.network.sights import Sights

# How far a camera is from a key frame: along and aside, in depths of the scene; and turned, in radians.
MAY_MATCH, _MUST_MATCH = np.array([0.35, 0.35, 0.7]), np.array([0.1, 0.1, 0.25])
SAME_LAP = 1.0  # depths along a pass
_STRAY, _STRAY_RAD, _DRIFT = 0.03, 0.04, 0.25  # of a placing from its prediction; the last for each step
_MOST_MISSES = 6  # sights in a row, after which the prediction has drifted too far


@dataclass(eq=False)
class Overlap:
    """One hypothesis: that a stretch of the guest pass lies on the host pass, just so."""

    host: int
    guest: int
    placings: list[Placing]  # in the guest's order
    # The sights that it puts so near the host's that they should be found: at 0 just there, at 1 barely.
    expected: dict[int, float] = field(default_factory=dict)
    is_vouched: bool = False  # by a place that the user gave

    @property
    def misses(self) -> set[int]:
        """The sights that should have been found, and were not."""
        return self.expected.keys() - {placing.sight for placing in self.placings}

    @property
    def surprise(self) -> float:
        """Of all its evidence."""
        return sum(placing.surprise for placing in self.placings)

    def take(self, placings: list[Placing], expected: dict[int, float]) -> None:
        """More of the same hypothesis. Of two placings of a sight, the surer stays."""
        ranked = sorted([*self.placings, *placings], key=lambda own: (own.sight, own.surprise))
        self.placings = list({placing.sight: placing for placing in ranked}.values())
        self.expected |= expected


def followed(
    comparison: Comparison, seed: Placing, way: int
) -> Iterator[tuple[Placing | None, dict[int, float]]]:
    """Each sight from a seed on, while it is in the host's view: where it was found, and if it had to be."""
    host, guest = comparison.host, comparison.guest
    last, near = seed, seed.key_frame
    for sight in range(seed.sight, len(guest.all) if way > 0 else -1, way):
        before, now = guest.all[last.sight], guest.all[sight]
        predicted = last.pose @ grown(invert(before.pose) @ now.pose, last.scale)
        near = host.surroundings.nearest_key_frame(predicted, near)
        apart = viewpoint(host, near, predicted)
        is_lost = abs(sight - last.sight) > _MOST_MISSES + 1 or (apart > MAY_MATCH).any()
        is_lost |= guest.stretches[before.key_frame] != guest.stretches[now.key_frame]
        is_lost |= host is guest and abs(host.travelled[near] - host.travelled[now.key_frame]) < SAME_LAP
        if is_lost or host.stretches[last.key_frame] != host.stretches[near]:
            return
        found = (
            seed if sight == seed.sight else _found_near(comparison, sight, predicted, near, last.pose)
        )
        yield found, {sight: (apart / _MUST_MATCH)[1:].max()} if (apart < _MUST_MATCH).all() else {}
        if found:
            last = found._replace(
                scale=math.sqrt(found.scale * last.scale) if found.scale > 0 else last.scale
            )


def grown(motion: Array, scale: float) -> Array:
    """A relative pose, in another unit."""
    return from_parts(motion[:3, :3], scale * motion[:3, 3])


def viewpoint(host: Sights, key_frame: int, pose: Array) -> Array:
    """How far a camera is from a key frame, as `MAY_MATCH` has it."""
    poses = host.key_poses
    offset = (pose - poses[key_frame])[:3, 3] / host.depths[key_frame]
    travel = (poses[min(key_frame + 1, len(poses) - 1)] - poses[max(key_frame - 1, 0)])[:3, 3]
    along = abs(offset @ travel) / max(math.hypot(*travel), 1e-12)
    turn = math.acos(np.clip(pose[:3, 2] @ poses[key_frame, :3, 2], -1, 1))
    return np.array([along, math.sqrt(max(offset @ offset - along**2, 0)), turn])


def agrees(pose: Array, predicted: Array, depth: float, travel: float = 0.0) -> bool:
    """Whether a pose is the one that was predicted over so much `travel`."""
    slack = _DRIFT * travel / depth
    turn = math.dist(pose[:3, :3].ravel(), predicted[:3, :3].ravel()) / math.sqrt(2)
    is_near = math.dist(pose[:3, 3], predicted[:3, 3]) < (_STRAY + slack) * depth
    return is_near and turn < _STRAY_RAD + slack


def _found_near(
    comparison: Comparison, sight: int, predicted: Array, near: int, last: Array
) -> Placing | None:
    """A faint match at the prediction may be the next door along. Then matches with no guess have a say."""
    limits = comparison.host.depths[near], math.dist(predicted[:3, 3], last[:3, 3])
    found = [comparison.placed(sight, predicted, near)]
    if found[0] is None or found[0].is_faint:
        roughs = (
            pose for pose in comparison.rough_poses(sight, near) if agrees(pose, predicted, *limits)
        )
        found += [comparison.placed(sight, pose, near) for pose in roughs]
    agreeing = (own for own in found if own and agrees(own.pose, predicted, *limits))
    return max(agreeing, key=lambda own: own.surprise, default=None)
