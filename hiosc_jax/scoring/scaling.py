"""The `scaling` and `max_references` options that distance and density scorers share."""

import abc
import dataclasses
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from hiosc_jax.scoring.base import LARGEST_VALUE, Count, Scorer, State

Scaling = Literal["none", "standard", "within", "l2"]


@dataclasses.dataclass(kw_only=True)
class ScaledScorer(Scorer):
    """A scorer that measures distances, after scaling.

    Attributes:
        scaling: "none"; "standard", which z-scores each dimension as the training values were;
            "within", which divides by the spread within classes instead; or "l2", which gives each
            row unit length.
    """

    scaling: Scaling = "none"

    _axes: ClassVar[dict[str, str]] = {"centre": "d", "spread": "d"}

    def _fit(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        centre, spread = np.zeros(values.shape[1]), np.ones(values.shape[1])
        if self.scaling == "standard":
            centre, spread = values.mean(0), usable_spread(values)
        elif self.scaling == "within":
            centre, spread = values.mean(0), within_class_spread(values, labels)
        state = {"centre": centre, "spread": spread}
        return state | self._fit_scaled(self._scaled(values, state), labels, subjects)

    def _score(self, values: np.ndarray) -> np.ndarray:
        return self._score_scaled(self._scaled(values, self._state))

    def _scaled(self, values: np.ndarray, state: State) -> np.ndarray:
        if self.scaling in ("standard", "within"):
            scaled = (values - state["centre"]) / state["spread"]
            return scaled.clip(-LARGEST_VALUE, LARGEST_VALUE)
        return unit_rows(values) if self.scaling == "l2" else values

    @abc.abstractmethod
    def _fit_scaled(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        """`_fit`, on scaled values."""

    @abc.abstractmethod
    def _score_scaled(self, values: np.ndarray) -> np.ndarray:
        """`_score`, on scaled values."""


@dataclasses.dataclass(kw_only=True)
class ReferenceScorer(ScaledScorer):
    """A scorer that stores training rows, in float32.

    Attributes:
        max_references: The most rows to keep. Beyond it, a fixed subsample is taken that is
            balanced over classes, and over subjects within a class.
    """

    max_references: Count = 50_000

    _axes: ClassVar[dict[str, str]] = ScaledScorer._axes | {"references": "nd"}

    def _kept_rows(self, labels: np.ndarray, subjects: np.ndarray) -> np.ndarray:
        """The indices of the rows to store, in their original order."""
        if len(labels) <= self.max_references:
            return np.arange(len(labels))
        # Subjects take turns within a class, then classes take turns: small ones keep every row.
        rows = pd.DataFrame({"label": labels, "subject": subjects}).sample(frac=1, random_state=0)
        for group in (["label", "subject"], ["label"]):
            rows = rows.iloc[np.argsort(rows.groupby(group).cumcount().to_numpy(), kind="stable")]
        return np.sort(rows.index[: self.max_references])


def usable_spread(values: np.ndarray) -> np.ndarray:
    """`[d]` standard deviations, or 1 for a dead feature, whose rounding must not be magnified."""
    spread = values.std(0, np.float64)
    return np.where(spread > 1e-7 * np.abs(values.mean(0, np.float64)) + 1e-12, spread, 1.0)


def class_residuals(values: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means of the classes that occur, and each row less its own class's mean."""
    classes, indices = np.unique(labels, return_inverse=True)
    means = np.stack([values[indices == k].mean(0, np.float64) for k in range(len(classes))])
    return means, values - means[indices]


def within_class_spread(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """`[d]`. A twentieth of the whole variance is added, so that no one feature takes over."""
    residuals = class_residuals(values, labels)[1]
    return np.sqrt((residuals**2).mean(0) + usable_spread(values) ** 2 / 20)


def squared_lengths(values: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    return values.__array_namespace__().vecdot(values, values)


def unit_rows(values: np.ndarray) -> np.ndarray:
    """Scales each row to length 1. A row of zeros stays as it is."""
    lengths = squared_lengths(values)[:, None] ** 0.5
    return values / values.__array_namespace__().where(lengths > 0, lengths, 1.0)
