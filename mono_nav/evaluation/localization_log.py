"""The localizer's results, as the records of a run."""

import math

import numpy as np

from mono_nav.evaluation.run_log import LOST, OK, PREDICTED, FrameRecord
from mono_nav.localization.result import Fix, Lost

_AXES = ("x", "y", "z", "rx", "ry", "rz")
_UPPER = np.triu_indices(6)
_COVARIANCE = tuple(f"cov_{_AXES[row]}_{_AXES[column]}" for row, column in zip(*_UPPER, strict=True))
_DEVIATION = ("s", "lateral", "heading", "lateral_sigma", "heading_sigma")
DETAIL_NAMES = (*_DEVIATION, "reason", *_COVARIANCE)
PLACE_NAMES = ("latitude", "longitude", "altitude", "place_sigma")


def record_of(result: Fix | Lost, ms: float) -> FrameRecord:
    """The deviation and its sigmas are the base's; the pose and its covariance are the camera's."""
    if isinstance(result, Lost):
        status, pose = (
            (PREDICTED, result.predicted.map_from_camera) if result.predicted else (LOST, None)
        )
        return FrameRecord(result.stamp, status, 0, ms, pose, {"reason": result.reason.value})
    details: dict[str, float | str] = {
        **{name: getattr(result, name) for name in _DEVIATION},
        **dict(zip(_COVARIANCE, result.camera_covariance[_UPPER].tolist(), strict=True)),
    }
    if result.place:
        *where, covariance = result.place[:4]
        details.update(
            zip(PLACE_NAMES, (*where, math.sqrt(covariance.diagonal()[:2].max())), strict=True)
        )
    return FrameRecord(result.stamp, OK, result.inliers, ms, result.map_from_camera, details)
