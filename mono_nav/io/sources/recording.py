"""A teach run on disk, written as it is driven, so that a kill loses one frame and a power cut a second."""

import os
import threading
from contextlib import suppress
from pathlib import Path

import cv2

from mono_nav.arrays import Array
from mono_nav.atomic import flush
from mono_nav.errors import InputError, OutputError, writing
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import to_xyz_quaternion
from mono_nav.io.calibration.file import write_calibration
from mono_nav.vision.frame import Frame

MARK = ".recording"  # In a folder with this file, line n of times.txt is the stamp of image n.
ODOMETRY, COMMANDS = "odometry.tum", "commands.txt"
_FLUSH_PERIOD_S = 1.0
_JPEG_QUALITY = 95  # Its error is below a camera's noise, and PNG cannot keep up with a large one.


class Recording:
    """A new, numbered folder of ``images/``, ``times.txt``, ``camera.yaml``, odometry and commands."""

    def __init__(self, directory: Path) -> None:
        with writing(directory, "record in"):
            directory.mkdir(parents=True, exist_ok=True)
            taken = [int(entry.name) for entry in directory.iterdir() if entry.name.isdecimal()]
            self.folder = directory / f"{max(taken, default=0) + 1:03d}"
            (self.folder / "images").mkdir(parents=True)
            (self.folder / MARK).touch()
        self._flusher = _Flusher()
        self._flusher.add(directory, self.folder / MARK)
        self.calibration_file = self.folder / "camera.yaml"
        self.odometry_file = self.folder / ODOMETRY
        self.frames = 0
        self._camera: Camera | None = None

    def add_frame(self, frame: Frame, camera: Camera) -> None:
        """Append a frame. Its stamp is kept, right or wrong. One from another camera is refused."""
        if self._camera is None:
            write_calibration(self.calibration_file, camera)
            self._camera = camera
        elif camera != self._camera:
            raise InputError("the image size or calibration has changed since the teach run began")
        _, data = cv2.imencode(".jpg", frame.image, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])
        draft = self.folder / "images" / ".draft"
        with writing(self.folder, "record in"):
            draft.write_bytes(data.tobytes())
            _append(self.folder / "times.txt", f"{frame.stamp:.6f}")
            image = draft.replace(draft.with_name(f"{self.frames:06d}.jpg"))
        self._flusher.add(image, image.parent, self.folder / "times.txt", self.folder)
        self.frames += 1

    def add_odometry(self, stamp: float, odom_from_base: Array) -> None:
        """Append a pose of the base's own odometry."""
        row = " ".join(f"{value:.6f}" for value in (stamp, *to_xyz_quaternion(odom_from_base)))
        with writing(self.folder, "record in"):
            _append(self.odometry_file, row)
        self._flusher.add(self.odometry_file, self.folder)

    def add_command(self, stamp: float, speed: float, yaw_rate: float) -> None:
        """Append what the base was told."""
        with writing(self.folder, "record in"):
            _append(self.folder / COMMANDS, f"{stamp:.6f} {speed:.6f} {yaw_rate:.6f}")
        self._flusher.add(self.folder / COMMANDS, self.folder)


class _Flusher:
    """Pushes files to the disk soon after they are written, on a thread: a flush can take many frames."""

    def __init__(self) -> None:
        self._pending: set[Path] = set()
        self._lock = threading.Lock()

    def add(self, *paths: Path) -> None:
        with self._lock:
            if not self._pending:
                timer = threading.Timer(_FLUSH_PERIOD_S, self._flush)
                timer.daemon = True
                timer.start()
            self._pending.update(paths)

    def _flush(self) -> None:
        with self._lock:
            paths, self._pending = self._pending, set()
        for path in sorted(paths, reverse=True):  # A folder follows its files.
            with suppress(OSError):  # A disk that fails will fail the next write too.
                flush(path)


def _append(file: Path, line: str) -> None:
    """Add a whole line, or on a full disk none of it."""
    data = f"{line}\n".encode()
    with open(file, "ab", buffering=0) as stream:
        size = stream.tell()
        if stream.write(data) != len(data):
            os.truncate(file, size)
            raise OutputError(f"cannot write {file}: the disk is full")
