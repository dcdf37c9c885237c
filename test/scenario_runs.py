"""The demo's teach and repeat in one process, with no ROS: the same core objects, at less cost."""

from collections import Counter
from dataclasses import replace
from itertools import groupby

import numpy as np

from mono_nav.demo.street_run import DemoRun
from mono_nav.evaluation.localization_log import DETAIL_NAMES, record_of
from mono_nav.evaluation.run_log import RunLog
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.localization.result import Fix
from mono_nav.mapping.builder import build_route
from mono_nav.mission.pilot import Pilot
from mono_nav.safety.causes import ORDINARY, StopCause
from mono_nav.sim.layout import winding_line
from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.sim.simulation import TICK_S, Simulation
from mono_nav.slam.filter import Slam
from mono_nav.slam.odometry import BaseOdometry
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import PlanarPose
from mono_nav.vision.frame import Frame
from mono_nav.vision.thermal import ThermalImager

VEHICLE = Vehicle()
_PAUSE_AFTER_S = 9.0


def shortened(name, metres):
    return replace(SCENARIOS[name], centre_line=lambda rng: winding_line(metres, rng))


def trajectory(poses):
    return Trajectory(np.array(list(poses)), np.array(list(poses.values())))


class CameraOdometry:
    """The ekf_slam node with no sensor. It hears of each frame after the localizer, as it may at worst."""

    def __init__(self, camera, pilot):
        self._slam, self._pilot = Slam(camera, VEHICLE.base_from_camera), pilot
        self._odometry = BaseOdometry(VEHICLE.base_from_camera, has_sensor=False)

    def take(self, frame, result):
        if placed := result if isinstance(result, Fix) else result.predicted:
            self._odometry.take_fix(frame.stamp, placed.map_from_base, placed.base_covariance)
        if motion := self._odometry.take_step(self._slam.track(frame)):
            self._pilot.add_odometry(frame.stamp, motion.odom_from_base, motion.twist_covariance)


class Trial:
    """Teaches on creation; blind, if the route is given. `frames` and `commands` are of the last pass."""

    def __init__(self, scenario, seed, route=None):
        self.scenario, self.seed = scenario, seed
        self.world = world = Simulation(scenario, seed, VEHICLE)
        self._imager = ThermalImager() if scenario.thermal else None
        self.frames, truth, odometry = [], {}, {}
        world.start_driver()
        while not world.at_rest:
            truth[world.time], odometry[world.time] = (
                world.world_from_base,
                from_xy_yaw(*world.odometry.pose),
            )
            if route is None:
                self._tick()
            world.advance()
        self.street = world.street
        self.taught = trajectory(truth)
        height = scenario.camera_height(VEHICLE) or None
        known = {"base_from_camera": VEHICLE.base_from_camera, "odometry": trajectory(odometry)}
        self.route = route or build_route(self.frames, world.camera, camera_height=height, **known)

    def repeat(
        self, route=None, speed=2.0, change=None, odometry=None, unrecognised=(), coast=None, wait=0
    ):
        """After a jump of the pose, the operator starts it again. `change` replaces the scenario's.

        With `odometry`, "wheels" or "camera", the localizer may `coast` so far, or as the scenario says.
        Some way along, the operator pauses for `wait` seconds.
        Between each pair of `unrecognised` metres of the street, it alone is shown frames of no known place.
        """
        world, route = self.world, route or self.route
        coasting = {"max_coast": coast or self.scenario.max_coast}
        pilot = Pilot(
            route, VEHICLE, world.camera, speed=speed, laps=self.scenario.laps, localizer=coasting
        )
        if self.scenario.detour:
            pilot.follow(route.path.shifted(self.scenario.detour(route.path.s)).points)
        world.return_to_start(change and change(self.street, 0, np.random.default_rng(self.seed)))
        self.frames, self.commands, log, truth = [], [], RunLog(DETAIL_NAMES), {}
        camera_odometry = CameraOdometry(world.camera, pilot) if odometry == "camera" else None
        paused_from, paused_until = world.time + _PAUSE_AFTER_S, world.time + _PAUSE_AFTER_S + wait
        while pilot.active or not world.at_rest or (wait and world.time <= paused_until):
            if wait and paused_from <= world.time < paused_until + TICK_S:
                pilot.pause() if world.time < paused_until - TICK_S / 2 else pilot.start()
            truth[world.time] = world.world_from_base
            if odometry == "wheels":
                pilot.add_odometry(world.time, from_xy_yaw(*world.odometry.pose))
            shown = frame = self._tick()
            if frame:
                s = self.street.centre_line.deviation(*PlanarPose.of(truth[frame.stamp])).s
                if any(first < s < last for first, last in unrecognised):
                    shown = Frame(frame.stamp, frame.image[::-1].copy())
            command = pilot.step(shown, world.time)
            if frame:
                log.records.append(record_of(pilot.result, 0.0))
                if camera_odometry:
                    camera_odometry.take(frame, pilot.result)
            self.commands.append((world.time, command))
            world.command(command.speed, command.yaw_rate)
            world.advance()
            if command.cause is StopCause.JUMPED and world.at_rest and self.scenario.restarts:
                pilot.start()
        arrived = command.cause is StopCause.ARRIVED
        return DemoRun(
            "",
            self.seed,
            speed,
            arrived,
            route,
            self.taught,
            trajectory(truth),
            log,
            {},
            {},
            self.scenario.detour,
        )

    @property
    def stops(self):
        """How often each cause has stopped the last pass since it set off, but for the ordinary ones."""
        causes = [cause for cause, _ in groupby(command.cause for _, command in self.commands)]
        driven = causes[causes.index(None) :] if None in causes else causes
        return Counter(
            cause for cause in driven if cause not in (None, StopCause.UNCONFIRMED, *ORDINARY)
        )

    def _tick(self):
        frame = self.world.delivered()
        if frame and self._imager:
            frame = Frame(frame.stamp, self._imager.convert(frame.image))
        self.frames += [frame] if frame else []
        self.world.capture()
        return frame
