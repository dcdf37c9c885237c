"""Following a thing that travels along with the camera by its patches, so that nothing on it is mapped."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mono_nav.arrays import Array
from mono_nav.mapping.patch_tracks import NO_TRACKS, TRACK, PatchTracks
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.vision.features import Features
from mono_nav.vision.movers import CAUGHT_SIGMAS, MOST_FOLLOWED, Mover, hidden_by, rigid
from mono_nav.vision.patches import cut_patches

_DRIFT_RAD = 0.03  # across the image, from one look to the next


class VanAhead:
    """Tracks that are followed by their looks alone, and that must shift, turn and grow together."""

    def __init__(self, patches: PatchTracks, reconstruction: Reconstruction) -> None:
        self._patches, self._reconstruction = patches, reconstruction
        self._radius = _DRIFT_RAD * reconstruction.camera.focal
        self._tracks, self._mover = NO_TRACKS, Mover()

    @property
    def covers(self) -> Callable[[Array], Array]:
        """What tells which pixels (n, 2) of the latest frame lie on it."""
        return partial(hidden_by, self._tracks["pixel"])

    def follow(self, features: Features) -> None:
        """Into the next frame."""
        if len(self._tracks):
            found = self._patches.follow_blind(self._tracks, features, self._radius)
            self._tracks = found.compress(rigid(_shifts(found)))

    def catch(self, earlier: Array, kept: Array, features: Features, pose: Array) -> None:
        """At a key frame: the last one's tracks that were not `kept` may be where no scene could be."""
        lost = earlier.compress(~np.isin(earlier["point"], kept["point"]))
        stride = len(lost) // MOST_FOLLOWED + 1
        found = self._patches.follow_blind(lost[::stride], features, self._radius)
        errors = self._patches.loose(found).errors(pose, self._reconstruction.depth)
        caught = found.compress((errors**2).sum(1) > CAUGHT_SIGMAS**2)
        pixels = self._mover.look(
            _shifts(self._tracks), _shifts(caught), _shifts(kept), features.pixels, stride
        )
        self._tracks = np.zeros(len(pixels), TRACK)
        self._tracks["pixel"] = self._tracks["key_pixel"] = pixels
        self._tracks["patch"] = cut_patches(features.image, self._tracks["pixel"].copy())
        self._tracks["warp"] = np.eye(2)


def _shifts(tracks: Array) -> Array:
    """Since the last key frame."""
    return np.stack([tracks["key_pixel"], tracks["pixel"]], axis=1)
