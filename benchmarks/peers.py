"""Measuring whole processes, and the peers, which live in an environment of their own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from mono_nav.geometry.camera import Camera
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.sources.stamp_file import read_stamps
from mono_nav.io.tables.trajectory import read_trajectory

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("MONO_NAV_DATA", ROOT.parent / "shared" / "data")).resolve()
_ENVIRONMENT = Path(os.environ.get("MONO_NAV_PEERS", ROOT / ".venv-peers"))
_PACKAGES = "pycolmap==4.2.1", "orbslam3-python==2.0.0"  # ORB-SLAM3 is GPL: it is never imported here.


class Cost(NamedTuple):
    """Of a whole process."""

    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.cpu_seconds:.1f} s of CPU, {self.megabytes:.0f} MB"


class PeerRun(NamedTuple):
    """A peer's positions, its cost, and the seconds of each frame if it tracks."""

    trajectory: Trajectory
    cost: Cost
    frame_seconds: list[float]


def measure(*command: object) -> Cost:
    """Run a command to its end, quietly unless it fails."""
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            sys.exit(f"{command} failed:\n{output.read()[-2000:].decode(errors='replace')}")
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def measure_verb(*arguments: object) -> Cost:
    """Run ``mono-nav``."""
    return measure(sys.executable, "-m", "mono_nav", *arguments)


def run_peer(peer: str, sequence: Path, camera: Camera, frames: slice = slice(None)) -> PeerRun:
    """Run "colmap" or "orb_slam3" on a folder with ``images`` and ``times.txt``, from an ideal pinhole."""
    if not (_ENVIRONMENT / "bin" / "python").exists():
        measure(sys.executable, "-m", "venv", _ENVIRONMENT)
    measure(_ENVIRONMENT / "bin" / "python", "-m", "pip", "install", *_PACKAGES)
    job = {
        "peer": peer,
        "images": sorted(map(str, (sequence / "images").iterdir()))[frames],
        "stamps": read_stamps(sequence / "times.txt")[frames].tolist(),
        "camera": asdict(camera),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "job.json").write_text(json.dumps(job))
        cost = measure(
            _ENVIRONMENT / "bin" / "python", ROOT / "benchmarks/peer_runner.py", folder / "job.json"
        )
        return PeerRun(
            read_trajectory(folder / "peer.tum"), cost, json.loads((folder / "peer.json").read_text())
        )
