"""A textured hall, ray-cast through any lens: images with exact truth, and no renderer to install."""

import cv2
import numpy as np

from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_parts, from_xy_yaw, rotation_from_vector
from mono_nav.geometry.similarity import fit_similarity
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.vision.frame import Frame

PINHOLE = Camera(400, 300, 280.0, 281.0, 198.0, 152.0, "plumb_bob", (-0.12, 0.02, 0.001, -0.001, 0.0))
FISHEYE = Camera(400, 300, 220.0, 220.0, 201.0, 148.0, "equidistant", (-0.02, 0.004, 0.0, 0.0))
# The camera is ahead of the axle, off its middle, and looks a little down.
MOUNT = (
    from_parts(rotation_from_vector(np.array([0, 0.1, 0])), np.array([1.0, 0.2, 1.2]))
    @ BODY_FROM_OPTICAL
)

_TEXELS_PER_M = 20
_TEXTURE_M = 96


def _texture(rng):
    size = _TEXTURE_M * _TEXELS_PER_M
    layers = [rng.random((size // cell, size // cell), np.float32) for cell in (8, 15, 40)]
    blocks = sum(cv2.resize(layer, (size, size), interpolation=cv2.INTER_NEAREST) for layer in layers)
    return cv2.GaussianBlur(blocks, (0, 0), 1.0) * 85


class Hall:
    """A box. With a `period`, every wall repeats itself along x."""

    def __init__(self, seed=0, low=(-8, -7, 0), high=(36, 13, 7), period=None):
        self._rng = np.random.default_rng(seed)
        self._low, self._high = np.array(low, np.float32), np.array(high, np.float32)
        self._texture, self._period = _texture(self._rng), period
        self._rays = {}

    def image(self, camera, map_from_camera):
        fine = camera.resized(2 * camera.width, 2 * camera.height)
        if camera not in self._rays:
            pixels = np.indices((fine.height, fine.width))[::-1].reshape(2, -1).T
            self._rays[camera] = np.nan_to_num(fine.rays(pixels), nan=1.0).T.astype(
                np.float32, order="C"
            )
        pose = map_from_camera.astype(np.float32)
        rays, origin = pose[:3, :3] @ self._rays[camera] + np.float32(1e-9), pose[:3, 3:]
        ranges = (np.where(rays > 0, self._high[:, None], self._low[:, None]) - origin) / rays
        nearest = ranges.min(0)
        x, y, z = origin + nearest * rays
        end, side = ranges[0] == nearest, ranges[1] == nearest
        u = np.where(end, y + 60, x % self._period if self._period else x)
        v = np.where(end | side, z + np.where(y > 0, 50, 60).astype(np.float32) * ~end, y + 30 * (z > 1))
        v = v + np.float32(20) * (end & (x > 0))
        texels = ((axis * _TEXELS_PER_M).reshape(fine.height, -1).astype(np.float32) for axis in (u, v))
        image = cv2.remap(self._texture, *texels, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
        image = cv2.resize(image, (camera.width, camera.height), interpolation=cv2.INTER_AREA)
        return (image + self._rng.normal(0, 1.5, image.shape)).clip(0, 255).astype(np.uint8)

    def frames(self, camera, bases, mount=MOUNT):
        return [
            Frame(t, self.image(camera, base @ mount))
            for t, base in zip(bases.stamps, bases.poses, strict=True)
        ]


def at_night(frames, noise=18):
    """Blurred, lit in pools, and noisy."""
    rng = np.random.default_rng(0)
    light = cv2.resize(
        rng.uniform(0.3, 0.7, (4, 5)), frames[0].image.shape[::-1], None, 0, 0, cv2.INTER_CUBIC
    )
    lit = (light * cv2.GaussianBlur(frame.image, (0, 0), 1.5) for frame in frames)
    noisy = ((image + rng.normal(0, noise, image.shape)).clip(0, 255).astype(np.uint8) for image in lit)
    return [Frame(frame.stamp, image) for frame, image in zip(frames, noisy, strict=True)]


def panel():
    """The side of a van, or a bonnet: 420x280 pixels."""
    blocks = np.random.default_rng(5).integers(0, 256, (40, 60), np.uint8)
    return cv2.GaussianBlur(cv2.resize(blocks, None, None, 7, 7, cv2.INTER_NEAREST), (0, 0), 1)


def pasted(image, patch, x, y, zoom=1.0):
    place = np.array(
        [[zoom, 0, x - zoom * patch.shape[1] / 2], [0, zoom, y - zoom * patch.shape[0] / 2]]
    )
    return cv2.warpAffine(
        patch, place, image.shape[::-1], image.copy(), borderMode=cv2.BORDER_TRANSPARENT
    )


def drive(s, lateral=0.0, yaw=0.0):
    """The base at 10 Hz, at the distances `s` along 6 m of straight and then a left turn of 18 m radius."""
    poses = []
    for along in s:
        angle = max(along - 6, 0) / 18
        on_line = from_xy_yaw(min(along, 6) + 18 * np.sin(angle), 18 * (1 - np.cos(angle)), angle)
        poses.append(on_line @ from_xy_yaw(0, lateral, yaw))
    return Trajectory(100 + 0.1 * np.arange(len(s)), np.array(poses))


TEACH = drive(np.linspace(0, 18, 61))


def steered(steps):
    """The base at 10 Hz, after each step of so many metres and so many radians to the left."""
    poses = [np.eye(4)]
    for metres, turn in steps:
        half = from_xy_yaw(0, 0, turn / 2)
        poses.append(poses[-1] @ half @ from_xy_yaw(metres, 0, 0) @ half)
    return Trajectory(100 + 0.1 * np.arange(len(poses)), np.array(poses))


def shape_error(mapped, bases, mount=MOUNT):
    """The RMS metres by which a route's or a piece's cameras miss the truth, after a similarity fit."""
    own = mapped.trajectory
    truth = (bases.at(own.stamps) @ mount)[:, :3, 3]
    fitted = fit_similarity(own.positions, truth).apply(own.poses)[:, :3, 3]
    return np.sqrt(((fitted - truth) ** 2).sum(1).mean())
