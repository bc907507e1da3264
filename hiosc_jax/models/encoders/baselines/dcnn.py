"""Chen and Xue 2015, A deep learning approach to human activity recognition."""

import itertools

import flax.linen as nn
import jax

from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.blocks import by_group, conv_pool, flattened
from hiosc_jax.models.layers import Signal


class Dcnn(Encoder):
    """Pooled convolutions of `features` channels, whose kernels span two neighbouring axes."""

    features: tuple[int, ...] = (18, 36, 24)
    kernel_size: int = 12
    pool: int = 2

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        def layers(pair: Signal) -> Signal:
            for features in self.features:
                pair = conv_pool(pair, features, self.kernel_size, self.pool)
            return pair

        pairs = list(itertools.pairwise(range(len(self.channels)))) or [(0, 0)]
        return flattened(by_group(signal, pairs, layers))
