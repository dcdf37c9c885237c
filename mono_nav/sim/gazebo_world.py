"""A street and a vehicle as a Gazebo world: SDF, with meshes and textures beside it."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from mono_nav.atomic import write_text
from mono_nav.sim.gazebo_vehicle import plugin, vehicle_model
from mono_nav.sim.street import Surface
from mono_nav.vehicle.description import Vehicle

WORLD = "street"
_STEP_S = 0.004


def write_world(
    folder: Path, surfaces: Sequence[Surface], vehicle: Vehicle, namespace: str = "gz::sim"
) -> Path:
    """Write all that Gazebo needs, and return the world's file. The light is painted into the textures."""
    visuals = "".join(
        _write_surface(folder, f"surface{i}", surface) for i, surface in enumerate(surfaces)
    )
    systems = "".join(
        plugin(namespace, name) for name in ("Physics", "UserCommands", "SceneBroadcaster", "Sensors")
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
  {vehicle_model(vehicle, namespace)}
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
