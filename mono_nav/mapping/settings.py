"""The settings of mapping."""

from dataclasses import dataclass

from mono_nav.settings import Settings, setting


@dataclass(frozen=True)
class MappingSettings(Settings):
    """The defaults serve streets and halls, narrow lenses and fisheyes."""

    corners: int = setting(1600, "Corners sought in a frame", low=200, high=10000)
    max_megapixels: float = setting(0.8, "Larger frames are reduced to this", low=0.05, high=20)
    key_frame_baseline: float = setting(
        0.06, "Travel between key frames, as a share of the scene's median depth", low=0.01, high=0.3
    )
    refine_lens: bool = setting(True, "Correct the calibration in the final adjustment")
    landmarks_per_key_frame: int = setting(
        200, "Landmarks that the route keeps in view everywhere", low=50, high=3000
    )
    section_frames: int = setting(
        1000, "Runs well above this are tracked in sections, in parallel", low=20, high=1000000
    )
