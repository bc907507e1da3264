"""A variational autoencoder, to which a window that it cannot rebuild is unknown."""

from typing import ClassVar

import chex
import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from hiosc_jax.models.heads.base import Dropout, Head, Outputs, Tables, Targets
from hiosc_jax.models.layers import Signal

_PATCH = 8  # Samples that the decoder writes at once.
_FREQUENCIES = np.geomspace(np.pi / 256, np.pi, 32)  # In radians a patch.


def reconstruction_error(
    windows: jax.Array, rebuilt: jax.Array, *, length: jax.Array | None = None
) -> jax.Array:
    """`[batch]` mean squared errors over the first `length` steps of `[batch, time, channels]`.

    Examples:
      >>> reconstruction_error(jnp.zeros((1, 2, 1)), jnp.array([[[1.0], [3.0]]])).tolist()
      [5.0]
    """
    chex.assert_rank(windows, 3)
    chex.assert_equal_shape([windows, rebuilt])
    errors = Signal(windows - rebuilt, length).filled()
    return Signal(jnp.square(errors), length).mean().mean(-1)


def vae_loss(
    windows: jax.Array,
    rebuilt: jax.Array,
    mean: jax.Array,
    log_variance: jax.Array,
    *,
    length: jax.Array | None = None,
    kl_weight: float = 1.0,
) -> jax.Array:
    """Minus the evidence lower bound for each value of a window, less its constant, `[batch]`.

    The likelihood and the prior are Gaussians of variance 1.

    Args:
      windows: `[batch, time, channels]`.
      rebuilt: The same, decoded from a sample of the posterior.
      mean: `[batch, latent]`, of the posterior.
      log_variance: `[batch, latent]`, of the posterior.
      length: How many steps count; None is all.
      kl_weight: Of the posterior's divergence from the prior.
    """
    values = (windows.shape[1] if length is None else length) * windows.shape[2]
    divergence = (jnp.square(mean) + jnp.expm1(log_variance) - log_variance).sum(-1)
    error = reconstruction_error(windows, rebuilt, length=length)
    return (error + kl_weight * divergence / values) / 2


class _WindowDecoder(nn.Module):
    """Writes each patch from the code and its position alone, so any window length will do."""

    width: int

    @nn.compact
    def __call__(self, codes: jax.Array, time: int, channels: int) -> jax.Array:
        angles = np.arange(-(-time // _PATCH))[:, None] * _FREQUENCIES
        positions = nn.Dense(self.width)(np.hstack([np.sin(angles), np.cos(angles)], dtype="f4"))
        gains, shifts = jnp.split(nn.Dense(2 * self.width)(codes)[:, None], 2, -1)
        hidden = nn.relu(nn.Dense(self.width)(nn.relu(gains * positions + shifts)))
        patches = nn.Dense(_PATCH * channels)(hidden)
        return patches.reshape(len(codes), -1, channels)[:, :time]


class VaeHead(Head):
    """Rebuilds the normalised window from a code, and classifies the code's mean.

    Attributes:
      size: Of the code.
      width: Of the decoder's hidden layers.
      kl_weight: Of the code's divergence from its prior.
      class_weight: Of the classifier's cross-entropy.
    """

    dropout: float = 0.0
    size: int = 64
    width: int = 128
    kl_weight: float = 1.0
    class_weight: float = 1.0
    scores: ClassVar[tuple[str, ...]] = ("reconstruction",)
    weighs_classes: ClassVar[bool] = True

    def setup(self) -> None:
        self.drop = Dropout(self.dropout)
        self.to_mean = nn.Dense(self.size)
        self.to_log_variance = nn.Dense(self.size, kernel_init=nn.initializers.zeros)
        self.decoder = _WindowDecoder(self.width)
        self.dense = nn.Dense(self.num_classes)

    def __call__(self, features: jax.Array, signal: Signal, tables: Tables) -> Outputs:
        mean = self.to_mean(features)
        rebuilt = self.decoder(mean, *signal.values.shape[1:])
        error = reconstruction_error(signal.values, rebuilt, length=signal.length)
        return {"embedding": mean, "logits": self.dense(mean), "reconstruction": error}

    def loss(
        self, features: jax.Array, signal: Signal, tables: Tables, targets: Targets, train: bool
    ) -> jax.Array:
        features = self.drop(features, deterministic=not train)
        codes = mean = self.to_mean(features)
        log_variance = self.to_log_variance(features).clip(max=10)  # Keeps its exponential finite.
        if train:
            noise = jax.random.normal(self.make_rng("dropout"), mean.shape)
            codes = mean + jnp.exp(log_variance / 2) * noise
        rebuilt = self.decoder(codes, *signal.values.shape[1:])
        generative = vae_loss(
            signal.values,
            rebuilt,
            mean,
            log_variance,
            length=signal.length,
            kl_weight=self.kl_weight,
        )
        mistakes = optax.softmax_cross_entropy_with_integer_labels(self.dense(mean), targets.labels)
        return generative + self.class_weight * targets.class_weights[targets.labels] * mistakes
