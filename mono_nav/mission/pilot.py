"""Localize, follow, stop: a whole robot, with no ROS."""

import logging
import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path as File
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.result import Fix, Lost
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.planning.drawn import path_as_drawn
from mono_nav.planning.itinerary import Itinerary
from mono_nav.planning.target import way_back
from mono_nav.route.route import Route
from mono_nav.safety.causes import Phase
from mono_nav.safety.command import Command
from mono_nav.safety.obstacles import Scan
from mono_nav.safety.poses import Estimate
from mono_nav.settings import setting
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import PlanarPose
from mono_nav.vision.frame import Frame

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PilotSettings(FollowerSettings):
    """The keywords of `Pilot`."""

    laps: int = setting(1, "How often a closed route is driven", low=1, high=1000)
    localizer: LocalizerSettings = field(default_factory=LocalizerSettings)


class Pilot:
    """Drives a vehicle along a route, setting off as soon as it is localized.

    `camera` and `mask` are as for `Localizer`. What it learns of the vehicle is kept in the file
    `learned`, such as ``my.learned.yaml``. The other keywords are the nodes' parameters, such as
    ``speed=2.0, laps=3, safety={"max_error": 0.2}, localizer={"max_coast": 5.0}``. All times are
    seconds on one clock. Call it from one thread.
    """

    def __init__(
        self,
        route: Route,
        vehicle: Vehicle,
        camera: Camera | None = None,
        *,
        mask: Array | None = None,
        learned: str | os.PathLike[str] | None = None,
        **settings: Any,
    ) -> None:
        chosen = PilotSettings.from_mapping(settings)
        self._itinerary = Itinerary(route, vehicle, chosen.laps)
        self._localizer = Localizer(route, camera, vehicle.base_from_camera, mask, chosen.localizer)
        self._follower = Follower(vehicle, chosen, File(learned).expanduser() if learned else None)
        self._safety = self._follower.safety
        self._result: Fix | Lost | None = None
        self._is_returning = self._was_unwatched = False
        self._follower.set_path(self._itinerary.path)
        self._localizer.warm_up()
        self.start()

    def step(self, frame: Frame | Array | None, now: float, stamp: float | None = None) -> Command:
        """The command from `now` on, given a frame, an image that was taken at `stamp`, or nothing new.

        Call it ten times a second or more, also when the camera has nothing to give.
        """
        if not math.isfinite(now):
            raise InputError(f"the time must be a finite number of seconds, not {now}")
        if frame is not None:
            self._result = self._localizer.track(frame, stamp)
            self._observe(self._result, now)
        command = self._follower.command(now)
        is_unwatched = self._safety.obstacles.is_reversing_unwatched and command.speed < 0
        if is_unwatched and not self._was_unwatched:
            _log.warning("the vehicle backs up, and no sensor watches that way")
        self._was_unwatched |= is_unwatched
        return command

    @property
    def active(self) -> bool:
        """False once it stands and will not drive on by itself. Until then, keep calling `step`."""
        return self._safety.is_busy

    @property
    def result(self) -> Fix | Lost | None:
        """What the localizer made of the last frame."""
        return self._result

    def add_odometry(
        self, stamp: float, odom_from_base: Array, twist_covariance: Array | None = None
    ) -> None:
        """Take a pose (4, 4) of the base in any fixed frame. It is checked against the pictures."""
        if np.shape(odom_from_base) != (4, 4):
            raise InputError("a pose of the odometry must be a 4x4 array")
        self._localizer.add_odometry(stamp, odom_from_base, twist_covariance)
        self._safety.odometer.add(stamp, PlanarPose.of(odom_from_base), twist_covariance)

    def add_scan(
        self, stamp: float, ranges: ArrayLike, angles: ArrayLike, base_from_scanner: Array
    ) -> None:
        """Take the ranges of a scanner's beams, at angles left of its x axis. From now on they are needed.

        As in ROS, +inf is a clear beam, -inf an echo too near to measure, and NaN or 0 no reading.
        """
        self._safety.obstacles.observe(Scan.of(stamp, ranges, angles, base_from_scanner))

    def follow(self, waypoints: ArrayLike | None) -> None:
        """Drive along rows of x, y, or of x, y, z, yaw; None is the taught path. It starts nothing.

        A path that cannot be driven raises an error with the place and the reason, and changes nothing.
        """
        target = None if waypoints is None else path_as_drawn(waypoints, self._follower.vehicle)
        itinerary = replace(self._itinerary, target=target)
        self._follower.set_path(itinerary.path)
        self._itinerary, self._is_returning = itinerary, False

    def start(self, speed: float | None = None) -> None:
        """Drive on from wherever the vehicle is; from now on at `speed`, if that is given."""
        if speed is not None:
            self._follower.speed = FollowerSettings(speed=speed).speed
        if self._is_returning and self._follower.phase is Phase.ARRIVED:
            self._end_return()
        self._was_unwatched = False
        self._follower.start()

    def return_to_start(self) -> None:
        """Drive back along the path, facing as on the way out. After that, `start` drives out again."""
        if not self._is_returning:
            if (estimate := self._safety.poses.estimate) is None:
                raise InputError("the vehicle has not been localized")
            path, vehicle = self._itinerary.path, self._follower.vehicle
            self._follower.set_path(way_back(path, vehicle, estimate.pose, self._follower.progress))
        elif self._follower.phase is Phase.ARRIVED:
            raise InputError("the vehicle is at the start already")
        self._is_returning, self._was_unwatched = True, False
        self._follower.start()

    def pause(self) -> None:
        """Stop until the next `start`, which goes on in the same lap."""
        self._follower.pause()

    def stop(self) -> None:
        """Stop until the next `start`, which counts the laps afresh, and forgets a return."""
        self._follower.stop()
        if self._is_returning:
            self._end_return()

    def _end_return(self) -> None:
        self._follower.set_path(self._itinerary.path)
        self._is_returning = False

    def _observe(self, result: Fix | Lost, now: float) -> None:
        if placed := result if isinstance(result, Fix) else result.predicted:
            pose = PlanarPose.of(placed.map_from_base)
            self._safety.observe(Estimate(result.stamp, pose, placed.base_covariance), now)
        else:
            self._safety.poses.miss(result.stamp)
