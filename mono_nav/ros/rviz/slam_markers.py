"""The filter's landmarks and trail, as RViz draws them."""

import numpy as np
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts
from mono_nav.ros.convert.messages import pose_message
from mono_nav.ros.rviz.markers import GREEN, ORANGE, YELLOW, shape
from mono_nav.slam.filter import Slam
from mono_nav.slam.odometry import BaseOdometry

_SIGMAS, _LEAST_SIZE, _GREATEST_SIZE, _OPACITY = 3.0, 0.1, 5.0, 0.5
_LIFETIME_S = 2  # RViz moves a marker at much less cost than it deletes one and makes another.


def landmark_markers(
    slam: Slam, odometry: BaseOdometry, base_from_odom: Array, stamped: Header
) -> MarkerArray:
    """An ellipsoid for each landmark, cut to a size that hides nothing else."""
    positions, covariances, anchored = slam.landmarks.gaussians()
    variances, axes = np.linalg.eigh(covariances)
    axes[:, :, 0] *= np.sign(np.linalg.det(axes))[:, None]
    sizes = 2 * _SIGMAS * odometry.scale * slam.metres.a_unit * np.sqrt(np.abs(variances))
    markers = []
    for i, position in enumerate(odometry.placed(slam.metres.placed(positions))):
        marker = shape(Marker.SPHERE, 1.0, ORANGE if anchored[i] else GREEN)
        marker.header, marker.ns, marker.id = stamped, "landmarks", i
        marker.pose = pose_message(base_from_odom @ from_parts(axes[i], position))
        marker.color.a = _OPACITY
        marker.scale.x, marker.scale.y, marker.scale.z = (
            sizes[i].clip(_LEAST_SIZE, _GREATEST_SIZE).tolist()
        )
        marker.lifetime.sec = _LIFETIME_S
        markers.append(marker)
    return MarkerArray(markers=markers)


def trail_marker(trail: Array, stamped: Header) -> Marker:
    """Where the camera has been."""
    marker = shape(Marker.LINE_STRIP, _LEAST_SIZE, YELLOW, trail)
    marker.header, marker.ns = stamped, "trail"
    return marker
