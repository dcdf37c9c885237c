"""A row of ``frames.csv`` as a diagnostic message, and back."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mono_nav.evaluation.run_log import FrameRecord
from mono_nav.geometry.pose import from_xyz_quaternion, to_xyz_quaternion
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import OK, WARN, values_of
from mono_nav.ros.convert.messages import header, seconds

_CAMERA_POSE = "map_from_camera"  # x y z qx qy qz qw


def record_message(record: FrameRecord) -> DiagnosticArray:
    """One status, whose message is the reason for a loss."""
    facts = {"status": record.status, "inliers": record.inliers, "ms": record.ms, **record.details}
    reason = str(facts.pop("reason", ""))
    if record.map_from_camera is not None:
        facts[_CAMERA_POSE] = " ".join(map(str, to_xyz_quaternion(record.map_from_camera)))
    values = [KeyValue(key=key, value=str(value)) for key, value in facts.items()]
    status = DiagnosticStatus(
        level=WARN if reason else OK, name="localizer", message=reason, values=values
    )
    return DiagnosticArray(header=header(record.stamp, topics.MAP_FRAME), status=[status])


def record_from(message: DiagnosticArray) -> FrameRecord:
    """The inverse of `record_message`."""
    (status,) = message.status
    facts = values_of(status)
    outcome, inliers, ms = facts.pop("status"), int(facts.pop("inliers")), float(facts.pop("ms"))
    row = np.array(facts.pop(_CAMERA_POSE, "").split(), float)
    details: dict[str, float | str] = {name: float(value) for name, value in facts.items()}
    if status.message:
        details["reason"] = status.message
    pose = from_xyz_quaternion(row) if len(row) else None
    return FrameRecord(seconds(message.header.stamp), outcome, inliers, ms, pose, details)
