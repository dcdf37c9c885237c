import numpy as np
from hall import MOUNT, PINHOLE
from slam_drives import Weave

from mono_nav.sim.thermal import ThermalSensor
from mono_nav.vision.frame import Frame
from mono_nav.vision.thermal import conditioned

CAMERA = PINHOLE.resized(160, 120)


def test_frames_are_blank_just_while_the_shutter_freezes_or_blanks_them(hall):
    sensor, stamps = (
        ThermalSensor(CAMERA, np.random.default_rng(0), shutter_period=2.0),
        np.arange(20) / 4,
    )
    raw = (Frame(t, sensor.expose(hall.image(CAMERA, Weave(2.0).base(t) @ MOUNT), t)) for t in stamps)
    assert [bool(np.ptp(frame.image)) for frame in conditioned(raw)] == list(stamps % 2 < 1)
