"""Whatever the frame rate, size, lens, blur, exposure and stamps: a whole route, or a named cause."""

import math
from typing import NamedTuple

import cv2
import numpy as np
import pytest
from hall import Hall, drive

import mono_nav
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.similarity import fit_similarity
from mono_nav.localization.outlook import outlook
from mono_nav.mapping.checks import check_finite
from mono_nav.vehicle.description import CameraMount, Vehicle
from mono_nav.vision.frame import Frame

SIZES = [(320, 240), (424, 240), (480, 360), (640, 360), (640, 480), (1280, 720), (1920, 1080)]
EXPOSURES = {
    "steady": lambda k, rng: 1.0,
    "flickering": lambda k, rng: rng.uniform(0.6, 1.4, len(k)),
    "darkening at once": lambda k, rng: np.where(k > rng.uniform(0.3, 0.7) * len(k), 0.25, 1.0),
    "burning out at once": lambda k, rng: np.where(k > rng.uniform(0.3, 0.7) * len(k), 2.0, 1.0),
    "dim": lambda k, rng: 0.2,
}
CLOCKS = {  # in frame periods
    "even": lambda k, rng: k,
    "jittering": lambda k, rng: k + rng.uniform(-0.45, 0.45, len(k)),
    "in bursts": lambda k, rng: k - 0.99 * (k % rng.integers(2, 6)),
    "in pairs": lambda k, rng: k - k % 2,
    "one wild": lambda k, rng: k + 1e7 * (k == rng.integers(len(k))),
    "stepping": lambda k, rng: k + rng.choice([-900, 900]) * (k > rng.integers(2, len(k) - 2)),
}
CAUSES = "cannot be tracked", "a gap at", "no usable motion", "texture", "calibration", "recognises none"


class Draw(NamedTuple):
    rate: float
    step: float  # metres a frame
    camera: Camera
    is_calibrated: bool
    blur: float  # degrees across
    exposure: str
    clock: str
    mishaps: float  # the share of frames that are dropped, and that are held

    @property
    def is_mild(self):
        return self.blur < 0.5 and self.step < 0.6 and self.exposure != "dim"


def drawn(rng, sizes):
    width, height = sizes[rng.integers(len(sizes))]
    field = math.radians(rng.uniform(45, 160))
    if field > math.radians(105):
        focal, lens = width / field, ("equidistant", (rng.uniform(-0.03, 0.01), 0.0, 0.0, 0.0))
    else:
        focal, lens = (
            width / 2 / math.tan(field / 2),
            ("plumb_bob", (rng.uniform(-0.1, 0.03), 0.01, 0, 0)),
        )
    centre = np.array([width, height]) * rng.uniform(0.48, 0.52, 2)
    rate = math.exp(rng.uniform(math.log(4), math.log(60)))
    return Draw(
        rate,
        float(np.clip(rng.uniform(2, 5) / rate, 0.08, 1.0)),
        Camera(width, height, focal, focal, *centre.tolist(), *lens),
        bool(rng.random() < 0.75),
        float(rng.choice([0, rng.uniform(0, 1.2)])),
        str(rng.choice(list(EXPOSURES))),
        str(rng.choice(list(CLOCKS))),
        float(rng.choice([0, 0.1])),
    )


def filmed(draw, rng, seed):
    """The frames of a straight and then a turn, and the camera's true positions."""
    along = np.arange(3, 3 + np.clip(30 * draw.step, 8, 16), draw.step)
    ticks = np.flatnonzero(rng.random(len(along)) >= draw.mishaps)
    shown = np.maximum.accumulate(ticks * (rng.random(len(ticks)) >= draw.mishaps))
    mount = Vehicle(camera=CameraMount(x=0, z=rng.uniform(0.5, 1.6), pitch=rng.uniform(0, 0.2)))
    poses, hall = drive(along[shown]).poses @ mount.base_from_camera, Hall(seed)
    order = np.arange(len(ticks))
    stamps = 1000 + (CLOCKS[draw.clock](order, rng) + ticks - order) / draw.rate
    gains = np.broadcast_to(EXPOSURES[draw.exposure](order, rng), len(order))
    smear, frames = 1 + round(math.radians(draw.blur) * draw.camera.focal), []
    for index, (stamp, pose, gain) in enumerate(zip(stamps, poses, gains, strict=True)):
        if not index or shown[index] != shown[index - 1]:
            light = gain * cv2.blur(hall.image(draw.camera, pose), (smear, 1 + smear // 3))
            image = (light + rng.normal(0, 1, light.shape)).clip(0, 255).astype(np.uint8)
        frames.append(Frame(float(stamp), image, draw.camera if draw.is_calibrated else None))
    return frames, poses[:, :3, 3]


def evenly(points):
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
    return np.column_stack([np.interp(np.linspace(0, along[-1], 50), along, axis) for axis in points.T])


@pytest.mark.parametrize(
    ("seed", "sizes"),
    [(seed, 2) for seed in range(3)]
    + [
        pytest.param(seed, len(SIZES) - 2 * bool(seed % 5), marks=pytest.mark.slow)
        for seed in range(3, 60)
    ],
)
def test_a_whole_route_or_a_named_cause(seed, sizes, caplog):
    rng = np.random.default_rng(seed)
    draw = drawn(rng, SIZES[:sizes])
    frames, truth = filmed(draw, rng, seed)
    length = np.linalg.norm(np.diff(truth, axis=0), axis=1).sum()
    try:
        route, refusal = mono_nav.build_route(frames, path_length=length), ""
    except mono_nav.MonoNavError as error:
        route, refusal = None, str(error)
    if route is not None:
        check_finite(route)
    if route is None or len(route.gaps) or len(route.unposed_stamps) > 0.03 * len(frames):
        assert any(cause in refusal + caplog.text for cause in CAUSES), draw
        assert not draw.is_mild, (refusal, draw)
        return

    own, true = evenly(route.trajectory.positions), evenly(truth)
    scale, rotation, shift = fit_similarity(own, true)
    error = np.linalg.norm(scale * own @ rotation.T + shift - true, axis=1).max()
    assert error < 0.01 * length or "too little to fix the focal length" in caplog.text, draw
    assert not len(route.reversals), draw
    assert "the drive shows that the camera" not in caplog.text, draw
    assert np.ptp(route.path.points[:, 2]) < 0.01 * length, draw
    found, tried = route.self_test
    assert found == tried or "self-test" in caplog.text or outlook(route).weak.any(), draw
