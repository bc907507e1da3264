"""The means of Deep Time Ensembles: over a window's sub-windows, and over members."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

Outputs = dict[str, jax.Array]


def mean_outputs(outputs: Sequence[Outputs], join_embeddings: bool = False) -> Outputs:
    """Averages outputs, with logits averaged as probabilities.

    The mean of the logits' log-sum-exp is added back, so that logit scorers still see their level.
    """
    if len(outputs) == 1:
        return outputs[0]
    stacked = {name: jnp.stack([one[name] for one in outputs]) for name in outputs[0]}
    mean = {name: values.mean(0) for name, values in stacked.items()}
    levels = jax.nn.logsumexp(stacked["logits"], -1, keepdims=True)
    log_probs = jax.nn.logsumexp(stacked["logits"] - levels, 0) - np.log(len(outputs))
    mean["logits"] = log_probs + levels.mean(0)
    if join_embeddings:  # Different networks' dimensions have nothing in common to average.
        mean["embedding"] = jnp.concatenate(list(stacked["embedding"]), -1)
    return mean


def sub_window_starts(time: int, length: int) -> list[int]:
    """The fewest evenly spread stretches of `length` that cover `time` samples.

    >>> sub_window_starts(10, 4)
    [0, 3, 6]
    """
    return np.linspace(0, time - length, -(-time // length)).round().astype(int).tolist()
