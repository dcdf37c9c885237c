"""Where the image shows the vehicle itself, dirt or printed text: what stays while the scene passes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.vision.alignment import align
from mono_nav.vision.features import Features
from mono_nav.vision.patches import cut_patches

_CELL_PX = 16
_SAME_SCORE = 0.9
_STILL_PX = 0.5  # A bonnet may shake by as much as a patch can slide. Dirt and text do not.
_PASSED = 0.5  # of the corners: once fewer have stayed, the view has changed
_VIEWS = 5  # changes of view, over which a thing must stay. The far end of a straight road does not.
_MEMORY = 0.7  # of the votes, at each change of view
_MAJORITY, _QUORUM = 0.5, 2.0  # of the votes in and around a cell; their least sum
_LATER_FRAMES = 8  # After the first verdict, one frame in so many is looked at.
MOST_HELD = 120  # frames that wait for the first verdict
_AROUND = np.ones((3, 3), np.uint8)


class Attached:
    """Learns the place from the frames alone, so that it needs no pose and can mislead none."""

    def __init__(self) -> None:
        self._views: deque[Array] = deque(maxlen=_VIEWS)
        self._votes: Array | float = 0.0  # (3, rows, columns): of all corners, the shaking and the still
        self._cells, self._frames = np.zeros((0, 0), bool), 0

    @property
    def known(self) -> bool:
        """Whether the view has changed often enough for a verdict."""
        return bool(self._cells.size)

    @property
    def exists(self) -> bool:
        """Whether anything has been found to be attached."""
        return bool(self._cells.any())

    def covers(self, pixels: Array) -> Array:
        """Which pixels (n, 2) lie on it."""
        if not self.known:
            return np.zeros(len(pixels), bool)
        columns, rows = (pixels // _CELL_PX).astype(int).T
        covered: Array = self._cells[rows, columns]
        return covered

    def watch(self, image: Array, detect: Callable[[], Array]) -> None:
        """Take the next frame, smoothed. If it is looked at, `detect` gives its corners, all over it."""
        self._frames += 1
        if self.known and self._frames % _LATER_FRAMES:
            return
        corners = detect()
        if not len(corners):
            return
        if self._views and np.isfinite(_slides(image, corners[::8], self._views[-1])).mean() > _PASSED:
            return
        if len(self._views) == _VIEWS:
            slides = _slides(image, corners, self._views[0])
            if np.isfinite(slides).mean() <= _PASSED:  # Otherwise the scene repeats itself, or is back.
                self._vote(corners, slides, image.shape)
        self._views.append(image)

    def _vote(self, corners: Array, slides: Array, shape: tuple[int, ...]) -> None:
        votes = np.zeros((3, *(-(-side // _CELL_PX) for side in shape)), np.float32)
        columns, rows = (corners // _CELL_PX).astype(int).T
        for layer, cast in zip(
            votes, (slides >= 0, np.isfinite(slides), slides < _STILL_PX), strict=True
        ):
            np.add.at(layer, (rows, columns), cast)
        self._votes = remembered = _MEMORY * self._votes + votes
        total, *stayed = (cv2.boxFilter(layer, -1, (3, 3), normalize=False) for layer in remembered)
        shaking, still = ((layer > _MAJORITY * total) & (layer >= _QUORUM) for layer in stayed)
        _, parts = cv2.connectedComponents(cv2.dilate(shaking.astype(np.uint8), _AROUND))
        at_the_border = np.concatenate([parts[0], parts[-1], parts[:, 0], parts[:, -1]])
        self._cells = still | ((parts > 0) & np.isin(parts, at_the_border))


def cleared(
    frames: Iterable[tuple[float, Features]], attached: Attached
) -> Iterator[tuple[float, Features]]:
    """Stamps and features, less the corners on what is attached. The first wait until that is known."""
    held: deque[tuple[float, Features]] = deque()

    def release(kept: int) -> Iterator[tuple[float, Features]]:
        while len(held) > kept:
            stamp, features = held.popleft()
            yield stamp, features.only(~attached.covers(features.pixels))

    for stamp, features in frames:
        attached.watch(features.image, partial(_strongest, features))
        held.append((stamp, features))
        yield from release(0 if attached.known else MOST_HELD)
    yield from release(0)


def _strongest(features: Features) -> Array:
    corners: Array = features.pixels[features.ranks < 2]
    return corners


def _slides(image: Array, corners: Array, earlier: Array) -> Array:
    """How far each corner is from where an earlier image has it; infinite if that has it nowhere near."""
    found = align(
        earlier, cut_patches(image, corners), corners, np.tile(np.eye(2), (len(corners), 1, 1)), 0.02
    )
    return np.where(found.scores > _SAME_SCORE, np.linalg.norm(found.pixels - corners, axis=1), np.inf)
