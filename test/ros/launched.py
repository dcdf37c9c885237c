"""The package as colcon installs it and ``ros2 launch`` starts it."""

import os
import secrets
import shlex
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped

from mono_nav.errors import MonoNavError
from mono_nav.evaluation.offsets import offsets_from_line
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.ros.convert.messages import pose_from, seconds
from mono_nav.ros.launching.remote import Remote


class Launch:
    """A launch in a terminal's process group of its own."""

    def __init__(self, workspace, folder, file, **arguments):
        self.namespace, self.log = f"/run_{secrets.token_hex(4)}", folder / "launch.log"
        pairs = [
            f"{name}:={value}" for name, value in {"namespace": self.namespace, **arguments}.items()
        ]
        command = shlex.join(["ros2", "launch", "mono_nav", file, *pairs])
        with open(self.log, "w") as log:
            self.process = subprocess.Popen(
                [
                    "bash",
                    "-c",
                    f". {shlex.quote(str(workspace))}/install/local_setup.bash; exec {command}",
                ],
                env={**os.environ, "ROS_LOG_DIR": str(folder / "logs"), "RUN": self.namespace},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def check(self):
        if self.process.poll() is not None or "process has died" in self.log.read_text():
            raise MonoNavError(self.log.read_text()[-3000:])

    def close(self):
        """Press Ctrl-C, and return the processes that outlive it."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(60)
        time.sleep(1)
        left = self._descendants()
        for pid in left:
            os.kill(pid, signal.SIGKILL)
        return left

    def _descendants(self):
        found = []
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if f"RUN={self.namespace}\0".encode() in (folder / "environ").read_bytes():
                    found.append(int(folder.name))
        return found


class Operator(Remote):
    """Teaches and repeats by service calls, and notes where the vehicle truly goes."""

    def __init__(self, launch):
        super().__init__(
            launch, 400, cli_args=["--ros-args", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
        )
        self.truth = {}
        self.create_subscription(PoseStamped, "sim/true_pose", self._take_truth, 100)

    def until(self, node, key, value):
        self.wait(lambda: self.fact(node, key) == value, f"{key} of {node} to be {value}")

    def drive_ends(self, afresh=True):
        """The true poses until the vehicle has moved and stands for good."""
        if afresh:
            self.truth.clear()
        self.until("simulator", "at_rest", "False")
        self.wait(lambda: self.fact("navigator", "state") != "repeating", "the repeat to end")
        self.until("simulator", "at_rest", "True")
        return Trajectory(np.array(list(self.truth)), np.array(list(self.truth.values())))

    def route_is_ready(self):
        self.until("navigator", "state", "idle")
        assert "is ready" in self.statuses["navigator"].message
        self.until("localizer", "route", self.fact("navigator", "route"))

    def teach(self, is_enough=None):
        """All of the street; or in Gazebo, until the true poses so far satisfy `is_enough`."""
        self.insist("navigator/teach")
        self.insist("simulator/drive")
        self.truth.clear()
        if is_enough:
            while not (self.truth and is_enough(np.array(list(self.truth.values())))):
                self.pause(0.3)
            self.call("simulator/reset")  # It is refused, but the driver lets go.
        taught = self.drive_ends(afresh=False)
        self.insist("navigator/build")
        self.until("navigator", "state", "building")
        self.route_is_ready()
        self.insist("simulator/reset")
        self.pause(2)
        return taught

    def repeat(self, request="repeat"):
        self.insist(f"navigator/{request}")
        self.until("follower", "state", "driving")
        repeated = self.drive_ends()
        assert self.statuses["navigator"].message == "arrived"
        return repeated

    def _take_truth(self, message):
        self.truth[seconds(message.header.stamp)] = pose_from(message.pose)


def beside(line, trajectory):
    """How far each pose is to the left of a line of points."""
    return offsets_from_line(line, trajectory.positions)[1]


@contextmanager
def operating(workspace, folder, **arguments):
    """At the end, Ctrl-C must stop everything without a complaint."""
    launch = Launch(workspace, folder, "navigate.launch.py", directory=folder / "runs", **arguments)
    operator = Operator(launch)
    try:
        yield operator
    finally:
        operator.destroy_node()
        left = launch.close()
    assert not left
    assert launch.process.returncode == 0
    assert "Traceback" not in launch.log.read_text()
