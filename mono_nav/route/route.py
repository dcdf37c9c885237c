"""A taught route. Every table is in driving order, so a stretch of route is a range of rows."""

from dataclasses import dataclass

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import RouteError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import turned_left
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.route.path import Path

UNSCALED = "none"

KEY_FRAME = np.dtype([("frame", "<i4"), ("first_sighting", "<i8"), ("s", "<f8")])
LANDMARK = np.dtype([("position", "<f8", 3), ("covariance", "<f8", (3, 3))])
# How a landmark looks from one stretch. The columns of `axes` are the steps on its surface, in the
# map, of one pixel rightwards and one downwards in the patch.
VIEW = np.dtype(
    [
        ("landmark", "<i4"),
        ("key_frame", "<i4"),
        ("axes", "<f4", (3, 2)),
        ("descriptor", "<u8", 4),
        ("patch", "u1", (15, 15)),
    ]
)
# Where a key frame saw a landmark, in the teach camera's pixels, and the view that suits it.
SIGHTING = np.dtype([("view", "<i4"), ("pixel", "<f4", 2)])


@dataclass(frozen=True)
class Route:
    """The map of one teach run, and the path to repeat."""

    camera: Camera  # as calibrated
    refined_camera: Camera  # as the adjustment found it
    base_from_camera: Array  # the mount, as the vehicle file gave it
    mount_yaw_error: float  # radians by which the base, so mounted, pointed left of its travel
    scale_source: str  # "path_length", "odometry" or UNSCALED
    focal: float  # pixels to the radian at which patches and descriptors were taken
    reprojection_rms: float  # in those pixels
    trajectory: Trajectory  # map_from_camera of every taught frame that has a pose
    unposed_stamps: Array  # the taught frames that have none
    key_frames: Array
    landmarks: Array
    views: Array
    sightings: Array
    path: Path

    @property
    def scaled(self) -> bool:
        """Whether lengths are in metres. If not, the unit is the mean distance between key frames."""
        return self.scale_source != UNSCALED

    @property
    def key_poses(self) -> Array:
        """``map_from_camera`` (k, 4, 4) of the key frames."""
        poses: Array = self.trajectory.poses[self.key_frames["frame"]]
        return poses

    def camera_for(self, camera: Camera) -> Camera:
        """The refined calibration if `camera` is the teach camera, at any size; otherwise `camera`."""
        size = camera.width, camera.height
        return (
            self.refined_camera.resized(*size) if camera.matches(self.camera.resized(*size)) else camera
        )

    def mount_for(self, base_from_camera: Array | None) -> Array:
        """The teach mount with its yaw corrected, unless another mount is given."""
        if base_from_camera is None or np.allclose(base_from_camera, self.base_from_camera, atol=1e-5):
            return turned_left(self.base_from_camera, self.mount_yaw_error)
        return base_from_camera

    def sightings_of(self, key_frame: int) -> Array:
        """One key frame's sightings, ordered so that any leading part is spread over the image."""
        firsts = self.key_frames["first_sighting"]
        last = key_frame == len(firsts) - 1
        return self.sightings[firsts[key_frame] : None if last else firsts[key_frame + 1]]

    def require_scale(self) -> None:
        """Refuse to go on with a route that cannot be driven."""
        if not self.scaled:
            raise RouteError(
                "the route has no metric scale, so it cannot be driven; "
                "map it again with --path-length or --odometry"
            )
