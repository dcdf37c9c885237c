"""The demo's teach and repeat in one process, with no ROS: the same core objects, at less cost."""

from dataclasses import replace

import numpy as np

from mono_nav.demo.street_run import DemoRun
from mono_nav.evaluation.localization_log import DETAIL_NAMES, record_of
from mono_nav.evaluation.run_log import RunLog
from mono_nav.geometry.pose import from_xy_yaw, yaw_of
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.outlook import check_corridor
from mono_nav.localization.result import Fix
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.mapping.builder import build_route
from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.safety.poses import Estimate
from mono_nav.sim.layout import winding_line
from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.sim.simulation import Simulation
from mono_nav.slam.filter import Slam
from mono_nav.slam.odometry import BaseOdometry
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import PlanarPose
from mono_nav.vision.frame import Frame
from mono_nav.vision.thermal import ThermalImager

VEHICLE = Vehicle()


def shortened(name, metres):
    return replace(SCENARIOS[name], centre_line=lambda rng: winding_line(metres, rng))


def trajectory(poses):
    return Trajectory(np.array(list(poses)), np.array(list(poses.values())))


class CameraOdometry:
    """The ekf_slam node with no sensor. It hears of each frame after the localizer, as it may at worst."""

    def __init__(self, camera, localizer):
        self._slam, self._localizer = Slam(camera, VEHICLE.base_from_camera), localizer
        self._odometry = BaseOdometry(VEHICLE.base_from_camera, has_sensor=False)

    def take(self, frame, result):
        if placed := result if isinstance(result, Fix) else result.predicted:
            self._odometry.take_fix(frame.stamp, placed.map_from_base, placed.base_covariance)
        if motion := self._odometry.take_step(self._slam.track(frame)):
            self._localizer.add_odometry(frame.stamp, motion.odom_from_base, motion.twist_covariance)


class Trial:
    """Teaches on creation. `frames` and `commands` are those of the last pass."""

    def __init__(self, scenario, seed):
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
            self._tick()
            world.advance()
        self.street = world.street
        self.taught = trajectory(truth)
        height = scenario.camera_height(VEHICLE) or None
        known = {"base_from_camera": VEHICLE.base_from_camera, "odometry": trajectory(odometry)}
        self.route = build_route(self.frames, world.camera, camera_height=height, **known)

    def repeat(self, route=None, speed=2.0, change=None, odometry=None, unrecognised=()):
        """After a jump of the pose, the operator starts it again. `change` replaces the scenario's.

        With `odometry`, "wheels" or "camera", the localizer may coast as far as its covariance allows.
        Between each pair of `unrecognised` metres of the street, it alone is shown frames of no known place.
        """
        world, route = self.world, route or self.route
        path = route.path_to_drive(self.scenario.laps)
        if self.scenario.detour:
            path = path.shifted(self.scenario.detour(path.s))
            check_corridor(route, path)
        localizer, follower = (
            Localizer(route, world.camera, settings=LocalizerSettings(max_coast=50.0 * bool(odometry))),
            Follower(VEHICLE, FollowerSettings(speed=speed)),
        )
        follower.set_path(path)
        follower.start()
        world.return_to_start(change and change(self.street, 0, np.random.default_rng(self.seed)))
        self.frames, self.commands, log, truth = [], [], RunLog(DETAIL_NAMES), {}
        camera_odometry = CameraOdometry(world.camera, localizer) if odometry == "camera" else None
        while follower.phase.active or not world.at_rest:
            truth[world.time] = world.world_from_base
            if odometry == "wheels":
                localizer.add_odometry(world.time, from_xy_yaw(*world.odometry.pose))
            if frame := self._tick():
                x, y = truth[frame.stamp][:2, 3]
                s = self.street.centre_line.deviation(x, y, float(yaw_of(truth[frame.stamp]))).s
                strange = any(first < s < last for first, last in unrecognised)
                result = localizer.localize(
                    Frame(frame.stamp, frame.image[::-1].copy()) if strange else frame
                )
                log.records.append(record_of(self._observe(result, follower), 0.0))
                if camera_odometry:
                    camera_odometry.take(frame, result)
            command = follower.command(world.time)
            self.commands.append((world.time, follower.progress, *command))
            world.command(command.speed, command.speed * VEHICLE.curvature(command.steering))
            world.advance()
            if follower.safety.cause is StopCause.JUMPED and world.at_rest:
                follower.start()
        arrived = follower.phase is Phase.ARRIVED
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

    def _tick(self):
        frame = self.world.delivered()
        if frame and self._imager:
            frame = Frame(frame.stamp, self._imager.convert(frame.image))
        self.frames += [frame] if frame else []
        self.world.capture()
        return frame

    def _observe(self, result, follower):
        if placed := result if isinstance(result, Fix) else result.predicted:
            pose = PlanarPose(*placed.map_from_base[:2, 3], float(yaw_of(placed.map_from_base)))
            follower.safety.observe(
                Estimate(result.stamp, pose, placed.base_covariance), self.world.time
            )
        else:
            follower.safety.poses.miss(result.stamp)
        return result
