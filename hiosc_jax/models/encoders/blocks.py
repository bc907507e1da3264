"""Layers that several encoders share. Like those of `models.layers`, they ignore padding."""

from collections.abc import Callable, Sequence

import flax.linen as nn
import jax
import jax.numpy as jnp

from hiosc_jax.models.layers import Conv, Signal

EXTRA_LOSSES = "losses"


def conv_pool(signal: Signal, features: int, kernel_size: int, pool: int) -> Signal:
    """A convolution with a bias, ReLU and max-pooling, within a compact module."""
    # Pooling commutes with ReLU, and leaves it less to do.
    return Conv(features, kernel_size, use_bias=True, pool=pool)(signal).map(nn.relu)


def dropout(signal: Signal, rate: float, train: bool) -> Signal:
    """Dropout within a compact module. Drawn time first, so padding shifts no step's draw."""
    drop = nn.Dropout(rate, deterministic=not train)
    return signal.map(lambda values: drop(values.swapaxes(0, 1)).swapaxes(0, 1))


def flattened(signal: Signal) -> jax.Array:
    """`[batch, time x channels]`, in which a short signal is a prefix followed by zeros."""
    return signal.filled().reshape(len(signal.values), -1)


def last_step(signal: Signal) -> jax.Array:
    """`[batch, channels]`, the last step that counts."""
    return signal.values[:, -1 if signal.length is None else signal.length - 1]


def unit_length(features: jax.Array) -> jax.Array:
    """Each row over its Euclidean length; a row of zeros stays so."""
    return features * jax.lax.rsqrt(jnp.square(features).sum(-1, keepdims=True) + 1e-12)


def add_loss(module: nn.Module, loss: jax.Array) -> None:
    """Adds a scalar to the training loss. Call it only while training."""
    module.sow(EXTRA_LOSSES, "loss", loss)


def by_group(
    signal: Signal, groups: Sequence[Sequence[int]], layers: Callable[[Signal], Signal]
) -> Signal:
    """Runs the same `layers` on each group of channels, and joins their outputs' channels."""
    stacked = jnp.concatenate([signal.values[..., list(group)] for group in groups])
    outputs = layers(Signal(stacked, signal.length))
    return outputs.map(lambda values: jnp.concatenate(jnp.split(values, len(groups)), -1))
