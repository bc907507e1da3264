"""Scorers that are a formula of the logits. Fitting mostly just notes how many there are."""

import dataclasses
from typing import ClassVar

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage

from hiosc_jax.errors import InputError
from hiosc_jax.scoring.base import Positive, Scorer, Share, State

__all__ = ["Energy", "Entropy", "MaxLogit", "MaxSoftmax"]


def log_sum_exp(terms: np.ndarray) -> np.ndarray:
    """`[n, m]` -> `[n]`, for finite terms. SciPy's costs several passes, and cannot be traced."""
    xp, largest = terms.__array_namespace__(), terms.max(1)
    # Terms this small add nothing, and `exp` is slow where it underflows.
    return largest + xp.log(xp.exp(xp.maximum(terms - largest[:, None], -100.0)).sum(1))


def _softmax(logits: np.ndarray) -> np.ndarray:
    weights = logits.__array_namespace__().exp(logits - logits.max(1, keepdims=True))
    return weights / weights.sum(1, keepdims=True)


def trained_columns(labels: np.ndarray, num_logits: int) -> np.ndarray:
    """The logits' columns whose classes have training rows. The others may be masked."""
    if labels.max() >= num_logits:
        raise InputError(
            f"labels go up to {labels.max()}, but there are only {num_logits} logits. "
            "Pass one logit a class, with labels that index them."
        )
    return np.unique(labels)


@dataclasses.dataclass(kw_only=True)
class LogitScorer(Scorer):
    """A scorer whose values are logits, one a class."""

    default_input: ClassVar[str] = "logits"
    needs_logits: ClassVar[bool] = True


@dataclasses.dataclass(kw_only=True)
class _Tempered(LogitScorer):
    temperature: Positive = 1.0


@dataclasses.dataclass(kw_only=True)
class MaxSoftmax(_Tempered):
    """One minus the largest of `softmax(z / temperature)` (Hendrycks and Gimpel 2017)."""

    def _score(self, values: np.ndarray) -> np.ndarray:
        # Summing the others keeps confident rows apart, where 1 - p would round to a tie.
        others = values.argmax(1)[:, None] != np.arange(values.shape[1])
        return (_softmax(values / self.temperature) * others).sum(1)


@dataclasses.dataclass(kw_only=True)
class Entropy(_Tempered):
    """The entropy of `softmax(z / temperature)`, in nats.

    Attributes:
        join: Above 0, classes that the network mixes up count as one: the most confused are
            joined until this share of the training rows is named rightly.
    """

    join: Share = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._axes = {"groups": "dg"} if self.join else {}  # type: ignore[misc]

    def _fit(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        if not self.join:
            return {}
        count, probs = values.shape[1], _softmax(values)
        trained_columns(labels, count)
        members = np.eye(count)[labels]
        confusion = members.T @ probs / members.sum(0).clip(1)[:, None]
        distances = 1 - (confusion + confusion.T)[np.triu_indices(count, 1)] / 2
        cuts = cut_tree(linkage(distances, "average")).T[:-1] if count > 1 else [np.zeros(1, int)]
        for cut in cuts:  # From every class apart to two groups.
            groups = np.eye(cut.max() + 1)[cut]
            if np.mean((probs @ groups).argmax(1) == cut[labels]) >= self.join:
                break
        return {"groups": groups}

    def _score(self, values: np.ndarray) -> np.ndarray:
        xp, probs = values.__array_namespace__(), _softmax(values / self.temperature)
        probs = probs @ self._state["groups"] if self.join else probs
        return (-probs * xp.log(xp.where(probs > 0, probs, 1.0))).sum(1)


@dataclasses.dataclass(kw_only=True)
class MaxLogit(LogitScorer):
    """Minus the largest logit.

    Examples:
      >>> MaxLogit().fit([[5.0, 0.0]], [0]).score([[4.0, 1.0], [0.5, 0.25]]).tolist()
      [-4.0, -0.5]
    """

    def _score(self, values: np.ndarray) -> np.ndarray:
        return -values.max(1)


@dataclasses.dataclass(kw_only=True)
class Energy(_Tempered):
    """`-temperature * logsumexp(z / temperature)` (Liu et al. 2020)."""

    def _score(self, values: np.ndarray) -> np.ndarray:
        return -self.temperature * log_sum_exp(values / self.temperature)
