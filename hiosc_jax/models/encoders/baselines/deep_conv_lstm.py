"""Ordóñez and Roggen 2016, Deep convolutional and LSTM recurrent neural networks."""

import flax.linen as nn
import jax

from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.blocks import by_group, conv_pool, dropout, last_step
from hiosc_jax.models.encoders.cells import Lstm
from hiosc_jax.models.layers import Signal


class DeepConvLstm(Encoder):
    """Convolutions that every channel shares, then the last state of `layers` LSTMs."""

    features: tuple[int, ...] = (64, 64, 64, 64)
    kernel_size: int = 5
    hidden: int = 128
    layers: int = 2
    dropout: float = 0.5

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        def convolutions(channel: Signal) -> Signal:
            for features in self.features:
                channel = conv_pool(channel, features, self.kernel_size, 1)
            return channel

        signal = by_group(signal, [[c] for c in range(len(self.channels))], convolutions)
        for _ in range(self.layers):
            signal = Lstm(self.hidden)(dropout(signal, self.dropout, train))
        return last_step(signal)
