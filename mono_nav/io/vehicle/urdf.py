"""A vehicle as URDF, made from its file so that the two cannot disagree."""

import math

from mono_nav.vehicle.description import DIFFERENTIAL, SKID, TRACK_SHARE, Vehicle

_RADIUS_SHARE = 0.25 / 1.2  # of the wheelbase, as on the Cycab
_SKID_AXLES = 0.55  # of the length: how far apart they are
_COLOURS = {"body": "0.9 0.9 0.92 1", "dark": "0.35 0.35 0.38 1"}


def wheel_radius(vehicle: Vehicle) -> float:
    """The vehicle file does not give it; this is in proportion."""
    return _RADIUS_SHARE * (vehicle.steered_axle or _SKID_AXLES * vehicle.length)


def wheel_places(vehicle: Vehicle) -> dict[str, tuple[float, float]]:
    """The x and y of each wheel in ``base_link``; of a differential robot, the driven two."""
    half = _SKID_AXLES * vehicle.length / 2
    axles = {DIFFERENTIAL: {"rear": 0.0}, SKID: {"rear": -half, "front": half}}
    return {
        f"{axle}_{side}": (x, sign * TRACK_SHARE * vehicle.width / 2)
        for axle, x in axles.get(vehicle.kind, {"rear": 0.0, "front": vehicle.wheelbase}).items()
        for side, sign in (("left", 1), ("right", -1))
    }


def vehicle_urdf(vehicle: Vehicle) -> str:
    """A body on its wheels, and ``base_link -> camera_link -> camera_optical_frame``."""
    radius, mount, middle = wheel_radius(vehicle), vehicle.camera, vehicle.front - vehicle.length / 2
    tyre = f'<cylinder radius="{radius}" length="{0.15 * vehicle.width}"/>'
    body = _visual(
        (middle, 0, radius / 2), _box(vehicle.length, 0.75 * vehicle.width, 1.5 * radius), "body"
    )
    parts = [  # RViz gives each link one colour.
        _visual((0, 0, 2.2 * radius), _box(radius, 0.7 * vehicle.width, 2 * radius), "dark"),
        _visual(
            (mount.x, mount.y, mount.z / 2), _box(radius / 8, radius / 8, abs(mount.z) or radius), "dark"
        ),
        *(_visual((x, y, 0), tyre, "dark", math.pi / 2) for x, y in wheel_places(vehicle).values()),
    ]
    materials = [
        f'<material name="{name}"><color rgba="{rgba}"/></material>' for name, rgba in _COLOURS.items()
    ]
    return f"""<?xml version="1.0"?>
<robot name="vehicle">
  {"".join(materials)}
  <link name="base_link">{body}</link>
  <link name="chassis">{"".join(parts)}</link>
  <joint name="chassis" type="fixed"><parent link="base_link"/><child link="chassis"/></joint>
  <link name="camera_link">{_visual((0, 0, 0), _box(radius / 2, radius / 3, radius / 3), "dark")}</link>
  <link name="camera_optical_frame"/>
  <joint name="camera_mount" type="fixed">
    <parent link="base_link"/><child link="camera_link"/>
    <origin xyz="{mount.x} {mount.y} {mount.z}" rpy="{mount.roll} {mount.pitch} {mount.yaw}"/>
  </joint>
  <joint name="camera_optics" type="fixed">
    <parent link="camera_link"/><child link="camera_optical_frame"/>
    <origin rpy="{-math.pi / 2} 0 {-math.pi / 2}"/>
  </joint>
</robot>
"""


def _box(*size: float) -> str:
    return '<box size="{} {} {}"/>'.format(*size)


def _visual(place: tuple[float, float, float], shape: str, colour: str, roll: float = 0.0) -> str:
    origin = '<origin xyz="{} {} {}" rpy="{} 0 0"/>'.format(*place, roll)
    return f'<visual>{origin}<geometry>{shape}</geometry><material name="{colour}"/></visual>'
