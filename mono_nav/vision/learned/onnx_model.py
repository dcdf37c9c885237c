"""Writing a small ONNX model. The format is a protocol buffer, and a few fields of it are enough."""

from collections.abc import Sequence

import numpy as np

from mono_nav.arrays import Array

Shape = Sequence[int | str]  # A name stands for a size that is known only when the model runs.
_Attribute = int | str | Sequence[int]
_IR_VERSION, _OPERATOR_SET = 6, 11  # old enough for OpenCV 4.6
_FLOAT_TENSOR = 1
_INTEGER, _STRING, _INTEGERS = 2, 3, 7


class Graph:
    """Operators on float32 tensors, in the order of their execution. A tensor is known by its name."""

    def __init__(self) -> None:
        self._nodes: list[bytes] = []
        self._constants: list[bytes] = []

    def add(self, operator: str, *inputs: str | Array, **attributes: _Attribute) -> str:
        """Apply an operator to named tensors and to constants, and return its result's name."""
        result = f"{operator}{len(self._nodes)}"
        names = [given if isinstance(given, str) else self._constant(given) for given in inputs]
        described = [_attribute(name, value) for name, value in attributes.items()]
        self._nodes.append(
            _field(1, *names) + _field(2, result) + _field(4, operator) + _field(5, *described)
        )
        return result

    def model(self, inputs: dict[str, Shape], outputs: dict[str, Shape]) -> bytes:
        """The contents of an ``.onnx`` file."""
        graph = _field(1, *self._nodes) + _field(2, "graph") + _field(5, *self._constants)
        graph += _field(11, *map(_port, inputs.items())) + _field(12, *map(_port, outputs.items()))
        return _field(1, _IR_VERSION) + _field(7, graph) + _field(8, _field(2, _OPERATOR_SET))

    def _constant(self, array: Array) -> str:
        name, data = f"constant{len(self._constants)}", np.asarray(array, "<f4").tobytes()
        self._constants.append(
            _field(1, *array.shape) + _field(2, _FLOAT_TENSOR) + _field(8, name) + _field(9, data)
        )
        return name


def _attribute(name: str, value: _Attribute) -> bytes:
    if isinstance(value, int):
        return _field(1, name) + _field(3, value) + _field(20, _INTEGER)
    if isinstance(value, str):
        return _field(1, name) + _field(4, value) + _field(20, _STRING)
    return _field(1, name) + _field(8, *value) + _field(20, _INTEGERS)


def _port(port: tuple[str, Shape]) -> bytes:
    name, shape = port
    sizes = [_field(1 if isinstance(size, int) else 2, size) for size in shape]
    return _field(1, name) + _field(
        2, _field(1, _field(1, _FLOAT_TENSOR) + _field(2, _field(1, *sizes)))
    )


def _field(number: int, *values: int | str | bytes) -> bytes:
    """A message's field, by its number in onnx.proto; repeated, if there are several values."""
    parts = []
    for value in values:
        if isinstance(value, int):
            parts += [_varint(number << 3), _varint(value)]
        else:
            data = value.encode() if isinstance(value, str) else value
            parts += [_varint(number << 3 | 2), _varint(len(data)), data]
    return b"".join(parts)


def _varint(number: int) -> bytes:
    """Seven bits a byte, lowest first. The eighth says that more follow."""
    if number < 0x80:
        return bytes([number])
    return bytes([number & 0x7F | 0x80]) + _varint(number >> 7)
