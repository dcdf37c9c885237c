"""Building a route in a process of its own, so that the navigator still answers meanwhile."""

from collections.abc import Mapping
from pathlib import Path

from mono_nav.children import start_python
from mono_nav.errors import MappingError
from mono_nav.io.recording import Recording


class RouteBuild:
    """``mono-nav map`` at work on a recording, with further `files` by their flags."""

    def __init__(self, recording: Recording, files: Mapping[str, Path]) -> None:
        if recording.frames == 0:
            raise MappingError("no frame has been recorded: is the camera publishing?")
        self._route, self._log = recording.folder / "taught.route", recording.folder / "map.log"
        options = {"--camera": recording.calibration_file, "--out": self._route, **files}
        if recording.odometry_file.exists():
            options["--odometry"] = recording.odometry_file
        arguments = [f"{flag}={file}" for flag, file in options.items()]
        self._process = start_python(
            ["-m", "mono_nav", "map", str(recording.folder), *arguments], self._log
        )

    def result(self) -> Path | None:
        """The route's file, or None while it is being built. A failure is raised."""
        status = self._process.poll()
        if status:
            lines = self._log.read_text(errors="replace").strip().splitlines()
            cause = lines[-1] if lines and status > 0 else f"status {status}"
            raise MappingError(f"no route was built: {cause} (see {self._log})")
        return None if status is None else self._route

    def cancel(self) -> None:
        """End the build. Routes are written atomically, so none is left half done."""
        self._process.kill()
        self._process.wait()
