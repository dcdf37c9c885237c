"""A laser scanner that looks all round from the middle of the rear axle."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.sim.street import Street
from mono_nav.vehicle.kinematics import PlanarPose, seen_from

BEAM_ANGLES = np.linspace(-math.pi, math.pi, 360, endpoint=False)
MAX_RANGE_M = 12.0


def scan(street: Street, pose: PlanarPose) -> Array:
    """The metres along each beam to the nearest wall; infinite if there is none in range."""
    corners = np.reshape([block.corners for block in street.blocks], (-1, 2))
    outlines = (seen_from(np.array([pose]), corners)[0] @ [1, 1j]).reshape(-1, 4)
    # Each wall as it lies to a beam, which then runs along the real axis.
    starts = outlines * np.exp(-1j * BEAM_ANGLES)[:, None, None]
    ends = np.roll(starts, -1, axis=2)
    crosses = (starts.imag > 0) != (ends.imag > 0)
    share = starts.imag / np.where(crosses, starts.imag - ends.imag, 1.0)
    reach = starts.real + share * (ends.real - starts.real)
    hits = crosses & (reach > 0) & (reach < MAX_RANGE_M)
    ranges: Array = np.where(hits, reach, math.inf).min(axis=(1, 2), initial=math.inf)
    return ranges
