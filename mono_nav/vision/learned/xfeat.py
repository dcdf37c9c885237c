"""XFeat's layers (Potje et al. 2024, section 3), as an ONNX model."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.vision.learned.onnx_model import Graph

CELL_PX = 8  # The network gives one descriptor for each square of this side.
SIDE_MULTIPLE_PX = 32  # It halves the image five times.
DESCRIPTOR_SIZE = 64
INPUT = "image"
_VARIANCE_FLOOR = 1e-5  # of batch normalization, as in training


def xfeat_model(weights: dict[str, Array], size: tuple[int, int]) -> tuple[bytes, list[str]]:
    """The model for a standardized image (1, 1, height, width), and the names of its outputs.

    For each cell, these are: its descriptor (1, rows, columns, 64); the logit of that descriptor's
    reliability (1, 1, rows, columns); and the logits (1, 65, rows, columns) that its key point
    is each of its pixels, in reading order, or that it has none.
    """
    net = _Layers(weights)
    quarter = net.add("Add", net.block("block1", INPUT, strides=(1, 2, 1, 2)), net.shortcut(INPUT))
    eighth = net.block("block3", net.block("block2", quarter, strides=(1, 1)), strides=(2, 1, 1))
    sixteenth = net.block("block4", eighth, strides=(2, 1, 1))
    coarsest = net.block("block5", sixteenth, strides=(2, 1, 1, 1))
    pyramid = net.add("Add", net.add("Add", eighth, net.enlarge(sixteenth, 2)), net.enlarge(coarsest, 4))
    descriptors = net.head("block_fusion", pyramid, depth=2)
    reliability = net.head("heatmap_head", descriptors, depth=2)
    corners = net.head("keypoint_head", INPUT, depth=3, over_cells=True)

    rows, columns = size[0] // CELL_PX, size[1] // CELL_PX
    outputs = {
        net.add("Transpose", descriptors, perm=(0, 2, 3, 1)): (1, rows, columns, DESCRIPTOR_SIZE),
        reliability: (1, 1, rows, columns),
        corners: (1, CELL_PX**2 + 1, rows, columns),
    }
    return net.model({INPUT: (1, 1, *size)}, dict(outputs)), list(outputs)


class _Layers(Graph):
    """Only operators that OpenCV 4.6 runs as ONNX Runtime does."""

    def __init__(self, weights: dict[str, Array]) -> None:
        super().__init__()
        self._weights = weights

    def block(self, name: str, x: str, strides: tuple[int, ...]) -> str:
        for index, stride in enumerate(strides):
            x = self.add("Relu", self._convolve(x, *self._normalized(f"{name}.{index}"), stride))
        return x

    def head(self, name: str, x: str, depth: int, over_cells: bool = False) -> str:
        """A block, then a linear layer. Over cells, the first layer's inputs are a cell's pixels."""
        for index in range(depth):
            kernel, bias = self._normalized(f"{name}.{index}")
            stride = CELL_PX if over_cells and index == 0 else 1
            if stride > 1:
                kernel = kernel.reshape(-1, 1, CELL_PX, CELL_PX)
            x = self.add("Relu", self._convolve(x, kernel, bias, stride))
        return self._convolve(x, *self._linear(f"{name}.{depth}"))

    def shortcut(self, x: str) -> str:
        """The mean of each 4 x 4 pixels, spread over the channels."""
        kernel, bias = self._linear("skip1.1")
        return self._convolve(x, np.tile(kernel / 16, (4, 4)), bias, stride=4)

    def enlarge(self, x: str, factor: int) -> str:
        scales = np.array([1, 1, factor, factor])
        return self.add(
            "Resize", x, np.zeros(0), scales, mode="linear", coordinate_transformation_mode="half_pixel"
        )

    def _linear(self, name: str) -> tuple[Array, Array]:
        return self._weights[f"{name}.weight"], self._weights[f"{name}.bias"]

    def _normalized(self, name: str) -> tuple[Array, Array]:
        """A kernel and a bias that take in the batch normalization after them."""
        mean, variance = (self._weights[f"{name}.layer.1.running_{what}"] for what in ("mean", "var"))
        deviation = np.sqrt(variance + _VARIANCE_FLOOR)
        return self._weights[f"{name}.layer.0.weight"] / deviation.reshape(
            -1, 1, 1, 1
        ), -mean / deviation

    def _convolve(self, x: str, kernel: Array, bias: Array, stride: int = 1) -> str:
        side = kernel.shape[-1]
        margin = side // 2 if side % 2 else 0  # The even kernels tile the image.
        return self.add(
            "Conv",
            x,
            kernel,
            bias,
            kernel_shape=(side, side),
            strides=(stride, stride),
            pads=(margin,) * 4,
        )
