"""The learned features' time on one core, by stage and by engine, at 640x480.

./run python benchmarks/learned.py IMAGE
"""

import os
import sys
import time
from timeit import repeat

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cv2

from mono_nav.vision.learned.engines import on_onnx_runtime, on_opencv
from mono_nav.vision.learned.matching import mutual_matches
from mono_nav.vision.learned.network import Network
from mono_nav.vision.learned.weights import WITHOUT_WEIGHTS, installed_weights

_POINTS = 2000


def milliseconds(work) -> float:
    """The least of several runs, so that neither compiling nor another process counts."""
    return 1e3 * min(repeat(work, timer=time.thread_time, number=1, repeat=10))


def main(file: str) -> None:
    """Print each stage beside OpenCV's way of doing it."""
    cv2.setNumThreads(1)
    image = cv2.resize(cv2.imread(file, cv2.IMREAD_GRAYSCALE), (640, 480))
    weights = installed_weights() or sys.exit(WITHOUT_WEIGHTS)
    network, fallback = Network(weights, on_onnx_runtime), Network(weights, on_opencv)
    features = network.feature_map(image)
    one, other = (network.keypoints(view, _POINTS).descriptors for view in (image, image[8:, 4:]))
    matcher = cv2.BFMatcher(crossCheck=True)
    stages = {
        "network": (lambda: network.feature_map(image), lambda: fallback.feature_map(image)),
        "matching": (lambda: mutual_matches(one, other), lambda: matcher.match(one, other)),
    }
    for stage, ways in stages.items():
        ours, theirs = map(milliseconds, ways)
        print(f"{stage:12}{ours:5.1f} ms; OpenCV takes {theirs / ours:.1f} times as long")
    print(f"{'key points':12}{milliseconds(lambda: features.keypoints(_POINTS)):5.1f} ms for {len(one)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
