"""Prints the kernels that are compiled only after the warm-up. It needs a process of its own."""

import sys
from pathlib import Path

import numpy as np
from numba.core.dispatcher import Dispatcher

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from hall import MOUNT, PINHOLE
from slam_drives import OnWheels, Weave, WithImu

from mono_nav.slam.filter import Slam
from mono_nav.slam.warm_up import compile_kernels
from mono_nav.vision.frame import Frame


def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("mono_nav")]
    kernels = [
        each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)
    ]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}


images = np.load(sys.argv[1])
images[10:13] = np.random.default_rng(0).integers(0, 256, images[10:13].shape)
compile_kernels()
warm = compiled()
for rig in (
    OnWheels(Weave(2.0), np.random.default_rng(0)),
    WithImu(Weave(2.0), np.random.default_rng(0)),
):
    slam = Slam(PINHOLE.resized(320, 240), MOUNT, sensor=rig.sensor, thermal=isinstance(rig, OnWheels))
    for index, image in enumerate(images):
        rig.feed(index / 10)
        slam.track(Frame(index / 10, image))
print(*(name for name, _ in compiled() - warm))
