"""Reads the ResNet weights that Yuan et al. 2024 published as PyTorch `.mdl` files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from flax.traverse_util import unflatten_dict

from hiosc_jax.errors import InputError, import_extra
from hiosc_jax.models.encoders.resnet import KERNEL_SIZE, LAYOUTS, stage_features

# The weights were trained on acceleration in g, clipped to this.
CLIP_G = 3.0
_NORM_ARRAYS = {
    "weight": ("params", "scale"),
    "bias": ("params", "bias"),
    "running_mean": ("batch_stats", "mean"),
    "running_var": ("batch_stats", "var"),
}
# Their key, its shape, and our path; the fixed blur filters have no path.
_Entry = tuple[str, tuple[int, ...], tuple[str, ...]]


def _norm(prefix: str, features: int, *path: str) -> Iterator[_Entry]:
    for theirs, (collection, ours) in _NORM_ARRAYS.items():
        yield f"{prefix}.{theirs}", (features,), (collection, *path, "norm", ours)


def _conv(prefix: str, inputs: int, outputs: int, *path: str) -> _Entry:
    return f"{prefix}.weight", (outputs, inputs, KERNEL_SIZE), ("params", *path, "kernel")


def _entries(layout: int, width: float) -> Iterator[_Entry]:
    inputs = 3
    for n, (full, blocks, factor, order) in enumerate(LAYOUTS[layout], 1):
        prefix, stage = f"feature_extractor.layer{n}", f"stage{n}"
        features = stage_features(full, width)
        yield _conv(f"{prefix}.0", inputs, features, stage, "conv")
        for block in range(1, blocks + 1):
            for half in (1, 2):
                theirs, ours = f"{prefix}.{block}", (stage, f"block{block}")
                yield from _norm(f"{theirs}.bn{half}", features, *ours, f"bn{half}")
                yield _conv(f"{theirs}.conv{half}", features, features, *ours, f"conv{half}")
        yield from _norm(f"{prefix}.{blocks + 1}", features, stage, "bn")
        yield f"{prefix}.{blocks + 3}.kernel", (features, 1, factor + order * (factor - 1)), ()
        inputs = features


def _state_dict(path: Path) -> dict[str, np.ndarray]:
    torch = import_extra("torch", "torch")
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
        return {key.removeprefix("module."): value.float().numpy() for key, value in state.items()}
    except Exception as error:
        raise InputError(
            f"{path} is not a PyTorch state dict of plain tensors ({type(error).__name__}). Pass "
            "a published file such as mtl_best.mdl, or a folder from `hiosc pretrain`."
        ) from error


def _mismatches(state: dict[str, np.ndarray], layout: int, width: float) -> list[str]:
    problems = []
    for key, shape, ours in _entries(layout, width):
        if key not in state and ours:
            problems.append(f"{key} is missing")
        elif key in state and state[key].shape != shape:
            problems.append(f"{key} has shape {list(state[key].shape)}, not {list(shape)}")
    return problems


def read_published(path: Path, layouts: list[int], width: float) -> tuple[int, dict[str, Any]]:
    """The first of `layouts` that the file fits, and the variables of one sensor's ResNet."""
    state = _state_dict(path)
    layout = min(layouts, key=lambda layout: len(_mismatches(state, layout, width)))
    if problems := _mismatches(state, layout, width):
        raise InputError(
            f"{path} does not fit the {layout} s ResNet of width {width:g}: {problems[0]}. Pass "
            "one of the published files, with encoder.width=1 and encoder.layout=0."
        )
    # Transposing turns PyTorch's [out, in, kernel] into our [kernel, in, out].
    arrays = {ours: state[key].T for key, _, ours in _entries(layout, width) if ours}
    return layout, unflatten_dict(arrays)
