"""What a camera sees of textured surfaces: a wide pinhole view, resampled through its lens."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel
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
        self._pinhole = pinhole
        width, height = pinhole.width, pinhole.height
        model = _model(mujoco, surfaces, width, height)
        try:
            self._gl = mujoco.GLContext(width, height)
            self._gl.make_current()
            self._context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_50)
        except Exception as error:
            raise cannot_render(error) from error
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self._context.readDepthMap = mujoco.mjtDepthMap.mjDEPTH_ZEROFAR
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
        self._draw(world_from_camera, None)
        return self._through_lens(cv2.extractChannel(self._pixels, 0))

    def render_layers(self, world_from_camera: Array) -> tuple[Array, Array, Array]:
        """Three images (height, width, 3): of textures with three layers, of points, and of normals.

        Points and normals are in the camera's frame. The sky is white, and far away.
        """
        depths = np.empty(self._pixels.shape[:2], np.float32)
        self._draw(world_from_camera, depths)
        nearest = cv2.resize(self._lookup, self._size, interpolation=cv2.INTER_AREA)
        return self._through_lens(self._pixels), *_points_and_normals(
            depths, nearest, self._pinhole.focal
        )

    def close(self) -> None:
        """Free the OpenGL context."""
        self._gl.make_current()
        self._context.free()
        self._gl.free()

    def _draw(self, world_from_camera: Array, depths: Array | None) -> None:
        for eye in self._scene.camera:
            eye.pos, eye.forward = world_from_camera[:3, 3], world_from_camera[:3, 2]
            eye.up = -world_from_camera[:3, 1]
        self._gl.make_current()
        self._mujoco.mjr_render(self._viewport, self._scene, self._context)
        self._mujoco.mjr_readPixels(self._pixels, depths, self._viewport, self._context)

    def _through_lens(self, negative: Array) -> Array:
        fine = cv2.remap(negative, self._lookup, None, cv2.INTER_LINEAR)
        return cv2.bitwise_not(cv2.resize(fine, self._size, interpolation=cv2.INTER_AREA))


@kernel
def _points_and_normals(depths: Array, lookup: Array, focal: float) -> tuple[Array, Array]:
    """At each pixel's place in the depth buffer. Across a plane, inverse depth changes evenly."""
    points = np.empty((*lookup.shape[:2], 3), np.float32)
    normals, gain = np.empty_like(points), 1 / _NEAR_M - 1 / _FAR_M
    height, width = depths.shape
    for row in range(lookup.shape[0]):
        for column in range(lookup.shape[1]):
            u = min(max(int(lookup[row, column, 0] + 0.5), 1), width - 2)
            v = min(max(int(lookup[row, column, 1] + 0.5), 1), height - 2)
            x, y, here = (u - (width - 1) / 2) / focal, ((height - 1) / 2 - v) / focal, depths[v, u]
            inverse = 1 / _FAR_M + gain * here
            right = gain * focal * _gentler(depths[v, u + 1] - here, here - depths[v, u - 1])
            down = gain * focal * _gentler(depths[v - 1, u] - here, here - depths[v + 1, u])
            ahead = inverse - x * right - y * down
            towards = -1 / np.sqrt(right**2 + down**2 + ahead**2)
            points[row, column] = x / inverse, y / inverse, 1 / inverse
            normals[row, column] = right * towards, down * towards, ahead * towards
    return points, normals


@kernel
def _gentler(one: float, other: float) -> float:
    """Of the slopes to either side, the one that does not cross an outline."""
    return one if abs(one) < abs(other) else other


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
        texture.height, texture.width = image.shape[:2]
        # The scene is drawn as a negative: its black background is then a white sky, at no cost.
        texture.data = (255 - (image if image.ndim == 3 else cv2.merge([image] * 3))).tobytes()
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
