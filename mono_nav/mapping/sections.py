"""Tracking a long run in overlapping sections, in parallel, with each kept on disk until the end."""

import hashlib
import logging
import multiprocessing
import os
import threading
import zipfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mono_nav import __version__
from mono_nav.arrays import Array
from mono_nav.errors import MappingError
from mono_nav.geometry.camera import Camera
from mono_nav.mapping.compaction import load_pieces, save_pieces
from mono_nav.mapping.pieces import Tracked, track, working_detector
from mono_nav.mapping.settings import MappingSettings
from mono_nav.vision.frame import Frame

_OVERLAP = 0.04  # of a section
_LEAST_OVERLAP = 12  # frames
_MAX_WORKERS = 8  # Each takes some 600 MB.

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SectionedRun:
    """A run that can be read in parts. `read` gives the frames from one index to another; it must pickle."""

    read: Callable[[int, int], Iterable[Frame]]
    count: int
    folder: Path  # for the finished sections
    camera: Camera
    mask: Array | None
    settings: MappingSettings
    calibrated: bool = True

    @property
    def ranges(self) -> list[tuple[int, int]]:
        """Each section's first frame, and the one after its last."""
        size = self.settings.section_frames
        edges = (
            np.linspace(0, self.count, max(round(self.count / size), 1) + 1).round().astype(int).tolist()
        )
        overlap = max(round(_OVERLAP * size), _LEAST_OVERLAP)
        return [(max(first - overlap, 0), end) for first, end in zip(edges, edges[1:], strict=False)]  # noqa: RUF007

    def track(self, on_progress: Callable[[int], object] = lambda frames: None) -> Tracked:
        """Track the sections that an earlier, interrupted build has not."""
        workers = min(len(os.sched_getaffinity(0)), len(self.ranges), _MAX_WORKERS)
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent)
        try:
            jobs = {pool.submit(self._track_section, *span): span for span in self.ranges}
            for job in as_completed(jobs):
                job.result()
                on_progress(jobs[job][1] - jobs[job][0])
        except BrokenProcessPool as error:
            raise MappingError(
                "a worker was killed, perhaps for lack of memory; run again to resume"
            ) from error
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        if reused := sum(job.result()[1] for job in jobs):
            _log.warning("resumed with %d of %d sections from %s", reused, len(jobs), self.folder)
        sections = [load_pieces(job.result()[0]) for job in jobs]
        stamps = np.unique(np.concatenate([stamps for _, stamps in sections]))
        return Tracked([piece for pieces, _ in sections for piece in pieces], stamps, True)

    def discard(self) -> None:
        """Remove the sections, once the route is safely written."""
        for file in self.folder.glob("*section-*.npz*"):
            file.unlink()
        if not any(self.folder.iterdir()):
            self.folder.rmdir()

    def _track_section(self, first: int, end: int) -> tuple[Path, bool]:
        """The section's file, and whether it was there already."""
        file = self.folder / f"section-{first}-{end}-{self._fingerprint(first, end)}.npz"
        try:
            load_pieces(file)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            detector = working_detector(self.camera, self.mask, self.settings)
            pieces, stamps, _ = track(self.read(first, end), detector, self.settings, self.calibrated)
            save_pieces(file, pieces, stamps)
            return file, False
        return file, True

    def _fingerprint(self, first: int, end: int) -> str:
        """Of all that decides a section, so that another run's is never taken for it."""
        digest = hashlib.sha256(
            repr((__version__, self.camera, self.settings, self.calibrated)).encode()
        )
        digest.update(b"" if self.mask is None else self.mask.tobytes())
        for frame in (*self.read(first, first + 1), *self.read(end - 1, end)):
            digest.update(repr(frame.stamp).encode() + frame.image.tobytes())
        return digest.hexdigest()[:16]


def _end_with_parent() -> None:
    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
