"""A branch that is known to start at one place on a network."""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.geometry.pose import invert, wrap_angle, yaw_of
from mono_nav.mapping.network.framework import Framework
from mono_nav.mapping.network.overlaps import Overlap, grown
from mono_nav.mapping.network.search import OverlapSearch
from mono_nav.mapping.network.sights import Sights

_REACH, _REACH_RAD = 0.1, 0.2  # of the scene's depth: how far off a given start may be
_SIGHTS = 4  # of the branch, that are tried there


class Start(NamedTuple):
    """Where the base stood on the first route, when the last route took the frame with this stamp."""

    stamp: float
    x: float
    y: float
    yaw: float


def try_the_start(start: Start, search: OverlapSearch, framework: Framework) -> None:
    """Among many look-alikes, recognition alone might never try this place."""
    branch = len(framework.passes) - 1
    first, last = _sight_at(framework.passes[branch], start.stamp), len(framework.passes[branch].all) - 1
    for index in np.flatnonzero(framework.groups == 0).tolist():
        host = framework.passes[index]
        bases = host.key_poses[host.key_frames] @ invert(host.route.mount_for(None))
        apart = np.hypot(*(bases[:, :2, 3] - [start.x, start.y]).T) / host.depths[host.key_frames]
        apart += 1 - np.cos(yaw_of(bases) - start.yaw)
        for step in range(_SIGHTS if apart.min() < 1 else 0):
            nearest = min(int(apart.argmin()) + step, len(apart) - 1)
            search.try_at(index, nearest, branch, min(first + step, last), seek_rivals=True)


def bears_out(start: Start, overlap: Overlap, framework: Framework) -> bool:
    """Whether an overlap puts the branch's start where it is said to be."""
    branch, (earlier, later) = len(framework.passes) - 1, sorted([overlap.host, overlap.guest])
    if later != branch or framework.groups[earlier] != 0:
        return False
    own, links = framework.passes[branch], framework.links_of(overlap)
    links = links if overlap.guest == branch else links.reversed()
    keys, first = links.other - framework.starts[branch], own.key_frames[_sight_at(own, start.stamp)]
    row = int(np.abs(own.travelled[keys] - own.travelled[first]).argmin())
    beside = invert(own.key_poses[keys[row]]) @ own.route.trajectory.at(np.array([start.stamp]))[0]
    beside = grown(beside, math.exp(links.growths[row]))
    camera = framework.poses[links.one[row]] @ links.one_from_other[row] @ beside
    base = camera @ invert((own if own.route.scaled else framework.passes[0]).route.mount_for(None))
    is_near = math.dist(base[:2, 3], (start.x, start.y)) < _REACH * framework.depths[links.one[row]]
    return is_near and abs(wrap_angle(float(yaw_of(base)) - start.yaw)) < _REACH_RAD


def _sight_at(own: Sights, stamp: float) -> int:
    stamps = own.route.trajectory.stamps[own.route.key_frames["frame"][own.key_frames]]
    return int(np.abs(stamps - stamp).argmin())
