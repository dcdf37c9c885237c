"""A localizer for a live camera. A search takes seconds, so it runs on a thread while frames are answered."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait

from mono_nav.arrays import Array
from mono_nav.edges.localizer import EdgeLocalizer
from mono_nav.edges.result import LossReason, Outcome
from mono_nav.vision.frame import Frame

_PATIENCE_S = 0.02


class BackgroundLocalizer:
    """A pose that is found late is never given: it is only where the next frame starts from."""

    def __init__(self, localizer: EdgeLocalizer) -> None:
        self.localizer = localizer
        self._worker, self._stopping = ThreadPoolExecutor(1, "edge_search"), threading.Event()
        self._search: Future[Outcome] | None = None
        self._reason = LossReason.SEARCHING

    @property
    def is_busy(self) -> bool:
        """Whether a search is running. Then no frame can be taken."""
        return self._search is not None and not self._search.done()

    def track(
        self, frame: Frame, moved: Array | None, may_wait: Callable[[], bool] = lambda: False
    ) -> Outcome:
        """`moved` is the motion since the last frame that was taken. It awaits a search if it `may_wait`."""
        if self._search is not None:
            self._reason, self._search = self._search.result().reason or LossReason.SEARCHING, None
        if not self.localizer.is_lost:
            return self.localizer.track(frame, moved)
        self._search = self._worker.submit(self.localizer.track, frame, moved, self._checkpoint)
        while not wait([self._search], _PATIENCE_S).done:
            if not may_wait():
                return self.excuse
        return self._search.result()

    @property
    def excuse(self) -> Outcome:
        """For a frame that comes while it is busy: why the search before failed, if one did."""
        return Outcome(None, self._reason)

    def start_at(self, *model_from_camera: Array) -> None:
        """End any search at its next step, and forget the past."""
        if self._search is not None:
            self._stopping.set()
            wait([self._search])
            self._stopping.clear()
        self._search, self._reason = None, LossReason.SEARCHING
        self.localizer.start_at(*model_from_camera)

    def _checkpoint(self) -> None:
        if self._stopping.is_set():
            raise CancelledError
