"""Making a route in processes of its own, so that the navigator still answers meanwhile."""

import fcntl
import os
import re
import struct
import termios
from collections.abc import Mapping, Sequence
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from mono_nav.children import start_python
from mono_nav.errors import MappingError
from mono_nav.io.sources.recording import Recording
from mono_nav.ros.navigator.settings import NavigatorSettings
from mono_nav.vehicle.kinematics import PlanarPose

_BAR = re.compile(r"([a-z][a-z ]*): +(\d+)%\|")
_TERMINAL_SIZE = struct.pack("4H", 24, 200, 0, 0)  # rows and columns


class Product(Enum):
    """What a build makes: the name of its file, and what to say if it fails."""

    ROUTE = "taught.route", "no route was built"
    NETWORK = "joined.route", "the branch was not joined on"
    UPDATE = "updated.route", "the route was not updated"


class Branch(NamedTuple):
    """Where a teach run began on a route."""

    network: Path
    stamp: float
    pose: PlanarPose


class RouteBuild:
    """Verbs of ``mono-nav`` at work on a recording, one after the other.

    Each writes to a terminal of its own, where it draws the progress bars that are read here.
    """

    def __init__(self, recording: Recording, product: Product, commands: Sequence[list[str]]) -> None:
        if recording.frames == 0:
            raise MappingError("no frame has been recorded: is the camera publishing?")
        self.product, self._folder, self._commands = product, recording.folder, list(commands)
        self._start_next()

    @classmethod
    def of_teach_run(
        cls, recording: Recording, settings: NavigatorSettings, branch: Branch | None
    ) -> "RouteBuild":
        """Map it; and join it on, if it is a branch."""
        options = settings.map_options()
        if recording.odometry_file.exists() and not settings.camera_height:
            options["--odometry"] = recording.odometry_file
        commands = [_reading(["map"], recording, Product.ROUTE, options)]
        if branch is None:
            return cls(recording, Product.ROUTE, commands)
        taught, joined = (recording.folder / each.value[0] for each in (Product.ROUTE, Product.NETWORK))
        start = ",".join(f"{value:.6f}" for value in (branch.stamp, *branch.pose))
        commands.append(
            ["join", str(branch.network), str(taught), f"--out={joined}", f"--start={start}"]
        )
        return cls(recording, Product.NETWORK, commands)

    @classmethod
    def of_repeat(cls, recording: Recording, settings: NavigatorSettings, old: Path) -> "RouteBuild":
        """Update the route that it repeats."""
        command = _reading(["update", str(old)], recording, Product.UPDATE, settings.file_options())
        return cls(recording, Product.UPDATE, [command])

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
        lines, (file, failure) = self._close(), self.product.value
        if status:
            cause = lines[-1] if lines and status > 0 else f"status {status}"
            raise MappingError(f"{failure}: {cause} (see {self._log})")
        if self._commands:
            self._start_next()
            return None
        return self._folder / str(file)

    def cancel(self) -> None:
        """End the build. Routes are written atomically, so none is left half done."""
        self._process.kill()
        self._process.wait()
        self._close()

    def _start_next(self) -> None:
        command = self._commands.pop(0)
        self._log, self._output = self._folder / f"{command[0]}.log", b""
        self._screen, self._terminal = os.openpty()
        fcntl.ioctl(self._terminal, termios.TIOCSWINSZ, _TERMINAL_SIZE)
        os.set_blocking(self._screen, False)
        self._process = start_python(["-m", "mono_nav", *command], Path(os.ttyname(self._terminal)))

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


def _reading(
    verb: list[str], recording: Recording, product: Product, options: Mapping[str, object]
) -> list[str]:
    """The command of a verb that takes the recording as its source."""
    out = recording.folder / product.value[0]
    flags = {"--camera": recording.calibration_file, "--out": out, **options}
    return [*verb, str(recording.folder), *(f"{flag}={value}" for flag, value in flags.items())]
