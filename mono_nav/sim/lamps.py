"""The light that falls on a street at night: from its lamps, with their shadows, and from headlights."""

import math

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.sim.conditions import LAMP_POST_M
from mono_nav.sim.street import Block, Street

_AMBIENT_LUX = 0.3  # from the sky over a town
_ARM_M = 0.8  # from a post to its lamp
_LAMP_CD, _LAMP_CUT_OFF = 900.0, 0.35  # It fades out from this sine below the horizon, to none above.
_LAMP_REACH_M = 40.0  # Beyond it, a lamp adds far less than the sky.
_SHADOW_TEXELS = 256
_HEADLIGHT_HEIGHT_M = 0.65
# A dipped beam's parts: candelas, then the sine of their dip, of their half-width and of their half-height.
_BEAM = np.array([[6000, 0.04, 0.22, 0.035], [900, 0.12, 0.6, 0.12], [60, 0, 0.9, 0.5]], np.float32)


class Lamps:
    """A street's lamps, and the headlights of the vehicle that carries the camera."""

    def __init__(self, street: Street) -> None:
        posts = [block for block in street.blocks if block.height == LAMP_POST_M[2]]
        self.places = np.reshape([_head(post, street) for post in posts], (-1, 3)).astype(np.float32)
        maps = [_shadow_map(place, street.blocks) for place in self.places]
        self._shadows = np.reshape(maps, (-1, _SHADOW_TEXELS, _SHADOW_TEXELS)).astype(np.float32)

    def lux(self, points: Array, normals: Array, world_from_camera: Array) -> Array:
        """What falls on points (height, width, 3) of the world, which face along their normals."""
        lux = np.full(points.shape[:2], _AMBIENT_LUX, np.float32)
        flat = points.reshape(-1, 3).T.copy(), normals.reshape(-1, 3).T.copy(), lux.reshape(-1)
        eye, ahead = world_from_camera[:3, 3], world_from_camera[:2, 2]
        for place, shadows in zip(self.places, self._shadows, strict=True):
            if math.dist(place, eye) < 2 * _LAMP_REACH_M:
                _add_lamp(*flat, place, shadows)
        headlights = np.array([*eye[:2], _HEADLIGHT_HEIGHT_M], np.float32)
        _add_headlights(*flat, headlights, (ahead / np.linalg.norm(ahead)).astype(np.float32))
        return lux

    def lux_at(self, eye: Array) -> Array:
        """What each lamp sends straight into a lens, if nothing is in the way."""
        distances = np.linalg.norm(self.places - eye, axis=1)
        dips = (self.places[:, 2] - eye[2]) / distances
        return np.array([_candelas(np.float32(dip)) for dip in dips] / distances**2)


def _head(post: Block, street: Street) -> Array:
    side = np.sign(street.centre_line.deviation(post.x, post.y, post.yaw).lateral)
    return np.array([*([post.x, post.y] - side * _ARM_M * post.axes[1]), post.height])


def _shadow_map(lamp: Array, blocks: tuple[Block, ...]) -> Array:
    """The distance at which each downward ray leaves the first block that it meets.

    Rays are indexed by their x and y, scaled so that the three components' sizes sum to 1.
    """
    y, x = (np.indices((_SHADOW_TEXELS,) * 2, np.float32) + 0.5) * 2 / _SHADOW_TEXELS - 1
    rays = np.stack([x, y, np.minimum(np.abs(x) + np.abs(y) - 1, -1e-3)]).reshape(3, -1)
    rays /= np.linalg.norm(rays, axis=0)
    nearest = np.full(rays.shape[1], np.inf, np.float32)
    for block in blocks:
        if block.distance(lamp[None, :2]) < _LAMP_REACH_M:
            axes = np.eye(3, dtype=np.float32)
            axes[:2, :2] = block.axes
            middle = axes @ ([block.x, block.y, 0] - lamp).astype(np.float32)[:, None]
            half = np.array([[block.length / 2], [block.depth / 2], [block.height]], np.float32)
            with np.errstate(divide="ignore", invalid="ignore"):
                slowness = 1 / (axes @ rays)
                centres, spans = middle * slowness, half * np.abs(slowness)
                enters, leaves = (centres - spans).max(axis=0), (centres + spans).min(axis=0)
            np.minimum(nearest, leaves, out=nearest, where=(enters > 0) & (enters < leaves))
    return nearest


@kernel
def _candelas(dip: np.float32) -> np.float32:
    return np.float32(_LAMP_CD) * min(
        max(dip * np.float32(1 / _LAMP_CUT_OFF), np.float32(0)), np.float32(1)
    )


@kernel
def _add_lamp(points: Array, normals: Array, lux: Array, lamp: Array, shadows: Array) -> None:
    half = np.float32(0.4999 * _SHADOW_TEXELS)
    for i in range(len(lux)):
        x, y, z = points[0, i] - lamp[0], points[1, i] - lamp[1], points[2, i] - lamp[2]
        square, facing = (
            x * x + y * y + z * z,
            -(x * normals[0, i] + y * normals[1, i] + z * normals[2, i]),
        )
        if z < 0 and facing > 0 and square < _LAMP_REACH_M**2:
            distance, scale = np.sqrt(square), half / (abs(x) + abs(y) - z)
            if distance < shadows[int(half + y * scale), int(half + x * scale)]:
                lux[i] += _candelas(-z / distance) * facing / (square * distance)


@kernel
def _add_headlights(points: Array, normals: Array, lux: Array, lamp: Array, ahead: Array) -> None:
    zero, one = np.float32(0), np.float32(1)
    for i in range(len(lux)):
        x, y, z = points[0, i] - lamp[0], points[1, i] - lamp[1], points[2, i] - lamp[2]
        nearness = one / np.sqrt(x * x + y * y + z * z)
        facing = max(-(x * normals[0, i] + y * normals[1, i] + z * normals[2, i]) * nearness, zero)
        aside, dip, candelas = (y * ahead[0] - x * ahead[1]) * nearness, -z * nearness, zero
        for part in range(len(_BEAM)):
            across, down = aside / _BEAM[part, 2], (dip - _BEAM[part, 1]) / _BEAM[part, 3]
            fade = one / (one + (across * across + down * down) * np.float32(0.25))
            candelas += _BEAM[part, 0] * (fade * fade) * (fade * fade)  # nearly a Gaussian, and cheaper
        lux[i] += candelas * facing * nearness * nearness
