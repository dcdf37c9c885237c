"""A street and a vehicle as a Gazebo world: SDF, with meshes and textures beside it."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from mono_nav.atomic import write_text
from mono_nav.io.vehicle.urdf import wheel_places, wheel_radius
from mono_nav.sim.gazebo_base import PLUGIN_STEERING_GAIN, PLUGIN_STEERING_LIMIT_RAD
from mono_nav.sim.street import Surface
from mono_nav.vehicle.description import TRACK_SHARE, Vehicle

WORLD, MODEL = "street", "vehicle"
MOTION_RATE_HZ = 50
_STEP_S = 0.004
# Grey, since Fast DDS as it comes loses many best-effort messages of over half a megabyte.
_CAMERA_RATE_HZ, _IMAGE_SIZE, _FIELD_OF_VIEW_RAD, _IMAGE_NOISE = 10, (512, 384), 1.6, 0.005
_BODY_KG, _WHEEL_KG = 300.0, 8.0


def write_world(
    folder: Path, surfaces: Sequence[Surface], vehicle: Vehicle, namespace: str = "gz::sim"
) -> Path:
    """Write all that Gazebo needs, and return the world's file. The light is painted into the textures."""
    visuals = "".join(
        _write_surface(folder, f"surface{i}", surface) for i, surface in enumerate(surfaces)
    )
    systems = "".join(
        _plugin(namespace, name) for name in ("Physics", "UserCommands", "SceneBroadcaster", "Sensors")
    )
    write_text(
        folder / "street.sdf",
        f"""<?xml version="1.0"?>
<sdf version="1.8"><world name="{WORLD}">
  <physics name="steps" type="ignored">
    <max_step_size>{_STEP_S}</max_step_size><real_time_factor>1</real_time_factor>
  </physics>
  {systems}
  <scene><ambient>1 1 1 1</ambient><background>0.95 0.95 0.95 1</background><shadows>false</shadows></scene>
  <model name="street"><static>true</static><link name="street">
    <collision name="ground">
      <geometry><plane><normal>0 0 1</normal><size>2000 2000</size></plane></geometry>
    </collision>{visuals}
  </link></model>
  {_vehicle(vehicle, namespace)}
</world></sdf>
""",
    )
    return folder / "street.sdf"


def _write_surface(folder: Path, name: str, surface: Surface) -> str:
    first, second, third = surface.vertices[surface.triangles[0]]
    normal = np.cross(second - first, third - first)  # Every surface is flat.
    lines = [
        f"mtllib {name}.mtl\no {name}",
        *("v {:.4f} {:.4f} {:.4f}".format(*vertex) for vertex in surface.vertices),
        *(f"vt {u:.6f} {1 - v:.6f}" for u, v in surface.uv),  # OBJ counts from the bottom.
        "vn {:.4f} {:.4f} {:.4f}".format(*normal / np.linalg.norm(normal)),
        f"usemtl {name}",
        *("f " + " ".join(f"{i}/{i}/1" for i in corners) for corners in surface.triangles + 1),
    ]
    write_text(folder / f"{name}.obj", "\n".join(lines) + "\n")
    write_text(
        folder / f"{name}.mtl", f"newmtl {name}\nKa 1 1 1\nKd 1 1 1\nKs 0 0 0\nmap_Kd {name}.png\n"
    )
    cv2.imwrite(str(folder / f"{name}.png"), cv2.cvtColor(surface.texture(), cv2.COLOR_GRAY2BGR))
    return f"""
    <visual name="{name}">
      <cast_shadows>false</cast_shadows><geometry><mesh><uri>{name}.obj</uri></mesh></geometry>
    </visual>"""


def _plugin(namespace: str, system: str, **values: object) -> str:
    file = "".join(f"-{letter.lower()}" if letter.isupper() else letter for letter in system)
    content = "".join(f"<{name}>{value}</{name}>" for name, value in values.items())
    names = f'filename="gz-sim{file}-system" name="{namespace}::systems::{system}"'
    return f"<plugin {names}>{content}</plugin>\n"


def _inertial(mass: float, size: float, x: float = 0.0) -> str:
    moments = "".join(f"<{axis}>{0.4 * mass * size**2}</{axis}>" for axis in ("ixx", "iyy", "izz"))
    return (
        f"<inertial><pose>{x} 0 0 0 0 0</pose><mass>{mass}</mass><inertia>{moments}</inertia></inertial>"
    )


def _joint(name: str, parent: str, child: str, axis: str) -> str:
    links = f"<parent>{parent}</parent><child>{child}</child>"
    return f'<joint name="{name}" type="revolute">{links}<axis><xyz>{axis}</xyz></axis></joint>'


def _wheel(name: str, x: float, y: float, radius: float) -> str:
    """A sphere, which touches the road at one point. A front wheel turns on a knuckle."""
    body = f"<pose>{x} {y} 0 0 0 0</pose>{_inertial(_WHEEL_KG, radius)}"
    ball = f"<geometry><sphere><radius>{radius}</radius></sphere></geometry>"
    tyre = f'<collision name="tyre">{ball}</collision><visual name="look">{ball}</visual>'
    parts = [f'<link name="{name}">{body}{tyre}</link>']
    hub = f"{name}_knuckle" if x else "base_link"
    if x:
        parts += [
            f'<link name="{hub}">{body}</link>',
            _joint(f"{name}_pivot", "base_link", hub, "0 0 1"),
        ]
    return "\n    ".join([*parts, _joint(f"{name}_axle", hub, name, "0 1 0")])


def _vehicle(vehicle: Vehicle, namespace: str) -> str:
    radius, track, mount = wheel_radius(vehicle), TRACK_SHARE * vehicle.width, vehicle.camera
    wheels = "\n    ".join(_wheel(name, x, y, radius) for name, (x, y) in wheel_places(vehicle).items())
    steering = _plugin(
        namespace,
        "AckermannSteering",
        topic="cmd_vel",
        odom_topic="odom",
        frame_id="odom",
        child_frame_id="base_link",
        odom_publish_frequency=MOTION_RATE_HZ,
        left_joint="rear_left_axle",
        right_joint="rear_right_axle",
        left_steering_joint="front_left_pivot",
        right_steering_joint="front_right_pivot",
        wheel_base=vehicle.wheelbase,
        wheel_separation=track,
        kingpin_width=track,
        wheel_radius=radius,
        steering_limit=PLUGIN_STEERING_LIMIT_RAD,
        steer_p_gain=PLUGIN_STEERING_GAIN,
    )
    truth = _plugin(
        namespace,
        "OdometryPublisher",
        odom_topic="truth",
        odom_frame="world",
        robot_base_frame="base_link",
        dimensions=3,
        odom_publish_frequency=MOTION_RATE_HZ,
    )
    return f"""<model name="{MODEL}"><pose>0 0 {radius} 0 0 0</pose>
    <link name="base_link">
      {_inertial(_BODY_KG, vehicle.length / 2, vehicle.wheelbase / 2)}
      <visual name="body">
        <pose>{vehicle.wheelbase / 2} 0 {radius / 2} 0 0 0</pose>
        <geometry><box><size>{vehicle.length} {0.75 * vehicle.width} {radius}</size></box></geometry>
      </visual>
      <sensor name="camera" type="camera">
        <pose>{mount.x} {mount.y} {mount.z} {mount.roll} {mount.pitch} {mount.yaw}</pose>
        <topic>camera/image</topic><update_rate>{_CAMERA_RATE_HZ}</update_rate><always_on>true</always_on>
        <camera>
          <horizontal_fov>{_FIELD_OF_VIEW_RAD}</horizontal_fov>
          <image>
            <width>{_IMAGE_SIZE[0]}</width><height>{_IMAGE_SIZE[1]}</height><format>L8</format>
          </image>
          <clip><near>0.2</near><far>400</far></clip>
          <noise><type>gaussian</type><stddev>{_IMAGE_NOISE}</stddev></noise>
          <optical_frame_id>camera_optical_frame</optical_frame_id>
        </camera>
      </sensor>
    </link>
    {wheels}
    {steering}{truth}</model>"""
