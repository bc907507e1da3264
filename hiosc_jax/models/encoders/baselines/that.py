"""Li et al. 2021, Two-stream convolution augmented Transformer for human activity recognition."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from hiosc_jax.models.encoders.attention import SelfAttention, patches
from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.blocks import dropout
from hiosc_jax.models.layers import Conv, NormRelu, Signal

_RANGES = 10
_SCALES = (1, 3, 5)


class _Stream(nn.Module):
    """Layers of attention and multi-scale convolution, then the maxima of wide convolutions."""

    heads: int
    layers: int
    filters: int
    kernel_sizes: tuple[int, ...]
    dropout: float

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        def added(signal: Signal, branch: jax.Array) -> Signal:
            return signal.map(lambda x: x + dropout(Signal(branch), self.dropout, train).values)

        for _ in range(self.layers):
            signal = added(signal, SelfAttention(self.heads)(signal.map(nn.LayerNorm()))[0].values)
            normed, width = signal.map(nn.LayerNorm()), signal.values.shape[-1]
            scales = [NormRelu()(Conv(width, size)(normed), train).values for size in _SCALES]
            signal = added(signal, jnp.stack(scales).mean(0))
        signal = signal.map(nn.LayerNorm())
        found = [Conv(self.filters, size, use_bias=True)(signal) for size in self.kernel_sizes]
        return nn.relu(jnp.concatenate([one.filled(-jnp.inf).max(1) for one in found], -1))


class That(Encoder):
    """One stream whose tokens are moments, and one whose tokens are channels.

    Attributes:
      patch: Samples a token of the first.
      filters: Of each of the first's last convolutions; the second has an eighth as many.
    """

    features: int = 64
    heads: int = 8
    layers: int = 5
    patch: int = 4
    filters: int = 128
    dropout: float = 0.1

    def _range_encoding(self, tokens: Signal) -> jax.Array:
        """`[time, features]`: learnt Gaussian ranges share out each position."""
        time = tokens.values.shape[1]
        centres = self.param("centres", lambda _: (jnp.arange(_RANGES) + 0.5) / _RANGES)
        log_widths = self.param("log_widths", nn.initializers.zeros, (_RANGES,))
        vectors = self.param("ranges", nn.initializers.xavier_uniform(), (_RANGES, self.features))
        places = jnp.arange(time)[:, None] / (time if tokens.length is None else tokens.length)
        distances = (places - centres) * _RANGES / jnp.exp(log_widths)
        return nn.softmax(-jnp.square(distances) / 2 - log_widths).astype(vectors.dtype) @ vectors

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        moments = patches(signal, self.patch).map(nn.Dense(self.features))
        moments = Signal(moments.values + self._range_encoding(moments), moments.length)
        channels = Signal(nn.Dense(self.features)(signal.filled().swapaxes(1, 2)))
        in_time = _Stream(self.heads, self.layers, self.filters, (10, 40), self.dropout)
        across = _Stream(self.heads, 1, -(-self.filters // 8), (2, 4), self.dropout)
        return jnp.concatenate([in_time(moments, train), across(channels, train)], -1)
