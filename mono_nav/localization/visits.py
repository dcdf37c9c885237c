"""Which key frames are neighbours: along one pass, and on a network from one pass to another."""

import math
from functools import lru_cache

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import norm
from mono_nav.route.route import Route

REACH = 8  # key frames either way, in one step
_TURN_STEPS = 6.0  # A radian's turn changes the view as much as so many steps between key frames.
_LOYALTY = 1.0  # steps by which another pass must be nearer, to be tried before the one that has served
_OUT_OF_SIGHT = 6.0  # steps farther than the nearest
_MOST_VISITS = 3
_BLOCK = 8  # key frames, for which the other visits are looked up once


class Visits:
    """A *visit* is one pass's time at a place. Ties lead from one visit to the others."""

    def __init__(self, route: Route) -> None:
        self._key_poses, self._starts = route.key_poses, route.pass_starts
        self._closed = [own.path.is_closed for own in route.passes] or [route.path.is_closed]
        ties = np.vstack([route.ties, route.ties[:, ::-1]])
        self._ties = ties[np.argsort(ties[:, 0], kind="stable")]
        self._is_shared = np.zeros(len(self._key_poses), bool)
        for key_frame in np.unique(ties).tolist():
            self._is_shared[self.along(key_frame, np.arange(-REACH, REACH + 1))] = True
        self._around = lru_cache(4)(self._viewpoints)

    def along(self, key_frame: int, steps: Array) -> Array:
        """The key frames so many steps on, in its own pass."""
        index = int(self._starts.searchsorted(key_frame, "right")) - 1
        first, end = self._starts[index : index + 2].tolist()
        if self._closed[index]:
            return np.asarray(first + (key_frame + steps - first) % (end - first))
        return np.asarray((key_frame + steps).clip(first, end - 1))

    def best_first(self, pose: Array, near: int) -> list[int]:
        """A key frame of each visit that may show what a camera near `near` sees; the likeliest first."""
        if not self._is_shared[near]:
            return [near]
        index = self._starts.searchsorted(near, "right")
        first, end = self._starts[index - 1 : index + 1].tolist()
        middle = min(near - (near - first) % _BLOCK + _BLOCK // 2, end - 1)
        key_frames, viewpoints, weights = self._around(middle)
        if len(key_frames) == 1:
            return [near]
        costs = np.sqrt((viewpoints - pose[:3, 2:].T.ravel()) ** 2 @ weights)
        least, nearest = costs.min(axis=1), costs.argmin(axis=1)
        least[0] -= _LOYALTY
        order = least.argsort()[:_MOST_VISITS].tolist()
        seen = (k for k in order if least[k] < least[order[0]] + _OUT_OF_SIGHT)
        return [int(key_frames[k, nearest[k]]) for k in seen] or [near]

    def _viewpoints(self, near: int) -> tuple[Array, Array, Array]:
        """The key frames (visits, n) around a block, its own first; their axes and centres; and weights."""
        steps = np.arange(-REACH - _BLOCK // 2, REACH + _BLOCK // 2 + 1)
        visits = [self.along(near, steps)]
        first, end = self._ties[:, 0].searchsorted([visits[0].min(), visits[0].max() + 1])
        ties = self._ties[first:end][np.isin(self._ties[first:end, 0], visits[0])]
        for other in ties[np.abs(ties[:, 0] - near).argsort(), 1].tolist():
            if not any(other in visit for visit in visits):
                visits.append(self.along(other, steps))
        poses = self._key_poses[np.array(visits)]
        step = max(float(norm(np.diff(poses[0, :, :3, 3], axis=0)).max()) / 2, math.ulp(1.0))
        weights = np.repeat([_TURN_STEPS**2, step**-2], 3)
        return np.array(visits), np.dstack([poses[..., :3, 2], poses[..., :3, 3]]), weights
