"""Chowdhury et al. 2022, TARNet: task-aware reconstruction for time-series Transformer."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from hiosc_jax.models.encoders.attention import PostNormLayer, patches, sinusoids
from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.blocks import add_loss, last_step
from hiosc_jax.models.layers import Signal

_ATTENDED_SHARE = 0.5
_HIDDEN_SHARE = 0.15


def _highest(scores: jax.Array, count: jax.Array) -> jax.Array:
    return jnp.argsort(jnp.argsort(-scores)) < count


def steps_to_hide(key: jax.Array, attention: jax.Array, length: jax.Array | int) -> jax.Array:
    """`[batch, time]`, true for 15% of the steps, drawn from the half with the most attention."""
    counted = jnp.where(jnp.arange(attention.shape[1]) < length, attention, -jnp.inf)
    attended = _highest(counted, jnp.ceil(_ATTENDED_SHARE * length))
    draws = jax.random.uniform(key, attention.T.shape).T
    return _highest(jnp.where(attended, draws, -1), jnp.ceil(_HIDDEN_SHARE * length))


class TarNet(Encoder):
    """A Transformer's last state. It also learns to rebuild the steps that it attends to most.

    Attributes:
      patch: Samples a token.
      rebuild_weight: Of the errors on the hidden steps and on the others, beside the head's loss.
    """

    features: int = 64
    heads: int = 8
    layers: int = 4
    hidden: int = 128
    patch: int = 1
    dropout: float = 0.01
    rebuild_weight: float = 1.0

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        tokens, embed = patches(signal, self.patch), nn.Dense(self.features)
        layers = [PostNormLayer(self.heads, self.hidden, self.dropout) for _ in range(self.layers)]
        _, time, width = tokens.values.shape

        def encoded(values: jax.Array) -> tuple[Signal, jax.Array]:
            positions = sinusoids(time, self.features).astype(values.dtype)
            states, attention = Signal(embed(values) + positions, tokens.length), jnp.zeros(())
            for layer in layers:
                states, received = layer(states, train)
                attention += received
            return states, attention

        states, attention = encoded(tokens.values)
        features = last_step(states)
        for _ in range(2):
            features = nn.BatchNorm(not train, momentum=0.9)(
                nn.relu(nn.Dense(self.hidden)(features))
            )
        if train or self.is_initializing():
            length = time if tokens.length is None else tokens.length
            hidden = steps_to_hide(self.make_rng("dropout"), attention, length)
            states, _ = encoded(jnp.where(hidden[..., None], 0, tokens.values))
            rebuilt = nn.Dense(width)(nn.relu(nn.Dense(self.hidden)(states.values)))
            errors = jnp.square(rebuilt - tokens.values).mean(-1)
            for steps in (hidden, ~hidden & (jnp.arange(time) < length)) if train else ():
                add_loss(self, self.rebuild_weight * (errors * steps).sum() / steps.sum().clip(1))
        return features
