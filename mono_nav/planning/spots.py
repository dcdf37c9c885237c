"""Where on the lanes a plan may begin and end."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import wrap_angle
from mono_nav.planning.lanes import STEP_M
from mono_nav.planning.request import Goal, NoPlanError, Refusal, Start
from mono_nav.planning.roadmap import Roadmap, detour_for
from mono_nav.planning.target import GOAL_REACH_M, SAME_PLACE_M

_JOIN_M = 1.5  # The follower sets off from no farther aside.
_AS_NEAR_M = 0.1  # as the nearest lane is to the vehicle
_METRES_A_RADIAN = 1.0  # by which a lane counts as farther, if the vehicle does not head along it
_WRONG_WAY_M = 1000.0  # the detour that is worth arriving as the goal faces


class Spot(NamedTuple):
    """A sample of a lane."""

    lane: int
    sample: int
    point: Array
    apart: float  # from the start or the goal
    turn: float  # leftwards, from that one's heading to the lane's; 0 if it has none
    branch: int
    detour: float = 0.0  # the metres that it is worth driving, to use the best spot instead


def start_spots(roadmap: Roadmap, start: Start) -> list[Spot]:
    """The lanes that the vehicle is on."""
    if start.yaw is None:
        return _on_taught_ground(roadmap, start, Refusal.START_OFF, "start")
    near = [spot for spot in _spots(roadmap, start, _JOIN_M) if abs(spot.turn) < math.pi / 2]
    if not near:
        raise NoPlanError(
            Refusal.START_OFF,
            f"the vehicle is not within {_JOIN_M:g} m of ground that was taught facing its way",
        )
    return _best(near, [spot.apart + _METRES_A_RADIAN * abs(spot.turn) for spot in near], _AS_NEAR_M)


def goal_spots(roadmap: Roadmap, goal: Goal) -> list[Spot]:
    """The lanes that pass nearest to it."""
    return [
        spot._replace(detour=spot.detour + _WRONG_WAY_M * (abs(spot.turn) > math.pi / 2))
        for spot in _on_taught_ground(roadmap, goal, Refusal.GOAL_OFF, "goal")
    ]


def _on_taught_ground(roadmap: Roadmap, place: Start | Goal, refusal: Refusal, kind: str) -> list[Spot]:
    near = [spot for spot in _spots(roadmap, place, GOAL_REACH_M) if spot.lane < roadmap.first_blend]
    if not near:
        x, y, _ = roadmap.stations.points[roadmap.stations.nearest(place.x, place.y)]
        raise NoPlanError(
            refusal,
            f"the {kind} is {math.dist((x, y), place[:2]):.1f} m from taught ground, which is nearest at "
            f"({x:.1f}, {y:.1f}); {GOAL_REACH_M:g} m is the most",
        )
    return _best(near, [spot.apart for spot in near], SAME_PLACE_M)


def _best(spots: Sequence[Spot], misfits: Sequence[float], slack: float) -> list[Spot]:
    excesses = np.subtract(misfits, min(misfits)).tolist()
    return [
        spot._replace(detour=detour_for(excess))
        for spot, excess in zip(spots, excesses, strict=True)
        if excess <= slack
    ]


def _spots(roadmap: Roadmap, place: Start | Goal, reach: float) -> Iterator[Spot]:
    stations = roadmap.stations
    for station in stations.passing(place.x, place.y, reach + STEP_M):
        index = int(stations.lane[station])
        path, branches = roadmap.lanes[index][:2]
        own = stations.of(index)
        first, last = stations.sample[[max(station - 1, own[0]), min(station + 1, own[-1])]]
        distances = np.linalg.norm(path.points[first : last + 1, :2] - place[:2], axis=1)
        sample, apart = int(first + distances.argmin()), float(distances.min())
        turn = 0.0 if place.yaw is None else wrap_angle(path.heading[sample] - place.yaw)
        if apart <= reach:
            yield Spot(index, sample, path.points[sample], apart, turn, int(branches[sample]))
