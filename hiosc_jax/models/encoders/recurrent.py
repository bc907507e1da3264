"""Encoders with recurrent layers. In each, `hidden` is the width of `layers` such layers."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.blocks import conv_pool, dropout, last_step, unit_length
from hiosc_jax.models.encoders.cells import Gru, Lstm, backwards
from hiosc_jax.models.layers import Signal


def _stacked(
    cell: type[Lstm | Gru], signal: Signal, hidden: int, layers: int, rate: float, train: bool
) -> Signal:
    """Recurrent layers with dropout between them."""
    signal = cell(hidden)(signal)
    for _ in range(layers - 1):
        signal = cell(hidden)(dropout(signal, rate, train))
    return signal


class Crnn(Encoder):
    """Boyer et al. 2021's: pooled convolutions of `features` channels, then LSTMs' last state.

    Attributes:
      l2_norm: Ends in the paper's layer that scales the features to length 1.
    """

    features: tuple[int, ...] = (128, 128)
    kernel_size: int = 2
    pool: int = 2
    hidden: int = 100
    layers: int = 2
    dropout: float = 0.1
    l2_norm: bool = False

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        for features in self.features:
            signal = conv_pool(signal, features, self.kernel_size, self.pool)
        state = last_step(_stacked(Lstm, signal, self.hidden, self.layers, self.dropout, train))
        return unit_length(state) if self.l2_norm else state


class GruStack(Encoder):
    """The last state of GRUs that read the raw samples."""

    hidden: int = 128
    layers: int = 2
    dropout: float = 0.0

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        return last_step(_stacked(Gru, signal, self.hidden, self.layers, self.dropout, train))


class CnnBiGru(Encoder):
    """A pooled convolution of `features` channels, then both last states of two-way GRUs."""

    features: int = 64
    kernel_size: int = 8
    pool: int = 2
    hidden: int = 128
    layers: int = 2

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        signal = conv_pool(signal, self.features, self.kernel_size, self.pool)
        for _ in range(self.layers):
            ahead, back = Gru(self.hidden)(signal), Gru(self.hidden)(backwards(signal))
            both = jnp.concatenate([ahead.values, backwards(back).values], -1)
            signal = Signal(both, signal.length)
        return jnp.concatenate([last_step(ahead), last_step(back)], -1)


class CnnLstmAttention(Encoder):
    """After Murahari and Plötz 2018: LSTMs' last state, plus an attended mean of all states.

    Attributes:
      features: The channels of each convolution before the LSTMs.
      pool: Max-pooling after each convolution; 1 is none.
    """

    features: tuple[int, ...] = (64, 64, 64, 64)
    kernel_size: int = 5
    pool: int = 1
    hidden: int = 128
    layers: int = 2
    dropout: float = 0.6
    attention_dropout: float = 0.7

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        for features in self.features:
            signal = conv_pool(signal, features, self.kernel_size, self.pool)
        states = _stacked(Lstm, signal, self.hidden, self.layers, self.dropout, train)
        keys = states.map(nn.Dense(self.hidden)).map(jnp.tanh)
        scores = dropout(keys, self.attention_dropout, train).map(nn.Dense(1, use_bias=False))
        weights = nn.softmax(scores.filled(-jnp.inf), axis=1)
        return last_step(states) + (weights * states.filled()).sum(1)
