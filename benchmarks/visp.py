"""ViSP's edge tracker as a peer. It needs g++ and Debian's libvisp-mbt-dev."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert

_DRIVER = Path(__file__).with_name("visp_edges.cpp")
_FLAGS = "-O2", "-I/usr/include/opencv4", "-lvisp_mbt", "-lvisp_me", "-lvisp_io", "-lvisp_core"


class Visp:
    """Our driver, compiled into a folder of its own."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._program = Path(self._folder.name) / "visp_edges"
        subprocess.run(["g++", _DRIVER, "-o", self._program, *_FLAGS], check=True)

    def track(
        self, model: Path, settings: Path, frames: list[Path], first: Array, hides: bool
    ) -> tuple[Array, Array]:
        """``model_from_camera`` and the milliseconds of each frame, from the `first` until it is lost."""
        np.savetxt(pose := self._program.with_name("first.txt"), invert(first))
        command = self._program, model, settings, pose, str(int(hides)), *frames
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        lines = subprocess.run(
            command, check=True, capture_output=True, text=True, env=environment
        ).stdout
        rows = np.array(
            [line.split()[1:] for line in lines.splitlines() if line.startswith("frame ")], float
        )
        return invert(rows[:, 1:].reshape(-1, 4, 4)), 1e3 * rows[:, 0]
