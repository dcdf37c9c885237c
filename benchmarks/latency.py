"""From an image published to a command received, through the localizer and the follower as processes.

The frames are laps of a simulated block, 640x480 at 60 Hz, played whatever the follower commands.
"""

import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Path as PathMessage
from peers import measure_verb
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Image
from std_srvs.srv import SetBool

from mono_nav.collector import settle
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.io.calibration.file import write_calibration
from mono_nav.io.vehicle.file import write_vehicle
from mono_nav.localization.localizer import Localizer
from mono_nav.mapping.builder import build_route
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode, latched, run_node
from mono_nav.ros.convert.messages import header, image_message, path_message, seconds
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.ros.launching.processes import NodeProcesses, isolate
from mono_nav.ros.launching.remote import Remote
from mono_nav.route.file import load_route, save_route
from mono_nav.vehicle.description import Vehicle
from mono_nav.vision.frame import Frame

_VGA = Camera(640, 480, 358.0, 358.0, 319.5, 239.5, "equidistant", (0.0,) * 4)
_RATE_HZ, _SPEED = 60, 4.0
_BARE_S, _TEACH_STRIDE = 20.0, 4


def render(folder: Path) -> np.ndarray:
    """One lap's frames. Its route, calibration and vehicle go into the folder."""
    from mono_nav.sim.conditions import Conditions, beside
    from mono_nav.sim.layout import closed_line
    from mono_nav.sim.scenery import Scenery
    from mono_nav.sim.sensors import ImageSensor
    from mono_nav.sim.street import Street

    if (folder / "lap.npy").exists():
        return np.load(folder / "lap.npy")
    line, rng, mount = closed_line(5.0, 12.0, 4.0), np.random.default_rng(0), Vehicle().base_from_camera
    scenery, sensor = Scenery(Conditions(Street.along(line, rng)), _VGA), ImageSensor(_VGA, rng)
    images = []
    for s in np.linspace(0, line.length, round(line.length / _SPEED * _RATE_HZ), endpoint=False):
        spot = beside(line, s, 0.0, (0, 0, 0), 0)
        images.append(
            sensor.expose(scenery.view(from_xy_yaw(spot.x, spot.y, spot.yaw) @ mount, 0.0), 0.0)
        )
    taught = (
        Frame(k / _RATE_HZ, images[k % len(images)]) for k in range(0, len(images) + 20, _TEACH_STRIDE)
    )
    save_route(
        build_route(taught, _VGA, base_from_camera=mount, camera_height=mount[2, 3]),
        folder / "lap.route",
    )
    write_calibration(folder / "lap.yaml", _VGA)
    # The frames are at full speed at once, and in turns too. Were it not, the follower would halt.
    write_vehicle(folder / "car.yaml", Vehicle(max_acceleration=10.0, max_lateral_acceleration=10.0))
    np.save(folder / "lap.npy", images)
    return np.array(images)


class Player(Remote):
    """Publishes the frames, and notes when their poses and the commands arrive."""

    def __init__(self, folder: Path, images: np.ndarray) -> None:
        super().__init__(NodeProcesses(folder / "logs"), patience=120)
        self._frames, self._played = images, 0
        self.poses, self.commands = [], []
        self._images = self.create_publisher(Image, topics.IMAGE, 2)
        self.create_subscription(
            PoseWithCovarianceStamped,
            topics.POSE,
            lambda pose: self.poses.append((seconds(pose.header.stamp), time.time())),
            10,
        )
        self.create_subscription(
            TwistStamped, topics.COMMAND, lambda _: self.commands.append(time.time()), 10
        )

    def play(self, duration: float, moving: bool = True) -> np.ndarray:
        """The milliseconds from each image that gave a pose to the command that came with that pose."""
        self.poses, self.commands, due = [], [], time.monotonic()
        end = due + duration
        while due < end:
            message = image_message(self._frames[self._played % len(self._frames)], header(0, "camera"))
            periods = 1 + int((time.monotonic() - due) * _RATE_HZ)  # A camera does not wait for a stall.
            self._played, due = self._played + moving * periods, due + periods / _RATE_HZ
            message.header = header(time.time(), "camera")
            self._images.publish(message)
            while (left := due - time.monotonic()) > 0:
                self.spin(left)
        if not (self.poses and self.commands):
            return np.zeros(0)
        sent, posed = np.transpose(self.poses)
        answers = np.array(self.commands)
        return 1e3 * (answers[np.searchsorted(answers, posed - 1e-3).clip(max=len(answers) - 1)] - sent)


def latency(folder: Path, minutes: float = 1.0) -> None:
    """Print the delay beside the bare transport's, and how it and the memory change."""
    images = render(folder)
    isolate()
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    player = Player(folder, images)
    settle()
    try:
        bare, step = _bare_transport(player), _localization_step(folder, images)
        delay = _through_the_nodes(player, folder, minutes)
        print(f"bare transport {bare:.1f} ms; step {step:.1f} ms; ratio {delay / (bare + step):.2f}")
    finally:
        player.nodes.close()
        rclpy.shutdown()


def endurance(folder: Path) -> None:
    """The same for half an hour."""
    latency(folder, 30)


def _bare_transport(player: Player) -> float:
    """The same three messages, through two processes that do nothing else."""
    namespace = "--ros-args", "-r", f"__ns:={player.nodes.namespace}", "--disable-external-lib-logs"
    relays = [
        subprocess.Popen([sys.executable, __file__, name, *namespace]) for name in ("first", "second")
    ]
    try:
        player.wait(lambda: len(player.play(0.5, moving=False)), "the relays")
        return float(np.median(player.play(_BARE_S, moving=False)))
    finally:
        for relay in relays:
            relay.terminate()
            relay.wait()


def _through_the_nodes(player: Player, folder: Path, minutes: float) -> float:
    print(f"--help takes {min(measure_verb('--help') for _ in range(3)).seconds:.2f} s")
    route, began = load_route(folder / "lap.route"), time.monotonic()
    localizer = {"route": str(folder / "lap.route"), "camera.calibration": str(folder / "lap.yaml")}
    follower = {
        "vehicle": str(folder / "car.yaml"),
        "speed": _SPEED,
        "rate": 10.0,
    }  # Only poses make it act.
    follower |= {"safety.max_jump": 5.0, "safety.pose_timeout": 2.0}  # The frames do not obey it.
    player.nodes.start([NodeSpec("localizer", localizer), NodeSpec("follower", follower)])
    player.wait(lambda: len(player.play(0.05, moving=False)) or player.poses, "a pose")
    print(f"first pose {time.monotonic() - began:.1f} s after the nodes were started")

    laps = math.ceil(60 * minutes * _SPEED / route.path.length) + 2
    path = path_message(route.path_to_drive(laps), header(time.time(), topics.MAP_FRAME))
    player.create_publisher(PathMessage, topics.PATH, latched()).publish(path)
    for minute in range(math.ceil(minutes)):
        player.wait(lambda: player.call("follower/enable", SetBool, data=True).success, "the follower")
        delays = player.play(60 * min(minutes, 1))
        sizes = ", ".join(
            f"{name} {_megabytes(p.pid):.0f} MB" for name, p in player.nodes.processes.items()
        )
        median, slow = np.percentile(delays, [50, 99])
        print(
            f"minute {minute + 1}: median {median:.1f} ms, 99% under {slow:.1f}; "
            f"{len(delays)} poses; {player.statuses['follower'].message}; {sizes}",
            flush=True,
        )
    return float(np.median(delays))


def _localization_step(folder: Path, images: np.ndarray) -> float:
    localizer, times = Localizer(load_route(folder / "lap.route"), _VGA), []
    for index, image in enumerate(images):
        began = time.perf_counter()
        localizer.track(Frame(index / _RATE_HZ, image))
        times.append(time.perf_counter() - began)
    return 1e3 * float(np.median(times))


def _megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6


class Relay(BaseNode):
    """Answers an image with a pose, or a pose with a command."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        stages = (
            (Image, topics.IMAGE),
            (PoseWithCovarianceStamped, topics.POSE),
            (TwistStamped, topics.COMMAND),
        )
        heard, (kind, topic) = stages[:2] if name == "first" else stages[1:]
        publisher = self.create_publisher(kind, topic, 5)
        self.create_subscription(
            *heard, lambda m: publisher.publish(kind(header=m.header)), qos_profile_sensor_data
        )


if __name__ == "__main__":
    run_node(lambda: Relay(sys.argv[1]))
