"""Self-attention over the steps that count, and what Transformers build round it."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from hiosc_jax.errors import InputError
from hiosc_jax.models.encoders.blocks import dropout
from hiosc_jax.models.layers import Signal


def check_heads(features: int, heads: int) -> None:
    if features % heads:
        raise InputError(
            f"encoder.features is {features}, but must be a multiple of encoder.heads, {heads}."
        )


def sinusoids(time: int, features: int) -> np.ndarray:
    """`[time, features]` positions, which need no weights and so suit any window length."""
    dimension = np.arange(features)
    angles = np.arange(time)[:, None] / 10000 ** (dimension // 2 * 2 / features)
    return np.where(dimension % 2, np.cos(angles), np.sin(angles))


def patches(signal: Signal, size: int) -> Signal:
    """Joins each `size` steps into one, with zeros for padding."""
    batch, time, channels = signal.values.shape
    values = jnp.pad(signal.filled(), ((0, 0), (0, -time % size), (0, 0)))
    length = None if signal.length is None else -(-signal.length // size)
    return Signal(values.reshape(batch, -1, size * channels), length)


class SelfAttention(nn.Module):
    """Also returns `[batch, time]`, the attention that each step receives from the others."""

    heads: int

    @nn.compact
    def __call__(self, signal: Signal) -> tuple[Signal, jax.Array]:
        batch, time, features = signal.values.shape
        check_heads(features, self.heads)
        projected = nn.Dense(3 * features)(signal.filled()).reshape(batch, time, self.heads, -1)
        queries, keys, values = jnp.split(projected, 3, -1)
        mask = None if signal.mask is None else signal.mask.reshape(1, 1, 1, -1)
        weights = nn.dot_product_attention_weights(queries, keys, mask=mask)
        mixed = jnp.einsum("bhqk,bkhf->bqhf", weights, values).reshape(signal.values.shape)
        by_others = weights.mean(1) * (1 - jnp.eye(time, dtype=weights.dtype))
        received = Signal(by_others, signal.length).mean()
        return Signal(nn.Dense(features)(mixed), signal.length), received


class PostNormLayer(nn.Module):
    """Attention and a feed-forward layer of width `hidden`, each added and then normalised."""

    heads: int
    hidden: int
    dropout: float
    batch_norm: bool = False

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> tuple[Signal, jax.Array]:
        def added(signal: Signal, branch: Signal) -> Signal:
            values = signal.values + dropout(branch, self.dropout, train).values
            if self.batch_norm:
                values = nn.BatchNorm(not train, momentum=0.9)(values, mask=signal.mask)
            return Signal(values if self.batch_norm else nn.LayerNorm()(values), signal.length)

        attended, received = SelfAttention(self.heads)(signal)
        signal = added(signal, attended)
        wide = signal.map(nn.Dense(self.hidden)).map(nn.gelu)
        return added(signal, wide.map(nn.Dense(signal.values.shape[-1]))), received
