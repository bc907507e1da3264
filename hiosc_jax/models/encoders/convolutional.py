"""The papers' convolutional encoders."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from hiosc_jax.errors import InputError
from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.blocks import add_loss, conv_pool, dropout, flattened, unit_length
from hiosc_jax.models.layers import Conv, NormRelu, Signal

_VARIANCE_FLOOR = 1e-6  # Keeps the gradient of a constant channel's deviation finite.
_SQUEEZE_RATIO = 4


class ShareCnn(Encoder):
    """SHARE's (Zhang et al. 2023): two convolutions with batch norm, then the mean over time."""

    features: int = 128
    kernel_size: int = 3

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        for _ in range(2):
            signal = NormRelu()(Conv(self.features, self.kernel_size)(signal), train)
        return signal.mean()


class Fcn(Encoder):
    """The fully convolutional network of Boyer et al. 2021.

    Attributes:
      features: Each layer's channels.
      kernel_sizes: Each layer's kernel.
      dropout: After each layer.
      l2_norm: Ends in the paper's layer that scales the features to length 1.
    """

    features: tuple[int, ...] = (128, 256, 128)
    kernel_sizes: tuple[int, ...] = (8, 5, 3)
    dropout: float = 0.0
    l2_norm: bool = False

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        if len(self.features) != len(self.kernel_sizes):
            raise InputError(
                f"encoder.features is {self.features} and encoder.kernel_sizes is "
                f"{self.kernel_sizes}. Give both one value for each layer."
            )
        for features, kernel_size in zip(self.features, self.kernel_sizes, strict=True):
            signal = NormRelu()(Conv(features, kernel_size)(signal), train)
            signal = dropout(signal, self.dropout, train)
        return unit_length(signal.mean()) if self.l2_norm else signal.mean()


class PosthocCnn(Encoder):
    """The head-mounted study's: pooled convolutions, the mean, layer norm and a dense layer.

    Attributes:
      features: Each convolution's channels.
      hidden: The dense layer's width.
    """

    features: tuple[int, ...] = (16, 32)
    kernel_size: int = 5
    pool: int = 2
    hidden: int = 64

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        for features in self.features:
            signal = conv_pool(signal, features, self.kernel_size, self.pool)
        return nn.relu(nn.Dense(self.hidden)(nn.LayerNorm()(signal.mean())))


def window_statistics(signal: Signal) -> jax.Array:
    """`[batch, 3 x channels]`: the means, standard deviations and mean absolute deviations."""
    centred = Signal(signal.centred().filled(), signal.length)
    deviation = jnp.sqrt(centred.map(jnp.square).mean() + _VARIANCE_FLOOR)
    return jnp.concatenate([signal.mean(), deviation, centred.map(jnp.abs).mean()], -1)


class WideCnn(Encoder):
    """Deep Time Ensembles', after Ignatov 2018: one convolution, window statistics, a dense layer.

    Attributes:
      features: The convolution's channels.
      hidden: The dense layer's width.
      centred: The convolution sees the window less its mean; only the statistics see the level.
      standardised: Gives each statistic mean 0 and variance 1. Ignatov's code does both.
      l2_penalty: Times half the sum of the dense layer's squared weights, added to the loss.
    """

    features: int = 196
    kernel_size: int = 12
    pool: int = 4
    hidden: int = 1024
    centred: bool = False
    standardised: bool = False
    l2_penalty: float = 0.0

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        statistics = window_statistics(signal)
        signal = signal.centred() if self.centred else signal
        if self.standardised:
            norm = nn.BatchNorm(not train, momentum=0.9, use_bias=False, use_scale=False)
            statistics = norm(statistics)
        local = flattened(conv_pool(signal, self.features, self.kernel_size, self.pool))
        dense = nn.Dense(self.hidden)
        features = nn.relu(dense(jnp.concatenate([statistics, local], -1)))
        if train and self.l2_penalty:
            kernel = dense.variables["params"]["kernel"]
            add_loss(self, self.l2_penalty * jnp.square(kernel).sum() / 2)
        return features


class _ExcitedBlock(nn.Module):
    """A residual block whose branch is gated, channel by channel, by its own mean over time."""

    features: int
    kernel_size: int

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> Signal:
        branch = signal
        for _ in range(2):
            branch = NormRelu()(Conv(self.features, self.kernel_size)(branch), train)
        squeezed = nn.relu(nn.Dense(-(-self.features // _SQUEEZE_RATIO))(branch.mean()))
        gate = nn.sigmoid(nn.Dense(self.features)(squeezed))
        if signal.values.shape[-1] != self.features:
            signal = Conv(self.features, 1)(signal)
        return signal.map(lambda values: values + branch.values * gate[:, None])


class ResNetSe(Encoder):
    """ResNet-SE (Mekruksavanich et al. 2022): residual blocks with squeeze-and-excitation.

    Attributes:
      features: The first convolution's channels.
      block_features: The channels of each of `blocks` blocks.
      hidden: The width of the dense layer after the mean over time.
    """

    features: int = 64
    block_features: int = 32
    blocks: int = 4
    kernel_size: int = 5
    pool: int = 2
    hidden: int = 128

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        signal = Conv(self.features, self.kernel_size, pool=self.pool)(signal)
        signal = NormRelu()(signal, train)
        for _ in range(self.blocks):
            signal = _ExcitedBlock(self.block_features, self.kernel_size)(signal, train)
        return nn.relu(nn.Dense(self.hidden)(signal.mean()))
