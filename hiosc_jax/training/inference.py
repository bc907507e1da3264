"""Runs trained members over windows, in batches of a fixed size."""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from hiosc_jax.ensembles.averaging import mean_outputs, sub_window_starts
from hiosc_jax.models.heads.base import Outputs
from hiosc_jax.models.network import Context, Network
from hiosc_jax.training.members import Trained

_BATCH_SIZE = 128
# Up to this many windows go one at a time, as from a live stream, rather than in a padded batch.
_FEW_WINDOWS = 4


def committee_outputs(
    network: Network,
    lengths: tuple[int | None, ...],
    members: Sequence[tuple[dict, Context]],
    windows: jax.Array,
) -> Outputs:
    """The nested mean of Deep Time Ensembles: over each member's sub-windows, then over members.

    `members` holds each one's variables and context, and `lengths` their window lengths.
    """
    time = windows.shape[1]
    outputs = []
    for length, (variables, context) in zip(lengths, members, strict=True):
        starts = sub_window_starts(time, length or time)
        shifted = jnp.concatenate([jnp.roll(windows, -start, 1) for start in starts])
        joint: Outputs = network.apply(variables, shifted, context)  # type: ignore[assignment]
        parts = {name: jnp.split(values, len(starts)) for name, values in joint.items()}
        outputs.append(
            mean_outputs([{name: parts[name][n] for name in parts} for n in range(len(starts))])
        )
    return mean_outputs(outputs, join_embeddings=True)


def odin_scores(
    network: Network,
    lengths: tuple[int | None, ...],
    members: Sequence[tuple[dict, Context]],
    windows: jax.Array,
    temperature: float,
    epsilon: float,
) -> jax.Array:
    """ODIN (Liang et al. 2018): minus the log of the top tempered probability, `[batch]`.

    Each window first takes a step of `epsilon`, in normalised units, that raises that probability.
    """

    def surprise(windows: jax.Array) -> jax.Array:
        logits = committee_outputs(network, lengths, members, windows)["logits"]
        gaps = (logits - logits.max(-1, keepdims=True)) / temperature
        # Less the constant log(classes), which would swamp the rest at high temperatures.
        return jnp.log1p(jnp.expm1(gaps).mean(-1))

    gradient = jax.grad(lambda windows: surprise(windows).sum())(windows)
    return surprise(windows - epsilon * members[0][1].scale * jnp.sign(gradient))


_jitted_outputs = jax.jit(committee_outputs, static_argnums=(0, 1))
_jitted_odin = jax.jit(odin_scores, static_argnums=(0, 1))


class Committee:
    """Members that held out the same subjects, and so answer as one."""

    def __init__(self, network: Network, members: Sequence[Trained]) -> None:
        self.network, self.members = network, tuple(members)
        lengths = [member.context.length for member in members]
        self.lengths = tuple(None if length is None else int(length) for length in lengths)

    @functools.cached_property
    def arrays(self) -> list[tuple[dict, Context]]:
        """Each member's variables and context, on the device."""
        with jax.ensure_compile_time_eval():  # Or a caller's trace would be cached.
            return jax.device_put([(member.variables, member.context) for member in self.members])

    def outputs(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """`embedding`, `logits` and the network's own scores for `[batch, time, channels]`."""
        parts = [
            _jitted_outputs(self.network, self.lengths, self.arrays, b) for b in batches(windows)
        ]
        return {
            name: np.concatenate([part[name] for part in parts])[: len(windows)]
            for name in parts[0]
        }

    def odin(self, windows: np.ndarray, temperature: float, epsilon: float) -> np.ndarray:
        parts = [
            _jitted_odin(self.network, self.lengths, self.arrays, batch, temperature, epsilon)
            for batch in batches(windows)
        ]
        return np.concatenate(parts)[: len(windows)]


def batches(values: np.ndarray) -> list[np.ndarray]:
    """Splits rows into batches of one of two sizes, repeating rows to fill the last."""
    size = 1 if len(values) <= _FEW_WINDOWS else _BATCH_SIZE
    firsts = range(0, len(values), size)
    return [values.take(np.arange(first, first + size), 0, mode="wrap") for first in firsts]
