"""The demo's teach and repeat in one process, with no ROS: the same core objects, at less cost."""

from collections import Counter
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mono_nav.demo.street_run import DemoRun, end_to_end
from mono_nav.evaluation.localization_log import DETAIL_NAMES, record_of
from mono_nav.evaluation.run_log import RunLog
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.vehicle.learned import bases_of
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
from mono_nav.vehicle.knowledge import Knowledge
from mono_nav.vehicle.memory import Memory, read_knowledge
from mono_nav.vehicle.teach_run import learned_from_run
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
    """Teaches on creation; blind, if the route is given. `frames` and `commands` are of the last repeat."""

    def __init__(self, scenario, seed, route=None):
        self.scenario, self.seed, self.vehicle = scenario, seed, scenario.vehicle
        self.world = world = Simulation(scenario, seed, self.vehicle)
        self._imager = ThermalImager() if scenario.thermal else None
        self.frames, truth, wheels, commands = [], {}, {}, []
        world.start_driver()
        while not world.at_rest:
            truth[world.time] = world.world_from_base
            wheels[world.time] = from_xy_yaw(*world.odometry.pose)
            if route is None:
                self._tick()
            world.advance()
            commands += filter(None, [world.teleoperation])
        self.street, self.taught, odometry = world.street, trajectory(truth), trajectory(wheels)
        height = scenario.camera_height(self.vehicle) or None
        known = {"base_from_camera": self.vehicle.base_from_camera, "odometry": odometry}
        self.route = route or build_route(self.frames, world.camera, camera_height=height, **known)
        self._knowledge = Knowledge.from_file_alone(self.vehicle)
        if commands:
            self._knowledge = learned_from_run(
                self.vehicle, self._knowledge, bases_of(self.route), np.array(commands), odometry
            )

    def repeat(self, route=None, speed=2.0, change=None, coast=None, **choices):
        """All of the scenario's drives. `change` replaces the scenario's. For `choices`, see `_drive`.

        With odometry, the localizer may `coast` so far, or as the scenario says.
        """
        world, route, scenario = self.world, route or self.route, self.scenario
        self.frames, self.commands, self._log, drives = [], [], RunLog(DETAIL_NAMES), []
        settings = {"speed": speed, "laps": scenario.laps}
        settings["localizer"] = {"max_coast": coast or scenario.max_coast}
        with TemporaryDirectory() as folder:
            learned = Path(folder) / "vehicle.learned.yaml"
            Memory(learned, self.vehicle).keep(self._knowledge)
            while len(drives) < scenario.drives and (not drives or self._arrived):
                pilot = Pilot(route, self.vehicle, world.camera, learned=learned, **settings)
                if scenario.detour:
                    pilot.follow(route.path.shifted(scenario.detour(route.path.s)).points)
                world.return_to_start(
                    change and change(self.street, 0, np.random.default_rng(self.seed))
                )
                drives.append(self._drive(pilot, **choices))
            if returns := scenario.returns and self._arrived:
                pilot.return_to_start()
                drives.append(self._drive(pilot, **choices))
            self.learned = read_knowledge(learned, self.vehicle)
        seen = self.taught, end_to_end(drives), self._log, {}, {}, scenario.detour
        later = [drive.stamps[0] for drive in drives[1:]]
        return DemoRun(
            "", self.seed, speed, self._arrived, route, *seen, later_drives=later, returns=returns
        )

    def _drive(self, pilot, odometry=None, unrecognised=(), wait=0):
        """After a jump of the pose, the operator starts it again. `odometry` is "wheels" or "camera".

        Some way along, the operator pauses for `wait` seconds.
        Between each pair of `unrecognised` metres of the street, it alone is shown frames of no known place.
        """
        world, truth = self.world, {}
        camera_odometry = CameraOdometry(world.camera, pilot) if odometry == "camera" else None
        paused_from, paused_until = world.time + _PAUSE_AFTER_S, world.time + _PAUSE_AFTER_S + wait
        while pilot.active or not world.at_rest or (wait and world.time <= paused_until):
            if wait and paused_from <= world.time < paused_until + TICK_S:
                pilot.pause() if world.time < paused_until - TICK_S / 2 else pilot.start()
            truth[world.time] = world.world_from_base
            if odometry == "wheels":
                pilot.add_odometry(world.time, from_xy_yaw(*world.odometry.pose))
            shown = frame = self._tick()
            if frame and unrecognised:
                s = self.street.centre_line.deviation(*PlanarPose.of(truth[frame.stamp])).s
                if any(first < s < last for first, last in unrecognised):
                    shown = Frame(frame.stamp, frame.image[::-1].copy())
            command = pilot.step(shown, world.time)
            if frame:
                self._log.records.append(record_of(pilot.result, 0.0))
                if camera_odometry:
                    camera_odometry.take(frame, pilot.result)
            self.commands.append((world.time, command))
            world.command(command.speed, command.yaw_rate)
            world.advance()
            if command.cause is StopCause.JUMPED and world.at_rest and self.scenario.restarts:
                pilot.start()
        return trajectory(truth)

    @property
    def _arrived(self):
        return self.commands[-1][1].cause is StopCause.ARRIVED

    @property
    def stops(self):
        """How often each cause has stopped the last pass since it set off, but for the ordinary ones."""
        causes = [cause for cause, _ in groupby(command.cause for _, command in self.commands)]
        driven = causes[causes.index(None) :] if None in causes else causes
        driven = [now for last, now in pairwise([None, *driven]) if last is not StopCause.ARRIVED]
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
