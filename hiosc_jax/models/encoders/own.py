"""Makes an encoder of a user's plain Flax module."""

import inspect

import flax.linen as nn
import jax

from hiosc_jax.ensembles import stretch
from hiosc_jax.errors import InputError
from hiosc_jax.models.encoders.base import Encoder
from hiosc_jax.models.layers import Signal


class OwnEncoder(Encoder):
    """Calls `module` on `[batch, time, channels]`, and tells it of training if it asks."""

    module: nn.Module

    def __hash__(self) -> int:
        return hash(type(self.module))  # Its fields may be lists, which have no hash.

    def __call__(self, signal: Signal, train: bool) -> jax.Array:
        if not isinstance(self.module, nn.Module):
            raise InputError(
                f"The encoder is {self.module!r}, but must be an instance of a flax.linen.Module, "
                "such as encoder=MyEncoder()."
            )
        modes = dict.fromkeys(("train", "training", "is_training"), train)
        modes |= dict.fromkeys(("deterministic", "use_running_average"), not train)
        asked = inspect.signature(self.module.__call__).parameters.keys() & modes
        values = (
            signal.values if signal.length is None else stretch(signal.values, 0, signal.length)
        )
        features = self.module(values, **{name: modes[name] for name in asked})
        if getattr(features, "shape", ())[:-1] != values.shape[:1]:
            raise InputError(
                f"The encoder returns {jax.tree.map(jax.numpy.shape, features)} for windows of "
                f"{values.shape}, but must return one array, [batch, features]. Pool over time."
            )
        return features
