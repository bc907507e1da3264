"""Fitted scorers as JAX functions of one row, since NumPy and SciPy cannot be traced."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from hiosc_jax.ensembles import entropy
from hiosc_jax.scoring import gaussians, logits
from hiosc_jax.scoring.base import Scorer


def _max_softmax(scorer: logits.MaxSoftmax, row: jax.Array) -> jax.Array:
    others = jnp.arange(len(row)) != row.argmax()
    return (jax.nn.softmax(row / scorer.temperature) * others).sum()


def _entropy(scorer: logits.Entropy, row: jax.Array) -> jax.Array:
    row = row / scorer.temperature
    if scorer.join:
        row = jax.nn.logsumexp(jnp.where(scorer.state()["groups"].T > 0, row, -1e30), 1)
    return entropy(row)


def _energy(scorer: logits.Energy, row: jax.Array) -> jax.Array:
    return -scorer.temperature * jax.nn.logsumexp(row / scorer.temperature)


def _scaled(scorer: gaussians.Mahalanobis, row: jax.Array) -> jax.Array:
    if scorer.scaling not in ("none", "l2"):
        row = (row - scorer.state()["centre"]) / scorer.state()["spread"]
    if scorer.scaling == "l2" or isinstance(scorer, gaussians.NormalisedMahalanobis):
        row = row / jnp.maximum(jnp.linalg.norm(row), 1e-30)
    return row


def _squared_distances(scorer: gaussians.Mahalanobis, row: jax.Array) -> jax.Array:
    """`[classes]`."""
    residuals = (_scaled(scorer, row) - scorer._origin) @ scorer._whitener - scorer._white_means
    squares = (residuals**2).sum(1)
    if not isinstance(scorer, gaussians.ClassMahalanobis):
        return squares
    state = scorer.state()
    along = jnp.einsum("cd,crd->cr", residuals, state["directions"])
    corrections = (along**2 * scorer._corrections).sum(1)
    return jnp.maximum(squares / state["other_variances"] + corrections, 0)


def _distance(scorer: gaussians.Mahalanobis, row: jax.Array) -> jax.Array:
    return jnp.sqrt(_squared_distances(scorer, row).min())


def _relative(scorer: gaussians.RelativeMahalanobis, row: jax.Array) -> jax.Array:
    state = scorer.state()
    overall = (_scaled(scorer, row) - state["overall_mean"]) @ state["overall_whitener"]
    return _squared_distances(scorer, row).min() - (overall**2).sum()


def _mixture(scorer: gaussians.GMM, row: jax.Array) -> jax.Array:
    return -jax.nn.logsumexp(scorer._log_peaks - _squared_distances(scorer, row) / 2)


# By exact type: a subclass may score in another way.
FORMULAS: dict[type[Scorer], Callable[[Any, jax.Array], jax.Array]] = {
    logits.MaxSoftmax: _max_softmax,
    logits.Entropy: _entropy,
    logits.MaxLogit: lambda scorer, row: -row.max(),
    logits.Energy: _energy,
    gaussians.GMM: _mixture,
    gaussians.Mahalanobis: _distance,
    gaussians.RelativeMahalanobis: _relative,
    gaussians.NormalisedMahalanobis: _distance,
    gaussians.ClassMahalanobis: _distance,
}
