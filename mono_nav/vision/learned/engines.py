"""Running an ONNX model: on ONNX Runtime, or on OpenCV, which is slower but always there."""

import os
import threading
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from mono_nav.arrays import Array

# From a model's one input to its outputs. Any thread may call it, and it frees the interpreter lock.
Runner = Callable[[Array], Sequence[Array]]
Engine = Callable[[bytes, list[str]], Runner]  # from a model and its outputs' names


def best_engine() -> Engine:
    """ONNX Runtime, if it can be imported."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # A robot must not report to a third party.
    try:
        import onnxruntime  # noqa: F401
    except Exception:  # A library built for another NumPy fails in many ways.
        return on_opencv
    return on_onnx_runtime


def on_onnx_runtime(model: bytes, outputs: list[str]) -> Runner:
    """In the caller's thread alone, so that the other cores stay free for the camera's frames."""
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3  # errors only
    session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    name = session.get_inputs()[0].name
    return lambda tensor: list(session.run(outputs, {name: tensor}))


def on_opencv(model: bytes, outputs: list[str]) -> Runner:
    """OpenCV's network holds its input and its results, so callers take turns and get copies."""
    network, turn = cv2.dnn.readNetFromONNX(np.frombuffer(model, np.uint8)), threading.Lock()

    def run(tensor: Array) -> list[Array]:
        with turn:
            network.setInput(tensor)
            return [np.array(result) for result in network.forward(outputs)]

    return run
