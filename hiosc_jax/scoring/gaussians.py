"""Scorers that model each class as a Gaussian: the Mahalanobis family and the mixture."""

import dataclasses
from typing import ClassVar

import numpy as np

from hiosc_jax.scoring.base import Count, Positive, Share, State
from hiosc_jax.scoring.logits import log_sum_exp
from hiosc_jax.scoring.scaling import (
    ScaledScorer,
    Scaling,
    class_residuals,
    squared_lengths,
    unit_rows,
)
from hiosc_jax.scoring.whitening import whitener

__all__ = ["GMM", "ClassMahalanobis", "Mahalanobis", "NormalisedMahalanobis", "RelativeMahalanobis"]


@dataclasses.dataclass(kw_only=True)
class Mahalanobis(ScaledScorer):
    """The distance to the nearest class mean under the pooled covariance (Lee et al. 2018).

    Attributes:
        ridge: What is added to the covariance's diagonal, as a share of its mean variance.
            Being relative, it copes with dead features at any scale.
    """

    ridge: Positive = 1e-4

    _axes: ClassVar[dict[str, str]] = ScaledScorer._axes | {"means": "cd", "whitener": "dd"}

    def _fit_scaled(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        classes = np.unique(labels, return_inverse=True)[1]
        means, residuals = class_residuals(values, labels)
        # The floor serves classes of one row each; the last resort, rows that are all the same.
        variance = max(np.mean(residuals**2), 1e-6 * values.var(0).mean())
        added = self.ridge * (variance if variance > 1e-30 else 1.0)
        state = {"means": means, "whitener": whitener(residuals, added).astype(np.float32)}
        return state | self._fit_more(values, classes, state, added)

    def _fit_more(
        self, values: np.ndarray, classes: np.ndarray, pooled: State, added_variance: float
    ) -> State:
        """What a subclass learns beyond the pooled Gaussians. `classes` index their means."""
        return {}

    def _prepare(self, state: State) -> None:
        self._origin = state["means"].mean(0)
        self._whitener = state["whitener"].astype(np.float64)
        self._white_means = self._whitened(state["means"])

    def _score_scaled(self, values: np.ndarray) -> np.ndarray:
        return self._squared_distances(self._whitened(values)).min(1) ** 0.5

    def _whitened(self, values: np.ndarray) -> np.ndarray:
        return (values - self._origin) @ self._whitener

    def _squared_distances(self, white: np.ndarray) -> np.ndarray:
        """`[n, d]` whitened rows -> `[n, classes]`."""
        return squared_lengths(white[:, None] - self._white_means)


@dataclasses.dataclass(kw_only=True)
class NormalisedMahalanobis(Mahalanobis):
    """`Mahalanobis` on rows that are given unit length after `scaling` (Müller and Hein 2025)."""

    def _scaled(self, values: np.ndarray, state: State) -> np.ndarray:
        return unit_rows(super()._scaled(values, state))


@dataclasses.dataclass(kw_only=True)
class RelativeMahalanobis(Mahalanobis):
    """The squared distance to the nearest class, less that to all the data (Ren et al. 2021)."""

    _axes: ClassVar[dict[str, str]] = Mahalanobis._axes | {
        "overall_mean": "d",
        "overall_whitener": "dd",
    }

    def _fit_more(
        self, values: np.ndarray, classes: np.ndarray, pooled: State, added_variance: float
    ) -> State:
        # With the same ridge in both, directions in which the classes do not differ cancel.
        mean = values.mean(0)
        overall = whitener(values - mean, added_variance).astype(np.float32)
        return {"overall_mean": mean, "overall_whitener": overall}

    def _prepare(self, state: State) -> None:
        super()._prepare(state)
        self._overall_whitener = state["overall_whitener"].astype(np.float64)

    def _score_scaled(self, values: np.ndarray) -> np.ndarray:
        overall = (values - self._state["overall_mean"]) @ self._overall_whitener
        return self._squared_distances(self._whitened(values)).min(1) - squared_lengths(overall)


@dataclasses.dataclass(kw_only=True)
class ClassMahalanobis(Mahalanobis):
    """The distance to the nearest class under its own covariance, shrunk toward the pooled one.

    Attributes:
        shrinkage: The pooled covariance's share, from 0 to 1. It also stands in for one row of
            each class, so a class of a single row simply takes the pooled covariance.
        max_rank: How many of a class's directions keep a variance of their own: the widest,
            relative to the pooled covariance. The others share their mean variance. This bounds
            the size of the state; with `d <= max_rank` the covariances are exact.
    """

    scaling: Scaling = "l2"
    shrinkage: Share = 0.3
    max_rank: Count = 64

    _axes: ClassVar[dict[str, str]] = Mahalanobis._axes | {
        "directions": "crd",
        "variances": "cr",
        "other_variances": "c",
        "priors": "c",
    }

    def _fit_more(
        self, values: np.ndarray, classes: np.ndarray, pooled: State, added_variance: float
    ) -> State:
        counts, width = np.bincount(classes), values.shape[1]
        rank = min(self.max_rank, width)
        directions = np.empty((len(counts), rank, width), np.float32)
        variances, others = np.empty((len(counts), rank)), np.empty(len(counts))
        # Once whitened, the pooled covariance is the identity, so shrinking moves only eigenvalues.
        white = (values - pooled["means"][classes]) @ pooled["whitener"]
        for c, count in enumerate(counts):
            rows = white[classes == c]
            eigenvalues, axes = np.linalg.eigh(rows.T @ rows * ((1 - self.shrinkage) / count))
            shrunk = eigenvalues.clip(0) + self.shrinkage + (1 - self.shrinkage) / count
            directions[c], variances[c] = axes.T[-rank:], shrunk[-rank:]
            others[c] = shrunk[: max(width - rank, 1)].mean()
        return {
            "directions": directions,
            "variances": variances,
            "other_variances": others,
            "priors": counts / len(values),
        }

    def _prepare(self, state: State) -> None:
        super()._prepare(state)
        directions = state["directions"].astype(np.float64)
        self._directions = directions.reshape(-1, directions.shape[-1])
        self._projected_means = np.vecdot(directions, self._white_means[:, None])
        self._corrections = 1 / state["variances"] - 1 / state["other_variances"][:, None]

    def _squared_distances(self, white: np.ndarray) -> np.ndarray:
        along = (white @ self._directions.T).reshape(len(white), *self._corrections.shape)
        along = along - self._projected_means
        round_part = super()._squared_distances(white) / self._state["other_variances"]
        xp = white.__array_namespace__()
        return xp.maximum(round_part + xp.vecdot(along * along, self._corrections), 0.0)


@dataclasses.dataclass(kw_only=True)
class GMM(ClassMahalanobis):
    """`-log sum_c prior_c N(x; mean_c, covariance_c)`, with one full Gaussian for each class.

    The Gaussians are those of `ClassMahalanobis`, by default neither scaled nor shrunk.
    """

    scaling: Scaling = "none"
    shrinkage: Share = 0.0
    max_rank: Count = 256

    default_input: ClassVar[str] = "logits"

    def _prepare(self, state: State) -> None:
        super()._prepare(state)
        _, rank, width = state["directions"].shape
        log_determinants = (
            np.log(state["variances"]).sum(1)
            + (width - rank) * np.log(state["other_variances"])
            - 2 * np.log(np.diag(self._whitener)).sum()
        )
        self._log_peaks = (
            np.log(state["priors"]) - (log_determinants + width * np.log(2 * np.pi)) / 2
        )

    def _score_scaled(self, values: np.ndarray) -> np.ndarray:
        return -log_sum_exp(self._log_peaks - self._squared_distances(self._whitened(values)) / 2)
