"""Gazebo's command-line tool, under its present name or that of Fortress."""

import shutil
import subprocess
from typing import NamedTuple

from mono_nav.errors import InputError
from mono_nav.sim.gazebo_vehicle import MODEL
from mono_nav.sim.gazebo_world import WORLD

_TIMEOUT_MS = 10_000


class Gazebo(NamedTuple):
    """The names that differ between releases."""

    tool: str
    verb: str
    messages: str
    systems: str
    partition_variable: str

    def put_at_origin(self, height: float) -> None:
        """Move the vehicle. Not every release of the bridge carries this service."""
        request = f'name: "{MODEL}", position: {{z: {height}}}, orientation: {{w: 1}}'
        types = ["--reqtype", f"{self.messages}.Pose", "--reptype", f"{self.messages}.Boolean"]
        call = [self.tool, "service", "-s", f"/world/{WORLD}/set_pose", *types, "--req", request]
        done = subprocess.run([*call, "--timeout", str(_TIMEOUT_MS)], capture_output=True, text=True)
        if "true" not in done.stdout:
            raise InputError(f"Gazebo did not move the vehicle: {(done.stderr or done.stdout).strip()}")


_RELEASES = (
    Gazebo("gz", "sim", "gz.msgs", "gz::sim", "GZ_PARTITION"),
    Gazebo("ign", "gazebo", "ignition.msgs", "ignition::gazebo", "IGN_PARTITION"),
)


def find_gazebo() -> Gazebo:
    """The newest that is installed. Gazebo Classic has a ``gz`` too, but no ``gz sim``."""
    for release in _RELEASES:
        if shutil.which(release.tool):
            asked = subprocess.run([release.tool, "--commands"], capture_output=True, text=True)
            if release.verb in asked.stdout.split():
                return release
    raise InputError("Gazebo is not installed: install ros_gz_sim, or use platform:=sim")
