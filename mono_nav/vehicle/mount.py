"""Where a sensor is on the vehicle."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts
from mono_nav.settings import Settings, setting


@dataclass(frozen=True)
class SensorMount(Settings):
    """A sensor in ``base_link``, as in a URDF. With no rotation it is level and looks ahead."""

    x: float = setting(0.0, "Metres ahead of the rear axle", low=-20, high=20)
    y: float = setting(0.0, "Metres to the left of its middle", low=-5, high=5)
    z: float = setting(0.0, "Metres above it", low=-5, high=10)
    roll: float = setting(0.0, "Radians; positive lowers the right side", low=-3.15, high=3.15)
    pitch: float = setting(0.0, "Radians; positive looks down", low=-1.58, high=1.58)
    yaw: float = setting(0.0, "Radians; positive looks left", low=-3.15, high=3.15)

    @property
    def base_from_sensor(self) -> Array:
        """Its pose, with x ahead and z up."""
        rotation = Rotation.from_euler("xyz", [self.roll, self.pitch, self.yaw]).as_matrix()
        return from_parts(rotation, np.array([self.x, self.y, self.z]))
