"""A small network, and a navigator with its follower on a kinematic vehicle."""

from functools import cache

import numpy as np
from closed_loop import CYCAB, ClosedLoop
from networks import driven, graph_through, network_with, turn
from scipy.spatial import KDTree

from mono_nav.mission.dispatcher import Dispatcher
from mono_nav.mission.navigator import Navigator
from mono_nav.mission.orders import Receiver
from mono_nav.mission.states import State
from mono_nav.planning.itinerary import Itinerary
from mono_nav.planning.request import Goal, PlanSettings
from mono_nav.route.manoeuvres import pose_rows
from mono_nav.safety.obstacles import Scan
from mono_nav.safety.settings import SafetySettings
from mono_nav.sim.scanner import BEAM_ANGLES, scan
from mono_nav.sim.street import Block, Street
from mono_nav.vehicle.kinematics import PlanarPose

CORNER = turn(6.3 / (np.pi / 2))  # in whole samples, so that four of them close
# A block, taught anticlockwise from the origin; and a bypass round its east side, the lane.
BLOCK = driven(0, 0, 0, *2 * [(12, 0), CORNER, (8, 0), CORNER], (6, 0))
BYPASS = driven(4, 0, 0, (20, 0), CORNER, (8, 0), CORNER, (20, 0))
NORTH, LANE, EAST, WEST = Goal(4, 16.1), Goal(16.1, 8), Goal(28.1, 8), Goal(-4.1, 8)
_TICK_S = 0.1


@cache
def town():
    return network_with(graph_through(BLOCK, BYPASS))


def strays(points, *lines):
    """How far points are from the nearest of some paths, to within a few millimetres."""
    fine = [np.linspace(line.points[:-1, :2], line.points[1:, :2], 10).reshape(-1, 2) for line in lines]
    return KDTree(np.vstack(fine)).query(np.asarray(points)[:, :2])[0]


class Robot(ClosedLoop):
    """What the navigator sends arrives a tick later, in the form that it has on a topic."""

    def __init__(self, route, start=(0, 0, 0), vehicle=CYCAB, **planning):
        super().__init__(route.path, start, vehicle=vehicle, safety=SafetySettings(resume_window=2.0))
        self.follower.stop()
        self.receiver, self.in_transit, self.vans = Receiver(self.follower), [], None
        self.link = Dispatcher(lambda: self.now, self._send_path, self._send_order, lambda: True)
        self.navigator = Navigator(self.link)
        self.navigator.plan_settings = PlanSettings(**planning)
        self.navigator.take_up("", Itinerary(route, vehicle))
        self.sense, self.messages = self._sense, []
        self.wait(0.7)

    def park_van(self, place):
        """From now on it has a scanner."""
        self.vans = [Block(place.x, place.y, 0.0, 1.6, 1.6, 2.0, 0)]

    def wait(self, seconds):
        for _ in range(round(seconds / _TICK_S)):
            due, self.in_transit = self.in_transit, []
            for deliver in due:
                deliver()
            if self.vans is not None:
                ranges = scan(Street(self.path, tuple(self.vans), 0), PlanarPose(*self.pose))
                self.safety.obstacles.observe(Scan.of(self.now, ranges, BEAM_ANGLES, np.eye(4)))
            self.run(_TICK_S)
            if self.link.hear(report := self.receiver.report(self.now)):
                self.navigator.end_drive(report.message, report.cause)
                self.messages.append(self.navigator.message)
        return self

    def wait_until_idle(self):
        while self.navigator.state is State.REPEATING and self.now < 400:
            self.wait(1.0)
        return self.wait(1.5)

    def distance_to(self, goal):
        return np.hypot(*(self.pose[:2] - goal[:2]))

    def _sense(self, estimate):
        self.navigator.whereabouts.observe(estimate.stamp, estimate.pose)
        return estimate

    def _send_path(self, path, stamp):
        rows = pose_rows(path) if path else np.zeros((0, 3))
        self.in_transit.append(lambda: self.receiver.take_path(stamp, rows, self.now))

    def _send_order(self, order):
        self.in_transit.append(lambda: self.receiver.take_order(order, self.now))
