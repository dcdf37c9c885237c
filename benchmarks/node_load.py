"""The share of a core that each node takes while a camera gives 640x480 at 30 Hz."""

import os
import time
from pathlib import Path

import cv2
import numpy as np
import rclpy
from slam import VGA, Weave, views

from mono_nav.io.calibration.file import write_calibration
from mono_nav.io.vehicle.file import write_vehicle
from mono_nav.mapping.builder import build_route
from mono_nav.ros.launching.graph import NodeSpec, navigation
from mono_nav.ros.launching.processes import NodeProcesses, isolate
from mono_nav.ros.launching.remote import Remote
from mono_nav.route.file import save_route
from mono_nav.sim.sensors import ImageSensor
from mono_nav.vehicle.description import CameraMount, Vehicle
from mono_nav.vision.frame import Frame

VEHICLE = Vehicle(camera=CameraMount(x=1.0, y=0.2, z=1.2, pitch=0.1))  # as in `Weave`
RATE_HZ, METRES, MEASURED_S = 30, 40.0, 12.0


def record(folder):
    """Write a drive's frames, and the route that is made of them."""
    sensor, frames = ImageSensor(VGA, np.random.default_rng(0)), []
    (folder / "images").mkdir()
    for index, (stamp, ideal) in enumerate(views(Weave(2.0), VGA, METRES, RATE_HZ)):
        frames.append(Frame(stamp, sensor.expose(ideal, stamp)))
        cv2.imwrite(str(folder / f"images/{index:05}.jpg"), frames[-1].image)
    mount = VEHICLE.base_from_camera
    save_route(
        build_route(frames[::3], VGA, base_from_camera=mount, camera_height=1.2), folder / "a.route"
    )
    write_calibration(folder / "camera.yaml", VGA)
    write_vehicle(folder / "car.yaml", VEHICLE)


def cpu_seconds(nodes):
    """Of each process, with all its threads."""
    stats = (
        Path(f"/proc/{process.pid}/stat").read_text().split() for process in nodes.processes.values()
    )
    return np.array([int(stat[13]) + int(stat[14]) for stat in stats]) / os.sysconf("SC_CLK_TCK")


def measure(remote, folder):
    """Start the camera once the others are ready, and watch them all."""
    nodes, vehicle = remote.nodes, folder / "car.yaml"
    navigator, *others = navigation(vehicle, folder / "runs")
    navigator = navigator.with_parameters({"route": str(folder / "a.route")})
    nodes.start([navigator, *others, NodeSpec("ekf_slam", {"vehicle": str(vehicle)})])
    remote.wait(
        lambda: remote.fact("localizer", "route") and remote.statuses["ekf_slam"].message, "the nodes"
    )
    camera = {"source": str(folder / "images"), "calibration": str(folder / "camera.yaml")}
    nodes.start([NodeSpec("camera", {**camera, "rate": float(RATE_HZ)})])
    remote.wait(lambda: remote.fact("ekf_slam", "scaled") == "True", "a scale")
    remote.insist("navigator/repeat")
    dropped, before, began = (
        int(remote.fact("localizer", "dropped")),
        cpu_seconds(nodes),
        time.monotonic(),
    )
    remote.pause(MEASURED_S)
    shares = (cpu_seconds(nodes) - before) / (time.monotonic() - began)
    for name, share in zip(nodes.processes, shares, strict=True):
        print(f"{name:10} {share:4.0%}  {remote.statuses[name].message}")
    print(
        f"all        {shares.sum():4.0%}  {int(remote.fact('localizer', 'dropped')) - dropped} frames dropped"
    )


def load(folder):
    """Print each node's share of a core."""
    record(folder)
    isolate()
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    remote = Remote(NodeProcesses(folder / "logs"), patience=120)
    try:
        measure(remote, folder)
    finally:
        remote.nodes.close()
