"""A folder of images, as a source of frames: a plain one, or laid out as KITTI, EuRoC or TUM."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.calibration.camera_info import Calibration
from mono_nav.io.images.files import SUFFIXES, read_image
from mono_nav.io.names import list_folder, natural_order
from mono_nav.io.sources.recording import MARK
from mono_nav.io.sources.source import Reading, Source
from mono_nav.io.sources.stamp_file import read_stamps
from mono_nav.io.text.stamps import clock_unit, to_seconds
from mono_nav.settings import suggestion
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import DEFAULT_RATE_HZ

_CAMERA_FOLDER = re.compile(r"(cam|image_)[0-9]+")  # EuRoC's and KITTI's
_WRAPPERS = ("mav0", "images", "rgb", "data")  # A folder that holds one of these stands for it.
_STAMP_FILES = ("times.txt", "timestamps.txt")

_log = logging.getLogger(__name__)


class FolderSource(Source):
    """Images in the natural order of their names."""

    kind = "image folder"

    def __init__(self, path: Path, reading: Reading) -> None:
        self._folder, self._reading = _image_folder(path, reading.topic), reading
        absolute = self._folder.resolve()
        self._camera_folder = absolute.parent if absolute.name == "data" else absolute
        if _CAMERA_FOLDER.fullmatch(self._camera_folder.name):
            self.camera_name = self._camera_folder.name
        self._files = _images_in(self._folder)
        if not self._files:
            raise InputError(f"{self._folder} holds no images ({', '.join(sorted(SUFFIXES))})")
        self._stamps = self._read_stamps()
        self._chosen = reading.chosen(path, len(self._files))

    def __len__(self) -> int:
        return len(self._chosen)

    def __iter__(self) -> Iterator[Frame]:
        refusals, any_read = [], False
        for index in self._chosen:
            try:
                image = read_image(self._files[index])
            except InputError as error:
                refusals.append(error)
                continue
            any_read = True
            _tell_of_skipping(refusals)
            yield self._reading.frame(index, float(self._stamps[index]), image)
        if not any_read:
            raise InputError(f"none of the images can be read: {refusals[0]}")
        _tell_of_skipping(refusals)

    def calibration(self) -> Calibration | None:
        """The one that a KITTI or EuRoC sequence has in its usual place."""
        folder = self._camera_folder
        places = "sensor.yaml", "../calib.txt", "../../calib_cam_to_cam.txt"
        for file in (folder / place for place in places if self.camera_name):
            if file.is_file():
                return Calibration.from_file(file.resolve(), self.camera_name)
        return None

    def _given_stamps(self) -> dict[int, float]:
        return {index: float(self._stamps[index]) for index in self._chosen}

    def _read_stamps(self) -> Array:
        rate, file = self._reading.rate, self._stamp_file()
        stamps = read_stamps(file) if file and not rate else None
        if stamps is not None and (self._folder.resolve().parent / MARK).exists():
            return self._stamps_by_number(stamps)
        if stamps is None or len(stamps) != len(self._files):
            self._drop_strays()
        count = len(self._files)
        if stamps is None:
            stamps = None if rate else _stamps_in_names(self._files)
            if stamps is None and not rate:
                _log.warning(
                    "%s has no times.txt; assuming %g Hz (set --rate)", self._folder, DEFAULT_RATE_HZ
                )
            return np.arange(count) / DEFAULT_RATE_HZ if stamps is None else stamps
        gapless = all(natural_order(image)[0] == index for index, image in enumerate(self._files))
        if len(stamps) == count + 1 and gapless:
            _log.warning("%s has one stamp too many, as after a power cut; ignoring it", file)
        elif len(stamps) != count:
            raise InputError(
                f"{file} has {len(stamps)} stamps for {count} images; mend it, or give --rate"
            )
        return stamps

    def _stamps_by_number(self, stamps: Array) -> Array:
        """After a power cut, a recording may lack some of its last stamps or of its last images."""
        files = [file for file in self._files if file.stem.isdecimal() and int(file.stem) < len(stamps)]
        if lost := max(len(self._files), len(stamps)) - len(files):
            _log.warning(
                "%s was cut off: %d frames lack their stamp or image", self._folder.parent, lost
            )
        self._files = files
        return stamps[[int(file.stem) for file in files]]

    def _stamp_file(self) -> Path | None:
        for folder in (self._folder, self._folder.absolute().parent, self._folder.resolve().parent):
            for name in _STAMP_FILES:
                for spelling in (name, name.capitalize(), name.upper()):
                    if (folder / spelling).is_file():
                        return folder / spelling
        return None

    def _drop_strays(self) -> None:
        """A mask or a thumbnail among numbered frames is not one of them."""
        numbered = [file for file in self._files if re.search("[0-9]", file.stem)]
        strays = sorted({file.name for file in self._files} - {file.name for file in numbered})
        if 0 < 2 * len(strays) < len(numbered):
            _log.warning("ignoring %s among the numbered images", ", ".join(strays[:5]))
            self._files = numbered


def _tell_of_skipping(refusals: list[InputError]) -> None:
    while refusals:
        _log.warning("%s; skipping it", refusals.pop(0))


def _image_folder(folder: Path, camera: str | None) -> Path:
    """Descend to the images."""
    for _ in _WRAPPERS:
        inner = {entry.name.lower(): entry for entry in list_folder(folder) if entry.is_dir()}
        cameras = sorted(name for name in inner if _CAMERA_FOLDER.fullmatch(name))
        wrapper = next((name for name in _WRAPPERS if name in inner), None)
        if wrapper != "images" and len(_images_in(folder)) > len(inner):
            break
        if wrapper:
            folder = inner[wrapper]
        elif cameras:
            if camera and camera not in cameras:
                raise InputError(f"{folder} has no camera '{camera}'; {suggestion(camera, cameras)}")
            if not camera and len(cameras) > 1:
                _log.warning("%s has %s; reading the first (set --topic)", folder, ", ".join(cameras))
            folder = inner[camera or cameras[0]]
    return folder


def _images_in(folder: Path) -> list[Path]:
    return sorted((f for f in list_folder(folder) if f.suffix.lower() in SUFFIXES), key=natural_order)


def _stamps_in_names(files: list[Path]) -> Array | None:
    """Names that end in a Unix time, as EuRoC's and TUM's do, or that are seconds with a fraction."""
    matches = [re.search(r"[0-9]+(\.[0-9]+)?$", file.stem) for file in files]
    stamps = np.array([float(match[0]) for match in matches if match])
    if len(stamps) < len(files) or (np.diff(stamps) <= 0).any():
        return None
    fractional = all(re.fullmatch(r"[0-9]+\.[0-9]+", file.stem) for file in files)
    return to_seconds(stamps) if fractional or clock_unit(stamps) else None
