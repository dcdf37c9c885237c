"""A navigator and a follower, joined by links that delay, reorder, repeat and lose what is sent."""

from itertools import count

import numpy as np
import pytest
from closed_loop import CERTAIN

from mono_nav.errors import MonoNavError
from mono_nav.mission.dispatcher import Dispatcher
from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.mission.navigator import Navigator
from mono_nav.mission.orders import Receiver
from mono_nav.mission.states import Request, State
from mono_nav.planning.itinerary import Itinerary
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.safety.poses import Estimate
from mono_nav.sim.layout import line_of
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import CRAWL_M_S, PlanarPose

TICK_S, LONGEST_DELAY = 0.1, 8
PATHS = [line_of([(length, 0)]) for length in (14, 15)]
VEHICLE = Vehicle()


class World:
    """`log` has each request that was granted and each halt, in the order in which they happened."""

    def __init__(self, seed):
        self.rng, self.tick, self.x, self.speed = np.random.default_rng(seed), 0, 0.0, 0.0
        self.follower = Follower(VEHICLE, FollowerSettings(speed=0.5))
        self.receiver, self.safety = Receiver(self.follower), self.follower.safety
        self.log, self._orders_taken = [], []
        self._in_transit, self._serial, self._reports_due = [], count(), 0
        self._dark_until = self._jump = 0
        self.new_navigator()

    @property
    def now(self):
        return 100 + TICK_S * self.tick

    def new_navigator(self):
        self.dispatcher = Dispatcher(lambda: self.now, self._send_path, self._send_order, lambda: True)
        self.navigator = Navigator(self.dispatcher)
        self.navigator.begin(Itinerary(None, VEHICLE, target=PATHS[0]))

    def ask(self, request):
        self.log.append(request)
        try:
            getattr(self.navigator, request.value)()
        except MonoNavError:
            self.log.pop()

    def do(self, event):
        if isinstance(event, Request):
            self.ask(event)
        elif event == "path":
            self.navigator.change(target=PATHS[self.rng.integers(2)])
        elif event == "dark":
            self._dark_until = self.tick + self.rng.integers(1, 8)
        elif event == "jump":
            self._jump = 0.6 - self._jump
        elif event == "emergency":
            self.safety.interlocks.press(True)
            self.run(self.rng.integers(2)).safety.interlocks.press(False)
            self.receiver.release(self.now)
            self.log.append("halt")
        else:
            self.receiver.pause()
            self.log.append("halt")

    def run(self, ticks):
        for _ in range(ticks):
            self.tick, self.x = self.tick + 1, self.x + TICK_S * self.speed
            due = sorted(each for each in self._in_transit if each[0] <= self.tick)
            self._in_transit = [each for each in self._in_transit if each[0] > self.tick]
            for _, _, deliver in due:
                deliver()
            self.dispatcher.insist()
            was_active = self.follower.phase.active
            if self.tick >= self._dark_until:
                self.safety.observe(
                    Estimate(self.now, PlanarPose(self.x + self._jump, 0, 0), CERTAIN), self.now
                )
            command = self.follower.command(self.now)
            self.log += ["halt"] * (was_active and self.follower.phase is Phase.HALTED)
            self.speed = command.speed
            self.check(command)
            self._send_report()
        return self

    def check(self, command):
        assert command.cause is None or command.speed <= CRAWL_M_S
        assert (command.cause is None) == (self.follower.phase is Phase.DRIVING)
        if self.follower.phase.active:
            # Of all that the follower has been told or has met, the last to be asked for is a repeat.
            known = [*self._orders_taken, *(at for at, entry in enumerate(self.log) if entry == "halt")]
            assert self.log[max(known)] is Request.REPEAT

    def _post(self, deliver, due=None):
        due = due or self.tick + self.rng.integers(LONGEST_DELAY) * self.rng.integers(2)
        self._in_transit.append((due, next(self._serial), deliver))

    def _send_order(self, order):
        asked = max(at for at, entry in enumerate(self.log) if entry != "halt")

        def deliver():
            self._orders_taken.append(asked)
            self.receiver.take_order(order, self.now)

        for _ in range(self.rng.integers(3)):
            self._post(deliver)

    def _send_path(self, path, stamp):
        def deliver():
            if self.receiver.take_path(stamp, path.points[[0, -1]], self.now):
                self.held_path = path

        for _ in range(2):  # as the follower's two subscriptions give it
            self._post(deliver)

    def _send_report(self):
        report = self.receiver.report(self.now)

        def deliver():
            if self.dispatcher.hear(report):
                self.navigator.end_drive(report.message, report.cause)

        self._reports_due = max(self._reports_due, self.tick + self.rng.integers(1, 4))
        self._post(deliver, self._reports_due)


REQUESTS = [Request.REPEAT, Request.REPEAT, Request.PAUSE, Request.STOP, "path"]
FAULTS = ["dark", "jump", "emergency", "paused by hand"]


@pytest.mark.parametrize("events", [REQUESTS, 2 * REQUESTS + FAULTS], ids=["requests", "and faults"])
def test_the_last_request_wins_in_any_order_of_requests_delays_and_faults(events):
    outcomes = set()
    for seed in range(50):
        world = World(seed).run(4)
        for index in world.rng.integers(len(events), size=12):
            world.do(events[index])
            world.run(world.rng.integers(5) * world.rng.integers(2))
        world.run(3 * LONGEST_DELAY)

        is_repeating = world.navigator.state is State.REPEATING
        assert (world.speed > 0) == is_repeating, seed
        assert not is_repeating or world.log[-1] is Request.REPEAT, seed
        assert is_repeating or "halt" in world.log or world.log[-1] is not Request.REPEAT, seed
        assert world.held_path is world.navigator.itinerary.path, seed
        outcomes.add(world.navigator.state)
    assert outcomes == {State.IDLE, State.PAUSED, State.REPEATING}


def driving():
    world = World(0).run(10)
    for request in (Request.STOP, Request.STOP, Request.REPEAT):
        world.ask(request)
    assert world.run(20).speed > 0
    return world


def test_a_navigator_that_is_restarted_is_obeyed_although_it_counts_from_one():
    world = driving()
    world.new_navigator()
    world.check = lambda command: None  # Its first order is stale, until it has heard the follower.
    world.ask(Request.STOP)
    assert world.run(20).speed == 0


def test_the_navigator_learns_why_a_drive_has_ended():
    world = driving()
    world.do("jump")
    assert (world.run(5).navigator.state, world.navigator.cause) == (State.IDLE, StopCause.JUMPED)


def test_a_follower_that_falls_silent_is_told_to_pause():
    world = driving()
    assert not world.dispatcher.has_lost_touch(0.9)
    world.log.append(Request.PAUSE)
    assert world.dispatcher.has_lost_touch(0.2)
    assert world.run(20).speed == 0


@pytest.mark.parametrize(
    ("stamp", "now", "taken"), [(99, 101, False), (0, 101, True), (5, 101, True), (99, 99, True)]
)
def test_an_older_path_is_dropped_unless_it_is_unstamped_or_on_another_clock(stamp, now, taken):
    receiver = Receiver(Follower(VEHICLE, FollowerSettings()))
    receiver.take_path(100, PATHS[0].points, 100)
    assert receiver.take_path(stamp, PATHS[1].points, now) == taken
