"""A vehicle of any kind as a Gazebo model, with its camera."""

import math

from mono_nav.io.vehicle.urdf import wheel_places, wheel_radius
from mono_nav.sim.gazebo_base import PLUGIN_STEERING_GAIN, PLUGIN_STEERING_LIMIT_RAD
from mono_nav.vehicle.description import DIFFERENTIAL, TRACK_SHARE, Vehicle

MODEL = "vehicle"
MOTION_RATE_HZ = 50
_CAMERA_RATE_HZ, _IMAGE_SIZE, _FIELD_OF_VIEW_RAD, _IMAGE_NOISE = 10, (512, 384), 1.6, 0.005
_BODY_KG, _WHEEL_KG = 300.0, 8.0
_CASTER_AT, _WEIGHT_AT = 0.4, 0.1  # shares of a differential robot's length, ahead of its axle


def plugin(namespace: str, system: str, *values: tuple[str, object], **named: object) -> str:
    """One of Gazebo's systems. A name that comes more than once is given among the `values`."""
    file = "".join(f"-{letter.lower()}" if letter.isupper() else letter for letter in system)
    content = "".join(f"<{name}>{value}</{name}>" for name, value in (*values, *named.items()))
    names = f'filename="gz-sim{file}-system" name="{namespace}::systems::{system}"'
    return f"<plugin {names}>{content}</plugin>\n"


def vehicle_model(vehicle: Vehicle, namespace: str) -> str:
    """It listens on ``cmd_vel``, and publishes ``odom``, ``truth`` and ``camera/image``."""
    radius, middle = wheel_radius(vehicle), vehicle.front - vehicle.length / 2
    wheels = "\n    ".join(
        _wheel(name, x, y, radius, steers=x > 0 and not vehicle.turns_on_the_spot)
        for name, (x, y) in wheel_places(vehicle).items()
    )
    weight_at, caster = vehicle.steered_axle / 2, ""
    if vehicle.kind == DIFFERENTIAL:
        weight_at, caster = _WEIGHT_AT * vehicle.length, _caster(_CASTER_AT * vehicle.length, radius)
    truth = plugin(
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
      {_inertial(_BODY_KG, vehicle.length / 2, weight_at)}{caster}
      <visual name="body">
        <pose>{middle} 0 {radius / 2} 0 0 0</pose>
        <geometry><box><size>{vehicle.length} {0.75 * vehicle.width} {radius}</size></box></geometry>
      </visual>
      {_camera(vehicle)}
    </link>
    {wheels}
    {_drive(vehicle, namespace)}{truth}</model>"""


def _drive(vehicle: Vehicle, namespace: str) -> str:
    track = TRACK_SHARE * vehicle.width
    shared = {
        "topic": "cmd_vel",
        "odom_topic": "odom",
        "frame_id": "odom",
        "child_frame_id": "base_link",
        "odom_publish_frequency": MOTION_RATE_HZ,
        "wheel_separation": track,
        "wheel_radius": wheel_radius(vehicle),
    }
    if vehicle.turns_on_the_spot:
        joints = ((f"{name.partition('_')[2]}_joint", f"{name}_axle") for name in wheel_places(vehicle))
        return plugin(namespace, "DiffDrive", *joints, **shared)
    return plugin(
        namespace,
        "AckermannSteering",
        **shared,
        left_joint="rear_left_axle",
        right_joint="rear_right_axle",
        left_steering_joint="front_left_pivot",
        right_steering_joint="front_right_pivot",
        wheel_base=vehicle.wheelbase,
        kingpin_width=track,
        steering_limit=PLUGIN_STEERING_LIMIT_RAD,
        steer_p_gain=PLUGIN_STEERING_GAIN,
    )


def _camera(vehicle: Vehicle) -> str:
    """Unless they are stated, early releases of Fortress publish the intrinsics of a 320x240 camera."""
    mount, (width, height) = vehicle.camera, _IMAGE_SIZE
    focal = width / 2 / math.tan(_FIELD_OF_VIEW_RAD / 2)
    return f"""<sensor name="camera" type="camera">
        <pose>{mount.x} {mount.y} {mount.z} {mount.roll} {mount.pitch} {mount.yaw}</pose>
        <topic>camera/image</topic><update_rate>{_CAMERA_RATE_HZ}</update_rate><always_on>true</always_on>
        <camera>
          <horizontal_fov>{_FIELD_OF_VIEW_RAD}</horizontal_fov>
          <image><width>{width}</width><height>{height}</height><format>L8</format></image>
          <lens><intrinsics>
            <fx>{focal}</fx><fy>{focal}</fy><cx>{width / 2}</cx><cy>{height / 2}</cy><s>0</s>
          </intrinsics></lens>
          <clip><near>0.2</near><far>400</far></clip>
          <noise><type>gaussian</type><stddev>{_IMAGE_NOISE}</stddev></noise>
          <optical_frame_id>camera_optical_frame</optical_frame_id>
        </camera>
      </sensor>"""


def _wheel(name: str, x: float, y: float, radius: float, steers: bool) -> str:
    """A sphere, which touches the road at one point. One that steers turns on a knuckle."""
    body = f"<pose>{x} {y} 0 0 0 0</pose>{_inertial(_WHEEL_KG, radius)}"
    ball = f"<geometry><sphere><radius>{radius}</radius></sphere></geometry>"
    tyre = f'<collision name="tyre">{ball}</collision><visual name="look">{ball}</visual>'
    parts = [f'<link name="{name}">{body}{tyre}</link>']
    hub = f"{name}_knuckle" if steers else "base_link"
    if steers:
        parts += [
            f'<link name="{hub}">{body}</link>',
            _joint(f"{name}_pivot", "base_link", hub, "0 0 1"),
        ]
    return "\n    ".join([*parts, _joint(f"{name}_axle", hub, name, "0 1 0")])


def _caster(x: float, wheel_radius: float) -> str:
    """A ball that slides with no friction."""
    return f"""<collision name="caster">
        <pose>{x} 0 {-wheel_radius / 2} 0 0 0</pose>
        <geometry><sphere><radius>{wheel_radius / 2}</radius></sphere></geometry>
        <surface><friction><ode><mu>0</mu><mu2>0</mu2></ode></friction></surface>
      </collision>"""


def _inertial(mass: float, size: float, x: float = 0.0) -> str:
    moments = "".join(f"<{axis}>{0.4 * mass * size**2}</{axis}>" for axis in ("ixx", "iyy", "izz"))
    return (
        f"<inertial><pose>{x} 0 0 0 0 0</pose><mass>{mass}</mass><inertia>{moments}</inertia></inertial>"
    )


def _joint(name: str, parent: str, child: str, axis: str) -> str:
    links = f"<parent>{parent}</parent><child>{child}</child>"
    return f'<joint name="{name}" type="revolute">{links}<axis><xyz>{axis}</xyz></axis></joint>'
