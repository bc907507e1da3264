"""Yao et al. 2017, DeepSense: a unified deep learning framework for mobile sensing."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.blocks import dropout
from hiosc_jax.models.encoders.cells import Gru
from hiosc_jax.models.layers import Signal


def _spectra(values: jax.Array, interval: int) -> jax.Array:
    """`[batch, intervals, frequencies, 2 x channels]`, real and imaginary parts."""
    batch, time, channels = values.shape
    padded = jnp.pad(values, ((0, 0), (0, -time % interval), (0, 0)))
    pieces = padded.reshape(batch, -1, interval, channels)
    fourier = np.fft.rfft(np.eye(interval), axis=0, norm="ortho")
    return jnp.concatenate(
        [part.astype(values.dtype) @ pieces for part in (fourier.real, fourier.imag)], -1
    )


class DeepSense(Encoder):
    """Convolutions along each interval's spectrum, by sensor and then merged; GRUs' mean state.

    Attributes:
      interval: The samples in one spectrum.
    """

    interval: int = 10
    features: int = 64
    hidden: int = 120
    layers: int = 2
    dropout: float = 0.2

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        length = None if signal.length is None else -(-signal.length // self.interval)

        def subnet(values: jax.Array) -> jax.Array:
            mask = Signal(values, length).mask
            for _ in range(3):
                values = nn.Conv(self.features, (3,), use_bias=False)(values)
                norm = nn.BatchNorm(not train, momentum=0.9)
                values = nn.relu(norm(values, mask=None if mask is None else mask[..., None]))
                values = dropout(Signal(values), self.dropout, train).values
            return values

        by_sensor = [
            subnet(_spectra(signal.filled()[..., sensor.columns], self.interval))
            for sensor in sensors_of(self.channels)
        ]
        merged = subnet(jnp.concatenate(by_sensor, -1))
        states = Signal(merged.reshape(*merged.shape[:2], -1), length)
        for _ in range(self.layers):
            states = Gru(self.hidden)(states)
        return states.mean()
