"""Encoders made of dense layers: the perceptron and the Transformer."""

import flax.linen as nn
import jax

from hiosc_jax.models.encoders.attention import check_heads, sinusoids
from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.blocks import dropout, flattened
from hiosc_jax.models.layers import Conv, Signal

_FEED_FORWARD_RATIO = 2


class Mlp(Encoder):
    """Dense layers of widths `features`, with ReLU, on the flattened window."""

    features: tuple[int, ...] = (128, 256, 512, 1024)

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        values = flattened(signal)
        for features in self.features:
            values = nn.relu(nn.Dense(features)(values))
        return values


class _AttentionBlock(nn.Module):
    heads: int
    dropout: float

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> Signal:
        def added(values: jax.Array, branch: jax.Array) -> jax.Array:
            return values + dropout(Signal(branch), self.dropout, train).values

        values, features = signal.values, signal.values.shape[-1]
        keys_that_count = None if signal.mask is None else signal.mask.reshape(1, 1, 1, -1)
        attention = nn.MultiHeadDotProductAttention(self.heads)
        values = added(values, attention(nn.LayerNorm()(values), mask=keys_that_count))
        wide = nn.gelu(nn.Dense(_FEED_FORWARD_RATIO * features)(nn.LayerNorm()(values)))
        return Signal(added(values, nn.Dense(features)(wide)), signal.length)


class Transformer(Encoder):
    """Pre-norm self-attention blocks, then the mean over time.

    Attributes:
      features: A token's width, which `heads` must divide.
      patch: Samples a token. Attention's cost falls with its square.
    """

    features: int = 128
    heads: int = 8
    layers: int = 3
    patch: int = 1
    dropout: float = 0.1

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        check_heads(self.features, self.heads)
        signal = Conv(self.features, self.patch, stride=self.patch, use_bias=True)(signal)
        positions = sinusoids(*signal.values.shape[1:]).astype(signal.values.dtype)
        signal = signal.map(lambda values: values + positions)
        for _ in range(self.layers):
            signal = _AttentionBlock(self.heads, self.dropout)(signal, train)
        return signal.map(nn.LayerNorm()).mean()
