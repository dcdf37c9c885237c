"""Whatever is done to a file, reading it gives a result or one of our own errors."""

import logging
import os
import random
import re
from contextlib import suppress

import numpy as np
import pytest
from bags import data_file, new_bag
from cad_samples import BINARIES, FILES
from samples import CALIBRATIONS, CAMERA, CITIES, GPX, KITTI, NMEA, TUM, VEHICLE

from mono_nav.edges.settings import EdgeSettings
from mono_nav.errors import MonoNavError
from mono_nav.io.bag.contents import read_fixes, read_poses
from mono_nav.io.bag.reader import Bag
from mono_nav.io.cad.reader import read_model
from mono_nav.io.describe import describe_file
from mono_nav.vision.frame import Frame

ROUNDS = int(os.environ.get("MONO_NAV_MUTATIONS", "100"))
TEXTS = {
    **CALIBRATIONS,
    **CITIES,
    "calib.txt": KITTI,
    "poses.tum": TUM,
    "vehicle.yaml": VEHICLE,
    "track.gpx": GPX,
    "track.nmea": re.sub(r"\*..", "", NMEA),  # With checksums, few mutations would reach the parser.
    "track.csv": "time;lat;lon;alt\n2024-01-31 12:00:00;48,5;8,25;1\n2024-01-31 12:00:01;48,6;8,25;\n",
    "times.txt": "0 1.5 9\n1 1.6 9\n2 1.7 9\n",
    "path.csv": "x,y\n0,0\n1.5,2\n3,4\n",
}
WORDS = [
    *b'0 -1 1e999 1e300 nan .inf null true [] {} [[]] "" , : ; < & * \xff \0 \n'.split(b" "),
    b"",
    b"9" * 400,
]


def mutated(data, rng, as_text):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        choice, words = (
            rng.random(),
            list(re.finditer(rb'"\w*"|\[[^][]*\]|[\w.-]+', data) if as_text else ()),
        )
        if choice < 0.7 and words:
            word = rng.choice(words)
            data = data[: word.start()] + rng.choice([*WORDS, rng.choice(words)[0]]) + data[word.end() :]
        elif choice < 0.9:
            patch = rng.choice([bytes([rng.randrange(256)]), b"\xff" * 4, bytes(4), b"\xff" * 8])
            data = data[:at] + patch + data[at + len(patch) :]
        else:
            data = data[:at] + data[at + rng.choice([1, 20, len(data)]) :]
    return data


def survives(file, readers, as_text, caplog):
    caplog.set_level(logging.ERROR, "mono_nav")
    sound, rng = file.read_bytes(), random.Random(file.name)
    assert all(read(file) for read in readers)
    for _ in range(ROUNDS):
        file.write_bytes(mutated(sound, rng, as_text))
        for read in readers:
            with suppress(MonoNavError), np.errstate(all="ignore"):
                read(file)


@pytest.mark.parametrize("name", TEXTS)
def test_text(name, tmp_path, caplog):
    (tmp_path / name).write_text(TEXTS[name])
    survives(tmp_path / name, [describe_file], True, caplog)


@pytest.mark.parametrize("name", FILES)
def test_cad_models(name, tmp_path, caplog):
    (tmp_path / name).write_bytes(FILES[name])
    survives(
        tmp_path / name, [lambda file: read_model(file, EdgeSettings())], name not in BINARIES, caplog
    )


@pytest.mark.parametrize("kind", ["mcap none", "mcap storage", "sqlite3 none", "ros1 none", "ros1 lz4"])
def test_bags(kind, tmp_path, caplog):
    with new_bag(tmp_path / "a.bag", kind) as bag:
        bag.add_static_transform(1.0, "base_link", "lens", np.eye(4))
        for stamp in np.arange(1.0, 9.0):
            bag.add_image("/image", Frame(stamp, np.zeros((6, 8), np.uint8)), "lens")
            bag.add_camera_info("/camera_info", stamp, CAMERA, "lens")
            bag.add_odometry("/odom", stamp, np.eye(4))
            bag.add_fix("/fix", stamp, (48.0, 8.0, 0.0), 1.0)
    readers = describe_file, lambda file: read_poses(Bag(file)), lambda file: read_fixes(Bag(file))
    survives(data_file(tmp_path / "a.bag"), readers, False, caplog)
