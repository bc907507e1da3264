"""Builds an ONNX graph from operations on one example, adding the batch axis itself."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

Shape = tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class Tensor:
    """A value that depends on the input. In the graph it is `[batch, *shape]`."""

    name: str
    shape: Shape
    dtype: np.dtype


# Anything but a `Tensor` is a constant array, which has no batch axis and broadcasts along it.
Value = Any


def onnx_type(dtype: Any) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def integers(values: Any) -> np.ndarray:
    """Shapes, axes and indices, as ONNX wants them."""
    return np.array(values, np.int64)


def declaration(tensor: Tensor) -> onnx.ValueInfoProto:
    shape: list[str | int] = ["batch", *tensor.shape]
    return helper.make_tensor_value_info(tensor.name, onnx_type(tensor.dtype), shape)


def _without_repeats(array: np.ndarray) -> np.ndarray:
    """The smallest array that broadcasts to `array`."""
    for axis in range(array.ndim):
        if array.shape[axis] > 1 and (array == (first := array.take([0], axis))).all():
            array = first
    return array


class Graph:
    """Nodes and stored constants. Shapes and axes in its methods leave out the batch axis."""

    def __init__(self, source: Tensor) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.initializers: dict[tuple[str, Shape, bytes], onnx.TensorProto] = {}
        self._source, self._names = source, 0

    def new_tensor(self, shape: Sequence[int], dtype: Any) -> Tensor:
        self._names += 1
        return Tensor(f"t{self._names}", tuple(shape), np.dtype(dtype))

    def name_of(self, value: Value) -> str:
        """Stores a constant when it is first used, and only once."""
        if isinstance(value, Tensor):
            return value.name
        array = np.asarray(value)
        if array.size > 16 and (core := _without_repeats(array)).size < array.size:
            return self.op("Expand", core, integers(array.shape), like=array).name
        key = (array.dtype.str, array.shape, array.tobytes())
        if key not in self.initializers:
            self.initializers[key] = numpy_helper.from_array(array, f"c{len(self.initializers)}")
        return self.initializers[key].name

    def op(self, kind: str, *inputs: Value, like: Any, **attributes: Any) -> Tensor:
        """Adds a node whose result has the shape and dtype of `like`, or those in a pair."""
        output = self.new_tensor(*(like if isinstance(like, tuple) else (like.shape, like.dtype)))
        names = [self.name_of(value) for value in inputs]
        # ONNX Runtime 1.19 names the nodes that it fuses after these, and refuses two of one name.
        self.nodes.append(helper.make_node(kind, names, [output.name], output.name, **attributes))
        return output

    @contextlib.contextmanager
    def body(self) -> Iterator[list[onnx.NodeProto]]:
        """Collects apart the nodes that are added within it, for a loop."""
        outer, self.nodes = self.nodes, []
        yield self.nodes
        self.nodes = outer

    def batched(self, value: Value) -> Tensor:
        """Repeats a constant for each example, for operators that do not broadcast."""
        if isinstance(value, Tensor):
            return value
        batch = self.op("Shape", self._source, like=((), np.int64), end=1)
        ones = integers([1] * np.ndim(value))
        shape = self.op("Concat", batch, ones, like=batch, axis=0) if len(ones) else batch
        return self.op("Expand", value, shape, like=value)

    def reshape(self, value: Value, shape: Sequence[int]) -> Value:
        if not isinstance(value, Tensor):
            return np.reshape(value, shape)
        if value.shape == tuple(shape):
            return value
        return self.op("Reshape", value, integers([-1, *shape]), like=(shape, value.dtype))

    def transpose(self, value: Value, order: Sequence[int]) -> Value:
        if not isinstance(value, Tensor):
            return np.transpose(value, order)
        if list(order) == sorted(order):
            return value
        like = ([value.shape[axis] for axis in order], value.dtype)
        return self.op("Transpose", value, like=like, perm=[0, *(axis + 1 for axis in order)])

    def cast(self, value: Value, dtype: Any) -> Value:
        if not isinstance(value, Tensor):
            return np.asarray(value, dtype)
        if value.dtype == dtype:
            return value
        return self.op("Cast", value, like=(value.shape, dtype), to=onnx_type(dtype))

    def slice(self, tensor: Tensor, spans: dict[int, range]) -> Tensor:
        """Keeps the positions in `spans[axis]` of each axis that is named."""
        cuts = {a: span for a, span in spans.items() if span != range(tensor.shape[a])}
        if not cuts:
            return tensor
        # A stop of -1 would count from the end, so one before the start is written further back.
        rows = [
            (span.start, span.stop if span.stop >= 0 else -(2**31), axis + 1, span.step)
            for axis, span in cuts.items()
        ]
        shape = [len(cuts.get(axis, range(size))) for axis, size in enumerate(tensor.shape)]
        return self.op("Slice", tensor, *integers(rows).T, like=(shape, tensor.dtype))
