"""The localizer's results, as the records of a run."""

import math

import numpy as np

from mono_nav.evaluation.run_log import LOST, OK, PREDICTED, FrameRecord
from mono_nav.geometry.pose import yaw_of
from mono_nav.localization.result import Fix, Lost

_AXES = ("x", "y", "z", "rx", "ry", "rz")
_UPPER = np.triu_indices(6)
_COVARIANCE = tuple(f"cov_{_AXES[row]}_{_AXES[column]}" for row, column in zip(*_UPPER, strict=True))
DETAIL_NAMES = ("s", "lateral", "heading", "lateral_sigma", "heading_sigma", "reason", *_COVARIANCE)
PLACE_NAMES = ("latitude", "longitude", "altitude", "place_sigma")


def record_of(result: Fix | Lost, ms: float) -> FrameRecord:
    """The deviation and its sigmas are the base's; the pose and its covariance are the camera's."""
    if isinstance(result, Lost):
        status, pose = (
            (PREDICTED, result.predicted.map_from_camera) if result.predicted else (LOST, None)
        )
        return FrameRecord(result.stamp, status, 0, ms, pose, {"reason": result.reason.value})
    along = float(yaw_of(result.map_from_base)) - result.deviation.heading
    left = np.array([-math.sin(along), math.cos(along)])
    details: dict[str, float | str] = {
        **result.deviation._asdict(),
        "lateral_sigma": math.sqrt(left @ result.base_covariance[:2, :2] @ left),
        "heading_sigma": math.sqrt(result.base_covariance[5, 5]),
        **dict(zip(_COVARIANCE, result.camera_covariance[_UPPER].tolist(), strict=True)),
    }
    if result.place:
        *where, covariance = result.place
        details.update(
            zip(PLACE_NAMES, (*where, math.sqrt(covariance.diagonal()[:2].max())), strict=True)
        )
    return FrameRecord(result.stamp, OK, result.inliers, ms, result.map_from_camera, details)
