"""The ONNX form of each JAX primitive.

A rule takes the graph, the result's shape and dtype as `out`, and the primitive's own inputs and
parameters. At least one input is a `Tensor`.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from hiosc_jax.interop.export.graph import Graph, Tensor, Value, integers

Translator = Callable[..., Any]

_SAME_MEANING = {
    "abs": "Abs",
    "add": "Add",
    "add_any": "Add",
    "asinh": "Asinh",
    "atan": "Atan",
    "ceil": "Ceil",
    "cos": "Cos",
    "div": "Div",
    "eq": "Equal",
    "erf": "Erf",
    "exp": "Exp",
    "floor": "Floor",
    "ge": "GreaterOrEqual",
    "gt": "Greater",
    "le": "LessOrEqual",
    "log": "Log",
    "logistic": "Sigmoid",
    "lt": "Less",
    "max": "Max",
    "min": "Min",
    "mul": "Mul",
    "neg": "Neg",
    "pow": "Pow",
    "sign": "Sign",
    "sin": "Sin",
    "sqrt": "Sqrt",
    "sub": "Sub",
    "tanh": "Tanh",
}
_LOGICAL = {"and": "And", "not": "Not", "or": "Or", "xor": "Xor"}
_REDUCTIONS = {
    "reduce_and": "ReduceMin",
    "reduce_max": "ReduceMax",
    "reduce_min": "ReduceMin",
    "reduce_or": "ReduceMax",
    "reduce_prod": "ReduceProd",
    "reduce_sum": "ReduceSum",
}


class Untranslatable(Exception):
    """Names an operation that has no ONNX form here."""


def _elementwise(kind: str, graph: Graph, out: Any, *inputs: Value, **_: Any) -> Tensor:
    # A scalar must gain the others' axes, or its batch axis would line up with their last.
    aligned = [
        graph.reshape(x, (1,) * len(out.shape)) if isinstance(x, Tensor) and not x.shape else x
        for x in inputs
    ]
    return graph.op(kind, *aligned, like=out)


def _logical(kind: str, graph: Graph, out: Any, *inputs: Value) -> Tensor:
    if out.dtype != bool:
        raise Untranslatable("bitwise arithmetic")
    return _elementwise(kind, graph, out, *inputs)


def _as_numbers(graph: Graph, value: Value) -> Value:
    """ONNX Runtime neither selects nor reduces booleans."""
    return graph.cast(value, np.int32) if value.dtype == bool else value


def _select(graph: Graph, out: Any, which: Value, *cases: Value) -> Tensor:
    if which.dtype != bool:
        raise Untranslatable("select_n by an integer")
    otherwise, then = (_as_numbers(graph, case) for case in cases)
    like = jax.ShapeDtypeStruct(out.shape, then.dtype)
    return graph.cast(_elementwise("Where", graph, like, which, then, otherwise), out.dtype)


def _reduce(kind: str, graph: Graph, out: Any, x: Tensor, *, axes: Any, **_: Any) -> Tensor:
    if not axes:
        return x
    x = _as_numbers(graph, x)
    reduced = graph.op(kind, x, integers(axes) + 1, like=(out.shape, x.dtype), keepdims=0)
    return graph.cast(reduced, out.dtype)


def _arg_reduce(kind: str, graph: Graph, out: Any, x: Tensor, *, axes: Any, **_: Any) -> Tensor:
    like = (out.shape, np.int64)
    found = graph.op(kind, _as_numbers(graph, x), like=like, axis=axes[0] + 1, keepdims=0)
    return graph.cast(found, out.dtype)


def _cumsum(graph: Graph, out: Any, x: Tensor, *, axis: int, reverse: bool) -> Tensor:
    return graph.op("CumSum", x, integers(axis + 1), like=out, reverse=int(reverse))


def _reshape(graph: Graph, out: Any, x: Tensor, *, dimensions: Any, **_: Any) -> Tensor:
    return graph.reshape(graph.transpose(x, dimensions or ()), out.shape)


def _broadcast(graph: Graph, out: Any, x: Tensor, *, broadcast_dimensions: Any, **_: Any) -> Tensor:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    x = graph.reshape(x, [sizes.get(axis, 1) for axis in range(len(out.shape))])
    return x if x.shape == out.shape else graph.op("Expand", x, integers(out.shape), like=out)


def _concatenate(graph: Graph, out: Any, *parts: Value, dimension: int) -> Tensor:
    tensors = [graph.batched(part) for part in parts if part.shape[dimension]]
    return graph.op("Concat", *tensors, like=out, axis=dimension + 1)


def _stack(graph: Graph, out: Any, *parts: Value, axis: int) -> Tensor:
    shape = (*out.shape[:axis], 1, *out.shape[axis + 1 :])
    return _concatenate(graph, out, *(graph.reshape(x, shape) for x in parts), dimension=axis)


def _split(graph: Graph, out: Any, x: Tensor, *, sizes: Any, axis: int) -> list[Tensor]:
    borders = itertools.pairwise([0, *itertools.accumulate(sizes)])
    return [graph.slice(x, {axis: range(*border)}) for border in borders]


def _unstack(graph: Graph, out: Any, x: Tensor, *, axis: int) -> list[Tensor]:
    parts = _split(graph, out, x, sizes=[1] * x.shape[axis], axis=axis)
    return [graph.reshape(part, out.shape) for part in parts]


def _slice(
    graph: Graph, out: Any, x: Tensor, *, start_indices: Any, limit_indices: Any, strides: Any
) -> Tensor:
    spans = map(range, start_indices, limit_indices, strides or [1] * len(x.shape))
    return graph.slice(x, dict(enumerate(spans)))


def _reverse(graph: Graph, out: Any, x: Tensor, *, dimensions: Any) -> Tensor:
    return graph.slice(x, {axis: range(x.shape[axis])[::-1] for axis in dimensions})


def _pad_ends(graph: Graph, x: Tensor, fill: Value, ends: Sequence[tuple[int, int]]) -> Tensor:
    before, after = np.transpose(ends)
    if not np.any(ends):
        return x
    like = ((before + x.shape + after).tolist(), x.dtype)
    return graph.op("Pad", x, integers([0, *before, 0, *after]), fill, like=like)


def _pad(graph: Graph, out: Any, x: Tensor, fill: Value, *, padding_config: Any) -> Tensor:
    if isinstance(fill, Tensor):
        raise Untranslatable("padding with a computed value")
    for axis, (_, _, between) in enumerate(padding_config):
        if between:  # Pads a new axis after this one, and merges the two.
            head, size, tail = x.shape[:axis], x.shape[axis], x.shape[axis + 1 :]
            ends = [(0, 0)] * (axis + 1) + [(0, between)] + [(0, 0)] * len(tail)
            x = _pad_ends(graph, graph.reshape(x, (*head, size, 1, *tail)), fill, ends)
            x = graph.reshape(x, (*head, size * (between + 1), *tail))
    ends = [(before, after - between) for before, after, between in padding_config]
    return _pad_ends(graph, x, fill, ends)


def _gather(
    graph: Graph,
    out: Any,
    x: Value,
    indices: Value,
    *,
    dimension_numbers: Any,
    slice_sizes: Any,
    **_: Any,
) -> Tensor:
    """Reads the flattened `x` at each slice's start plus each element's offset in its slice.

    Indices are clipped, whatever the mode. The sum stays a node, since storing it would take as
    much room as the result.
    """
    axes = list(dimension_numbers.start_index_map)
    positions = np.arange(math.prod(x.shape), dtype=np.int32).reshape(x.shape)
    strides = np.array(positions.strides, np.int32)[axes] // positions.itemsize
    highest = np.subtract(x.shape, slice_sizes, dtype=np.int32)[axes]
    origins = np.zeros(indices.shape, np.int32)
    offsets = np.asarray(jax.lax.gather(positions, origins, dimension_numbers, slice_sizes))

    starts = graph.cast(indices, np.int32)
    if isinstance(starts, Tensor):
        for kind, operand in (("Max", np.int32(0)), ("Min", highest), ("Mul", strides)):
            starts = graph.op(kind, starts, operand, like=starts)
        like = (starts.shape[:-1], np.int32)
        starts = graph.op("ReduceSum", starts, integers([-1]), like=like, keepdims=0)
    else:
        starts = starts.clip(0, highest) @ strides
    within = dimension_numbers.offset_dims
    starts = graph.reshape(starts, [1 if a in within else n for a, n in enumerate(out.shape)])
    flat = graph.op("Add", starts, offsets, like=offsets)
    x = graph.reshape(x, [positions.size])
    if isinstance(x, Tensor) and isinstance(starts, Tensor):
        flat = graph.reshape(flat, [offsets.size])
        picked = graph.op("GatherElements", x, flat, like=(flat.shape, x.dtype), axis=1)
        return graph.reshape(picked, out.shape)
    return graph.op("Gather", x, flat, like=out, axis=int(isinstance(x, Tensor)))


def _dot(
    graph: Graph, out: Any, left: Value, right: Value, *, dimension_numbers: Any, **_: Any
) -> Tensor:
    def matrices(x: Value, summed: Any, shared: Any, summed_first: bool) -> Value:
        free = [axis for axis in range(len(x.shape)) if axis not in (*summed, *shared)]
        groups = [summed, free] if summed_first else [free, summed]
        groups = [shared, *groups] if shared else groups
        sizes = [math.prod(x.shape[axis] for axis in group) for group in groups]
        x = graph.transpose(graph.cast(x, out.dtype), list(itertools.chain(*groups)))
        return graph.reshape(x, sizes)

    summed, shared = dimension_numbers
    left = matrices(left, summed[0], shared[0], summed_first=False)
    right = matrices(right, summed[1], shared[1], summed_first=True)
    product = graph.op("MatMul", left, right, like=((*left.shape[:-1], right.shape[-1]), out.dtype))
    return graph.reshape(product, out.shape)


def _convolve(graph: Graph, out: Any, x: Value, kernel: Value, **options: Any) -> Tensor:
    if isinstance(kernel, Tensor) or options["batch_group_count"] > 1:
        raise Untranslatable("a convolution with a computed kernel")
    x_order, kernel_order, out_order = options["dimension_numbers"]
    x, padding = graph.transpose(x, x_order), np.array(options["padding"])
    if padding.min() < 0 or max(options["lhs_dilation"]) > 1:
        gaps = np.subtract(options["lhs_dilation"], 1)
        config = [(0, 0, 0)] * 2 + np.column_stack([padding, gaps]).tolist()
        x, padding = _pad(graph, out, x, np.zeros((), x.dtype), padding_config=config), 0 * padding
    shape = [out.shape[axis] for axis in out_order]
    # The convolution's own batch axis merges with the graph's.
    convolved = graph.op(
        "Conv",
        graph.reshape(x, x.shape[1:]),
        graph.transpose(kernel, kernel_order),
        like=(shape[1:], out.dtype),
        strides=options["window_strides"],
        pads=padding.T.ravel().tolist(),
        dilations=options["rhs_dilation"],
        group=options["feature_group_count"],
    )
    return graph.transpose(graph.reshape(convolved, shape), np.argsort(out_order).tolist())


def _pool(kind: str, fill: float, graph: Graph, out: Any, x: Tensor, **options: Any) -> Tensor:
    """Combines a strided slice for each place in the window."""
    gaps = np.subtract(options["base_dilation"], 1)
    config = np.column_stack([options["padding"], gaps]).tolist()
    x = _pad(graph, out, x, np.array(fill, x.dtype), padding_config=config)
    strides, parts = options["window_strides"], []
    for place in np.ndindex(*options["window_dimensions"]):
        starts = np.multiply(place, options["window_dilation"])
        stops = starts + np.subtract(out.shape, 1) * strides + 1
        parts.append(graph.slice(x, dict(enumerate(map(range, starts, stops, strides)))))
    return graph.op(kind, *parts, like=out)


def _each(rule: Translator, kinds: dict[str, str]) -> dict[str, Translator]:
    return {name: functools.partial(rule, kind) for name, kind in kinds.items()}


RULES: dict[str, Translator] = {
    **_each(_elementwise, _SAME_MEANING),
    **_each(_logical, _LOGICAL),
    **_each(_reduce, _REDUCTIONS),
    **_each(_arg_reduce, {"argmax": "ArgMax", "argmin": "ArgMin"}),
    "broadcast_in_dim": _broadcast,
    "concatenate": _concatenate,
    "conv_general_dilated": _convolve,
    "convert_element_type": lambda graph, out, x, **_: graph.cast(x, out.dtype),
    "cumsum": _cumsum,
    "dot_general": _dot,
    "gather": _gather,
    "pad": _pad,
    "reduce_window_max": functools.partial(_pool, "Max", -np.inf),
    "reduce_window_sum": functools.partial(_pool, "Sum", 0.0),
    "reshape": _reshape,
    "rev": _reverse,
    "select_n": _select,
    "slice": _slice,
    "split": _split,
    "squeeze": lambda graph, out, x, **_: graph.reshape(x, out.shape),
    "stack": _stack,
    "tile": lambda graph, out, x, reps: graph.op("Tile", x, integers([1, *reps]), like=out),
    "transpose": lambda graph, out, x, permutation: graph.transpose(x, permutation),
    "unstack": _unstack,
}
