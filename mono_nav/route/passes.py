"""What a network keeps of each of its passes, beside the tables that they share."""

from dataclasses import dataclass

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.route.path import Path

# The fields of a `Route` that tell of its camera and its mapping, and so differ between passes.
OWN_FACTS = (
    "camera",
    "refined_camera",
    "base_from_camera",
    "mount_yaw_error",
    "scale_source",
    "scale_sigma",
    "focal",
    "reprojection_rms",
    "camera_estimated",
    "lens_sigmas",
    "self_test",
)


@dataclass(frozen=True)
class Pass:
    """One teach run of a network, in the network's frame. Its fields mean what those of a `Route` do."""

    name: str
    frames: int  # how many rows of the network's trajectory are its own
    unposed_frames: int
    key_places: Array  # the s of its key frames, along its own path
    path: Path
    gaps: Array
    reversals: Array
    camera: Camera
    refined_camera: Camera
    base_from_camera: Array
    mount_yaw_error: float
    scale_source: str
    scale_sigma: float
    focal: float
    reprojection_rms: float
    camera_estimated: bool
    lens_sigmas: tuple[float, ...]
    self_test: tuple[int, ...]
