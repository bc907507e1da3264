"""The small network that tells activities from the background, by the features round a moment."""

import flax.linen as nn
import jax

from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.encoders.blocks import dropout, flattened
from hiosc_jax.models.heads.softmax import SoftmaxHead
from hiosc_jax.models.layers import Signal
from hiosc_jax.models.network import Network


class ContextEncoder(Encoder):
    """One hidden layer. It takes engineered features as the channels of a single step."""

    hidden: int = 128
    input_dropout: float = 0.2

    @nn.compact
    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        return nn.relu(nn.Dense(self.hidden)(flattened(dropout(signal, self.input_dropout, train))))


def context_network(num_features: int, num_activities: int) -> Network:
    """It has a class for each activity, and a last one for the background."""
    names = tuple(f"feature{number}" for number in range(num_features))
    return Network(ContextEncoder(names), SoftmaxHead(num_activities + 1))
