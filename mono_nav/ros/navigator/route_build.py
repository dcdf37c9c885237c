"""Building or updating a route in a process of its own, so that the navigator still answers meanwhile."""

import fcntl
import os
import re
import struct
import termios
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from mono_nav.children import start_python
from mono_nav.errors import MappingError
from mono_nav.io.sources.recording import Recording

_BAR = re.compile(r"([a-z][a-z ]*): +(\d+)%\|")
_TERMINAL_SIZE = struct.pack("4H", 24, 200, 0, 0)  # rows and columns


class RouteBuild:
    """``mono-nav map`` at work on a recording; or, given the route that it repeats, ``mono-nav update``.

    The command writes to a terminal of its own, where it draws the progress bars that are read here.
    """

    def __init__(
        self, recording: Recording, options: Mapping[str, object], old: Path | None = None
    ) -> None:
        if recording.frames == 0:
            raise MappingError("no frame has been recorded: is the camera publishing?")
        self.is_update = old is not None
        verb: Sequence[str] = ["update", str(old)] if old else ["map"]
        self._route = recording.folder / ("updated.route" if old else "taught.route")
        self._log = recording.folder / f"{verb[0]}.log"
        options = {"--camera": recording.calibration_file, "--out": self._route, **options}
        if recording.odometry_file.exists() and not old and "--camera-height" not in options:
            options["--odometry"] = recording.odometry_file
        arguments = [
            *verb,
            str(recording.folder),
            *(f"{flag}={value}" for flag, value in options.items()),
        ]
        self._output = b""
        self._screen, self._terminal = os.openpty()
        fcntl.ioctl(self._terminal, termios.TIOCSWINSZ, _TERMINAL_SIZE)
        os.set_blocking(self._screen, False)
        self._process = start_python(["-m", "mono_nav", *arguments], Path(os.ttyname(self._terminal)))

    @property
    def progress(self) -> str:
        """Such as ``mapping 40%``, as of the last call of `result`."""
        bars = _BAR.findall(self._output[-1000:].decode(errors="replace"))
        return "{} {}%".format(*bars[-1]) if bars else "starting"

    def result(self) -> Path | None:
        """The route's file, or None while it is being built. A failure is raised."""
        status = self._process.poll()
        self._read()
        if status is None:
            return None
        lines = self._close()
        if status:
            cause = lines[-1] if lines and status > 0 else f"status {status}"
            outcome = "the route was not updated" if self.is_update else "no route was built"
            raise MappingError(f"{outcome}: {cause} (see {self._log})")
        return self._route

    def cancel(self) -> None:
        """End the build. Routes are written atomically, so none is left half done."""
        self._process.kill()
        self._process.wait()
        self._close()

    def _read(self) -> None:
        with suppress(BlockingIOError):
            while more := os.read(self._screen, 2**16):
                self._output += more

    def _close(self) -> list[str]:
        """Keep what was said, without the bars."""
        os.close(self._screen)
        os.close(self._terminal)
        said = self._output.decode(errors="replace").splitlines()
        lines = [line for line in said if line.strip() and not _BAR.search(line)]
        with suppress(OSError):  # The cause of a failure must get out, on a full disk too.
            self._log.write_text("".join(f"{line}\n" for line in lines))
        return lines
