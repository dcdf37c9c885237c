"""Other poses that a fit may have been mistaken for: it is easy to start one post or one bay out.

With the rotation kept, a segment and an edge that runs its way tell how far the camera would have to
slide, along one of the model's main directions, for them to match. Many pairs agree on a true slide.
"""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges.fit import Fit
from mono_nav.edges.model import EdgeModel
from mono_nav.edges.orientation import PARALLEL_SINE, main_directions
from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.vectors import dot
from mono_nav.vision.segments import Segments

_SEGMENTS, _DIRECTIONS, _SLIDES = 60, 3, 40
_BIN_SHARE = 0.01  # of the distance to the edges
_LEAST_CROSSING = 0.3


def slides(model: EdgeModel, segments: Segments, fit: Fit) -> list[Array]:
    """The likeliest values of ``model_from_camera`` along each direction."""
    segments, pose = segments.take(slice(_SEGMENTS)), fit.model_from_camera
    planes, width = segments.planes @ pose[:3, :3].T, _BIN_SHARE * fit.view.depth
    owners, edges = np.nonzero(np.abs(planes @ model.directions[: len(model.sharp)].T) < PARALLEL_SINE)
    gaps = dot(planes[owners], model.sharp[edges].mean(axis=1) - pose[:3, 3])
    poses = []
    for direction in main_directions(model)[:_DIRECTIONS]:
        rates = planes[owners] @ direction
        telling = np.abs(rates) > _LEAST_CROSSING
        nearest = np.floor(gaps[telling] / rates[telling] / width)
        # A segment votes once in a bin, and in both of those between which its slide lies.
        bins, voters = np.unique([np.append(nearest, nearest + 1), np.tile(owners[telling], 2)], axis=1)
        places, which = np.unique(bins, return_inverse=True)
        votes = np.bincount(which, np.sqrt(segments.lengths[voters.astype(int)]))
        best = places[np.argsort(-votes)[:_SLIDES]]
        poses += [from_parts(pose[:3, :3], pose[:3, 3] + place * width * direction) for place in best]
    return poses
