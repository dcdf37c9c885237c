"""Nodes as child processes, kept away from every other ROS system. It needs no ``ros2 launch``."""

import os
import secrets
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mono_nav.children import start_python
from mono_nav.errors import MonoNavError
from mono_nav.ros.base import topics
from mono_nav.ros.launching.graph import NodeSpec

_PRIVATE_DOMAINS = range(30, 101)  # Higher ones collide with Linux's ephemeral ports.
_EXIT_TIMEOUT_S = 10.0
# Each of these can send discovery or data beyond this machine, whatever the discovery range.
_NETWORK_VARIABLES = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def isolate() -> None:
    """Keep this process and its children on this machine, in a ROS domain other than the user's."""
    for name in _NETWORK_VARIABLES:
        os.environ.pop(name, None)
    domains = [str(domain) for domain in _PRIVATE_DOMAINS if str(domain) != os.getenv("ROS_DOMAIN_ID")]
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=secrets.choice(domains))
    if os.getenv("ROS_DISTRO") == "humble":  # It knows no discovery range.
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


class NodeProcesses:
    """Running nodes, in a namespace and with a clock topic that no other run shares."""

    def __init__(self, log_folder: Path) -> None:
        self.namespace = f"/run_{secrets.token_hex(4)}"
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._log_folder = log_folder

    def start(self, nodes: Iterable[NodeSpec]) -> None:
        """Start nodes, each with its output in ``NAME.log``."""
        self._log_folder.mkdir(parents=True, exist_ok=True)
        for node in nodes:
            own_clock = node.with_remappings(
                {topics.CLOCK: "clock", "/tf": "tf", "/tf_static": "tf_static"}
            )
            arguments = [*own_clock.python_arguments(self.namespace), "--disable-external-lib-logs"]
            self.processes[node.name] = start_python(arguments, self.log_file(node.name))

    def log_file(self, name: str) -> Path:
        """Where a node's output goes."""
        return self._log_folder / f"{name}.log"

    def check(self) -> None:
        """Raise, with its last words, if a node has ended."""
        for name, process in self.processes.items():
            if process.poll() is not None:
                lines = self.log_file(name).read_text(errors="replace").strip().splitlines()
                cause = lines[-1] if lines and process.returncode > 0 else f"status {process.returncode}"
                raise MonoNavError(f"the {name} ended: {cause}\nits log is {self.log_file(name)}")

    def close(self) -> None:
        """Ask each node to end, and kill any that does not."""
        for process in self.processes.values():
            process.terminate()
        for process in self.processes.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(_EXIT_TIMEOUT_S)
            process.kill()
            process.wait()
