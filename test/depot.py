"""A rendered depot: two aisles between rows of sheds, a road at either end, and one across the middle.

y = 14   |  ===== | =====  |
y = 0    |  ===== | =====  |
       x = 0      18       36
"""

import numpy as np
from networks import driven, turn

from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.builder import build_route
from mono_nav.sim.renderer import Renderer
from mono_nav.sim.sensors import ImageSensor, fisheye
from mono_nav.sim.street import Block, Street, walls
from mono_nav.vehicle.description import Vehicle
from mono_nav.vision.frame import Frame

CAMERA, MOUNT = fisheye(), Vehicle().base_from_camera
NORTH, WEST = np.pi / 2, np.pi
LINES = {
    "first aisle": driven(0, -14, NORTH, (10, 0), turn(-4), (27, 0)),
    "second aisle": driven(0.05, -14, NORTH, (24, 0), turn(-4), (27, 0)),
    "second aisle alone": driven(0, 5, NORTH, (5, 0), turn(-4), (27, 0)),
    # From the first aisle, back along the second, and across the first.
    "round": driven(21, 0.1, 0, (11, 0), turn(4), (6, 0), turn(4), (10, 0), turn(4), (18, 0)),
}


class Depot:
    """If its aisles are `alike`, each row of sheds is a copy of the first."""

    def __init__(self, seed, alike=False):
        self._rng = rng = np.random.default_rng(seed)
        seeds = rng.integers(2**31, size=(3, 2))
        blocks = [
            Block(x, y, 0, 11, 7, 6, seeds[0 if alike else row, column])
            for row, y in enumerate((-7, 7, 21))
            for column, x in enumerate((9, 27))
        ]
        for x, y, yaw in [
            *((x, y, NORTH) for x in (-8, 44) for y in range(-18, 35, 13)),
            *((x, y, 0) for x in range(-1, 39, 13) for y in (-24, 34)),
        ]:
            blocks.append(Block(x, y, yaw, 12.5, 7, rng.uniform(6, 10), rng.integers(2**31)))
        ground = Street(LINES["first aisle"], (), seed).surfaces()[-1]
        self._renderer = Renderer([*(wall for block in blocks for wall in walls(block)), ground], CAMERA)

    def drive(self, line, step=0.4, epoch=0.0):
        """Its frames, and the base's true poses."""
        s, sensor = np.arange(0, line.length, step), ImageSensor(CAMERA, self._rng)
        columns = (np.interp(s, line.s, column) for column in (*line.points.T[:2], line.heading))
        truth = Trajectory(epoch + s / 3, np.array(list(map(from_xy_yaw, *columns))))
        views = zip(truth.stamps, map(self._renderer.render, truth.poses @ MOUNT), strict=True)
        return [Frame(stamp, sensor.expose(view, stamp)) for stamp, view in views], truth

    def taught(self, line, epoch=0.0):
        """Its route, and the base's true poses."""
        frames, truth = self.drive(line, epoch=epoch)
        return build_route(frames, CAMERA, base_from_camera=MOUNT, path_length=truth.length), truth
