"""Zerveas et al. 2021, A transformer-based framework for multivariate time series."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from hiosc_jax.models.encoders.attention import PostNormLayer, patches
from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.blocks import add_loss, dropout, flattened
from hiosc_jax.models.layers import Signal

_HIDDEN_SHARE = 0.15
_HIDDEN_STEPS = 3


def hidden_stretches(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """True for 15% of `[batch, time, channels]`, in geometric stretches of 3 steps on average."""
    batch, time, channels = shape
    draws = jax.random.uniform(key, (time + 1, batch, channels))
    ends = 1 / _HIDDEN_STEPS
    starts = ends * _HIDDEN_SHARE / (1 - _HIDDEN_SHARE)

    def step(hidden: jax.Array, draw: jax.Array) -> tuple[jax.Array, jax.Array]:
        return jnp.where(hidden, draw > ends, draw < starts), hidden

    return jax.lax.scan(step, draws[0] < _HIDDEN_SHARE, draws[1:])[1].swapaxes(0, 1)


class Tst(Encoder):
    """A Transformer with learnt positions and batch norm. The features are all its steps' states.

    Attributes:
      patch: Samples a token.
      pretraining_steps: For so many steps it learns only to fill in hidden stretches.
    """

    features: int = 128
    heads: int = 8
    layers: int = 3
    hidden: int = 256
    patch: int = 1
    dropout: float = 0.1
    pretraining_steps: int = 0

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        steps = self.variable("batch_stats", "steps", jnp.zeros, ())
        hidden = jnp.zeros(signal.values.shape, bool)
        pretrains = train & (steps.value < self.pretraining_steps)
        if train and self.pretraining_steps:
            hidden = pretrains & hidden_stretches(self.make_rng("dropout"), hidden.shape)
            steps.value += 1
        wanted, hidden_parts = (
            patches(Signal(values, signal.length), self.patch)
            for values in (signal.values, hidden * 1)
        )
        tokens = nn.Dense(self.features)(jnp.where(hidden_parts.values, 0, wanted.values))
        positions = self.param("positions", nn.initializers.normal(0.02), tokens.shape[1:])
        states = Signal(tokens * self.features**0.5 + positions, wanted.length)
        for _ in range(self.layers):
            states, _ = PostNormLayer(self.heads, self.hidden, self.dropout, True)(states, train)
        states = dropout(states.map(nn.gelu), self.dropout, train)
        errors = jnp.square(nn.Dense(wanted.values.shape[-1])(states.values) - wanted.values)
        if train:
            counts = hidden_parts.values
            add_loss(self, (errors * counts).sum() / jnp.maximum(counts.sum(), 1))
        features = flattened(states)
        return jnp.where(pretrains, jax.lax.stop_gradient(features), features)
