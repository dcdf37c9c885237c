"""The covariance of each point of an adjusted bundle (Royer et al. 2007, section 4.2).

The paper fixes the gauge over the whole route, so drift swells every covariance. A vehicle needs its
offset from the path nearby, to which drift does no harm. So each point's covariance is taken here
with the cameras of its own stretch free, and those beyond the stretch held.
"""

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.adjustment import bearing_weights
from mono_nav.geometry.bundle import Bundle, position_jacobians

_STRETCH = 16  # cameras whose points share one inversion
_MARGIN = 8  # free cameras on either side of those that see the points


def point_covariances(bundle: Bundle, wanted: Array, pixel_sigma: float) -> Array:
    """Covariances (n, 3, 3) of the positions of the points `wanted` (n,), which are short of infinity."""
    system = bundle.reduce(bearing_weights(bundle.errors()), 0)
    covariances = system.point_covariances
    firsts, lasts = bundle.cameras[bundle.starts[:-1]], bundle.cameras[bundle.starts[1:] - 1]
    for stretch in np.unique(firsts[wanted] // _STRETCH):
        members = wanted[firsts[wanted] // _STRETCH == stretch]
        # The first and last cameras are always held: on a short route, they are the whole gauge.
        begin = max(firsts[members].min() - _MARGIN, 1)
        end = min(lasts[members].max() + _MARGIN + 1, len(bundle.poses) - 1)
        if begin < end:
            of_cameras = np.linalg.inv(_dense(system.blocks[begin:end]))
            slots = bundle.cameras - begin
            _add_camera_share(members, bundle.starts, slots, system.couplings, of_cameras, covariances)
    jacobians = position_jacobians(bundle.points[wanted])
    in_metres: Array = pixel_sigma**2 * jacobians @ covariances[wanted] @ jacobians.transpose(0, 2, 1)
    return in_metres


def _dense(blocks: Array) -> Array:
    count = len(blocks)
    matrix = np.zeros((count, 6, count, 6))
    for band in range(min(blocks.shape[1], count)):
        rows = np.arange(count - band)
        matrix[rows + band, :, rows] = blocks[rows, band].transpose(0, 2, 1)
        matrix[rows, :, rows + band] = blocks[rows, band]
    return matrix.reshape(6 * count, -1) + 1e-9 * np.eye(6 * count)


@kernel
def _add_camera_share(
    members: Array, starts: Array, slots: Array, couplings: Array, of_cameras: Array, covariances: Array
) -> None:
    count = len(of_cameras) // 6
    for i in members:
        for a in range(starts[i], starts[i + 1]):
            for b in range(starts[i], starts[i + 1]):
                if not (0 <= slots[a] < count and 0 <= slots[b] < count):
                    continue
                for m in range(6):
                    for q in range(3):
                        total = 0.0
                        for n in range(6):
                            total += of_cameras[6 * slots[a] + m, 6 * slots[b] + n] * couplings[b, q, n]
                        for p in range(3):
                            covariances[i, p, q] += couplings[a, p, m] * total
