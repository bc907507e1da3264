"""Runs trained members over windows, in batches of a fixed size."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hiosc_jax.ensembles import mean_logits, sub_windows
from hiosc_jax.models.heads.base import Outputs
from hiosc_jax.models.network import CONSTANTS, FIELDS, Network, network_with
from hiosc_jax.training.members import Trained

_BATCH_SIZE = 128
# Up to this many windows go one at a time, as from a live stream, rather than in a padded batch.
_FEW_WINDOWS = 4
# About what a CPU's cache holds.
_CACHE_BYTES = 2**23


def mean_outputs(outputs: Outputs) -> Outputs:
    """Over a leading axis, with logits averaged as probabilities."""
    return {
        name: values[0]
        if len(values) == 1
        else mean_logits(values)
        if name == "logits"
        else values.mean(0)
        for name, values in outputs.items()
    }


def joint_outputs(outputs: Sequence[Outputs]) -> Outputs:
    """Several networks' mean. Their embeddings are joined: those have no dimensions in common."""
    mean = mean_outputs(jax.tree.map(lambda *values: jnp.stack(values), *outputs))
    return mean | {"embedding": jnp.concatenate([output["embedding"] for output in outputs], -1)}


@jax.default_matmul_precision("highest")
def committee_outputs(
    network: Network, lengths: tuple[int | None, ...], variables: Sequence[Any], windows: jax.Array
) -> Outputs:
    """The nested mean of Deep Time Ensembles: over each member's sub-windows, then over members.

    TPUs multiply in bfloat16 by default, and recent GPUs in TF32. In full precision, a threshold
    learnt on one holds on a laptop, and in an exported file.
    """
    outputs = []
    for length, member_variables in zip(lengths, variables, strict=True):
        parts = windows[None] if length is None else sub_windows(windows, length)[0]
        own = network_with(network, member_variables[CONSTANTS].get(FIELDS, {}))
        joint: Any = own.apply(member_variables, parts.reshape(-1, *windows.shape[1:]))
        shape = parts.shape[:2]
        outputs.append(mean_outputs({k: v.reshape(shape + v.shape[1:]) for k, v in joint.items()}))
    return joint_outputs(outputs)


def odin_scores(
    network: Network,
    lengths: tuple[int | None, ...],
    variables: Sequence[Any],
    windows: jax.Array,
    temperature: float,
    epsilon: float,
) -> jax.Array:
    """ODIN (Liang et al. 2018): minus the log of the top tempered probability, `[batch]`.

    Each window first takes a step of `epsilon`, in normalised units, that raises that probability.
    """

    def surprise(windows: jax.Array) -> jax.Array:
        logits = committee_outputs(network, lengths, variables, windows)["logits"]
        gaps = (logits - logits.max(-1, keepdims=True)) / temperature
        # Less the constant log(classes), which would swamp the rest at high temperatures.
        return jnp.log1p(jnp.expm1(gaps).mean(-1))

    gradient = jax.grad(lambda windows: surprise(windows).sum())(windows)
    return surprise(windows - epsilon * variables[0][CONSTANTS]["scale"] * jnp.sign(gradient))


_jitted_outputs = jax.jit(committee_outputs, static_argnums=(0, 1))
_jitted_odin = jax.jit(odin_scores, static_argnums=(0, 1))


class Committee:
    """Members that learnt from the same subjects, and so answer as one."""

    def __init__(self, network: Network, members: Sequence[Trained]) -> None:
        self.network, self.members = network, tuple(members)
        self.constants = [member.variables[CONSTANTS] for member in members]
        lengths = [constants["length"] for constants in self.constants]
        self.lengths = tuple(None if length is None else int(length) for length in lengths)

    @functools.cached_property
    def arrays(self) -> list[Any]:
        """Each member's variables, on the device."""
        with jax.ensure_compile_time_eval():  # Or a caller's trace would be cached.
            return jax.device_put([member.variables for member in self.members])

    def outputs(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """`embedding`, `logits` and the network's own scores for `[batch, time, channels]`."""
        size = self._batch_size(windows.shape[1]) if len(windows) > _FEW_WINDOWS else 1
        return in_batches(functools.partial(_jitted_outputs, *self._arguments), windows, size=size)

    def _batch_size(self, time: int) -> int:
        """Smaller on a CPU where that lets the cache hold a layer's outputs and the weights."""
        weights = jax.tree.leaves(self.members[0].variables.get("params", {}))
        widest = max((kernel.shape[-1] for kernel in weights if kernel.ndim == 3), default=0)
        fits = sum(leaf.nbytes for leaf in weights) < _CACHE_BYTES < 4 * _BATCH_SIZE * time * widest
        return _BATCH_SIZE // 4 if fits and jax.default_backend() == "cpu" else _BATCH_SIZE

    def odin(self, windows: np.ndarray, temperature: float, epsilon: float) -> np.ndarray:
        return in_batches(
            lambda b: _jitted_odin(*self._arguments, b, temperature, epsilon), windows
        )

    @property
    def _arguments(self) -> tuple[Any, ...]:
        return self.network, self.lengths, self.arrays


def in_batches(function: Callable[..., Any], *arrays: np.ndarray, size: int = 0) -> Any:
    """A jitted `function` of any number of rows. Batches have two sizes, so it compiles twice."""
    count = len(arrays[0])
    size = size or (1 if count <= _FEW_WINDOWS else _BATCH_SIZE)
    batches = [
        slice(first, first + size)
        if first + size <= count
        else np.arange(first, first + size) % count
        for first in range(0, count, size)
    ]
    parts = [function(*(array[rows] for array in arrays)) for rows in batches]
    return jax.tree.map(lambda *batch_results: np.concatenate(batch_results)[:count], *parts)
