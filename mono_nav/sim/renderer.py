"""What a camera sees of textured surfaces: a wide pinhole view, resampled through its lens."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.sim.engine import cannot_render, load_mujoco
from mono_nav.sim.street import Surface

_SUBSAMPLES = 2  # a side of each pixel, where the lens squeezes the pinhole view
_NEAR_M, _FAR_M = 0.3, 400.0
_MAX_OFF_AXIS_RAD = np.radians(75)  # A pinhole view grows without bound towards 90 degrees.


class Renderer:
    """Renders noise-free images. Use it from one thread, and `close` it."""

    def __init__(self, surfaces: Sequence[Surface], camera: Camera) -> None:
        self._mujoco = mujoco = load_mujoco()
        self._size = camera.width, camera.height
        pinhole, self._lookup = _pinhole_view(camera)
        width, height = pinhole.width, pinhole.height
        model = _model(mujoco, surfaces, width, height)
        try:
            self._gl = mujoco.GLContext(width, height)
            self._gl.make_current()
            self._context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_50)
        except Exception as error:
            raise cannot_render(error) from error
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self._scene = _scene(mujoco, model, pinhole)
        self._viewport = mujoco.MjrRect(0, 0, width, height)
        self._pixels = np.empty((height, width, 3), np.uint8)
        self._places = [self._scene.geoms[index].pos.copy() for index in range(len(surfaces))]

    def shift_last(self, shifts: Sequence[Array]) -> None:
        """Put the last surfaces that far (3,) from where they were described."""
        for index, shift in enumerate(shifts, len(self._places) - len(shifts)):
            self._scene.geoms[index].pos = self._places[index] + shift

    def render(self, world_from_camera: Array) -> Array:
        """The grey image (height, width) of uint8 from a pose of the optical frame."""
        for eye in self._scene.camera:
            eye.pos, eye.forward = world_from_camera[:3, 3], world_from_camera[:3, 2]
            eye.up = -world_from_camera[:3, 1]
        self._gl.make_current()
        self._mujoco.mjr_render(self._viewport, self._scene, self._context)
        self._mujoco.mjr_readPixels(self._pixels, None, self._viewport, self._context)
        fine = cv2.remap(cv2.extractChannel(self._pixels, 0), self._lookup, None, cv2.INTER_LINEAR)
        return cv2.bitwise_not(cv2.resize(fine, self._size, interpolation=cv2.INTER_AREA))

    def close(self) -> None:
        """Free the OpenGL context."""
        self._gl.make_current()
        self._context.free()
        self._gl.free()


def _pinhole_view(camera: Camera) -> tuple[Camera, Array]:
    """A centred pinhole that covers the camera's view, and where each subsample lies in its image."""
    fine = camera.resized(_SUBSAMPLES * camera.width, _SUBSAMPLES * camera.height)
    pixels = np.stack(np.meshgrid(np.arange(fine.width), np.arange(fine.height)), axis=-1)
    rays = fine.rays(pixels.reshape(-1, 2))
    if not (rays[:, 2] > np.cos(_MAX_OFF_AXIS_RAD)).all():
        raise InputError("the simulator cannot render a lens that is wider than 150 degrees")
    offsets = camera.focal * rays[:, :2] / rays[:, 2:]
    width, height = (2 * int(half) + 4 for half in np.abs(offsets).max(axis=0))
    pinhole = Camera(width, height, camera.focal, camera.focal, (width - 1) / 2, (height - 1) / 2)
    lookup = offsets * [1, -1] + [pinhole.cx, pinhole.cy]  # OpenGL's rows run upwards.
    return pinhole, lookup.reshape(pixels.shape).astype(np.float32)


def _model(mujoco: Any, surfaces: Sequence[Surface], width: int, height: int) -> Any:
    spec = mujoco.MjSpec()
    spec.visual.global_.offwidth, spec.visual.global_.offheight = width, height
    spec.visual.quality.offsamples, spec.visual.quality.shadowsize = 4, 0
    spec.visual.headlight.active = 0
    for index, surface in enumerate(surfaces):
        name, image = f"surface{index}", surface.texture()
        texture = spec.add_texture(name=name, type=mujoco.mjtTexture.mjTEXTURE_2D, nchannel=3)
        texture.height, texture.width = image.shape
        # The scene is drawn as a negative: its black background is then a white sky, at no cost.
        texture.data = cv2.cvtColor(255 - image, cv2.COLOR_GRAY2RGB).tobytes()
        # The light is painted in, so each surface glows with just its texture.
        material = spec.add_material(name=name, emission=1.0, specular=0.0)
        material.textures[mujoco.mjtTextureRole.mjTEXROLE_RGB] = name
        mesh = spec.add_mesh(name=name, inertia=mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL)
        mesh.uservert, mesh.usertexcoord = surface.vertices.ravel(), surface.uv.ravel()
        mesh.userface = mesh.userfacetexcoord = surface.triangles.ravel()
        spec.worldbody.add_geom(
            type=mujoco.mjtGeom.mjGEOM_MESH, meshname=name, material=name, contype=0, conaffinity=0
        )
    return spec.compile()


def _scene(mujoco: Any, model: Any, pinhole: Camera) -> Any:
    data, scene = mujoco.MjData(model), mujoco.MjvScene(model, maxgeom=model.ngeom + 1)
    mujoco.mj_forward(model, data)
    everything = mujoco.mjtCatBit.mjCAT_ALL
    mujoco.mjv_updateScene(model, data, mujoco.MjvOption(), None, mujoco.MjvCamera(), everything, scene)
    for eye in scene.camera:
        eye.frustum_near, eye.frustum_far = _NEAR_M, _FAR_M
        eye.frustum_top = _NEAR_M * pinhole.height / 2 / pinhole.fy
        eye.frustum_bottom, eye.frustum_center, eye.frustum_width = -eye.frustum_top, 0.0, 0.0
    return scene
