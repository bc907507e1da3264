"""Virtual-logit matching (Wang et al. 2022)."""

import dataclasses
from typing import ClassVar

import numpy as np

from hiosc_jax.errors import InputError
from hiosc_jax.scoring.base import Count, Scorer, State
from hiosc_jax.scoring.logits import log_sum_exp, trained_columns

__all__ = ["ViM"]


@dataclasses.dataclass(kw_only=True)
class ViM(Scorer):
    """The energy, plus how far the embedding lies outside the training set's principal subspace.

    Its values are `concatenate([embedding, logits], axis=1)`. The paper measures embeddings from
    the point that the last layer maps to zero logits; we recover that layer from the training
    rows by least squares. The residual is scaled so that its training mean matches that of the
    largest logit, measured from its row's mean so that log-probabilities serve as logits too.

    Attributes:
        num_classes: How many of the last columns are logits. It must be given before fitting.
        dimensions: The size of the principal subspace; by default half the embeddings' rank.
    """

    num_classes: Count | None = None
    dimensions: Count | None = None

    default_input: ClassVar[str] = "embedding+logits"
    needs_logits: ClassVar[bool] = True
    _axes: ClassVar[dict[str, str]] = {
        "classes": "c",
        "origin": "e",
        "residual_axes": "er",
        "weight": "",
    }

    def _fit(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        if self.num_classes is None or self.num_classes >= values.shape[1]:
            raise InputError(
                f"ViM takes an embedding followed by num_classes logits, but got {values.shape[1]} "
                f"values a row and num_classes={self.num_classes}. Set it to the number of logits."
            )
        width = values.shape[1] - self.num_classes
        if (self.dimensions or 0) >= width:
            raise InputError(f"ViM: dimensions must be below the width, {width}.")
        classes = trained_columns(labels, self.num_classes)
        embeddings, logits = values[:, :width], values[:, width + classes]
        mean = embeddings.mean(0)
        weights = np.linalg.lstsq(embeddings - mean, logits - logits.mean(0), rcond=1e-6)[0]
        origin = -(logits.mean(0) - mean @ weights) @ np.linalg.pinv(weights, rcond=1e-6)
        shifted = embeddings - origin
        energies, axes = np.linalg.eigh(shifted.T @ shifted)
        principal = self.dimensions or np.sum(energies > 1e-12 * energies[-1]) // 2
        residual_axes = axes[:, : width - principal]
        residual = np.linalg.norm(shifted @ residual_axes, axis=1).mean()
        margin = np.mean(logits.max(1) - logits.mean(1))
        return {
            "classes": classes,
            "origin": origin,
            "residual_axes": residual_axes,
            "weight": np.array(margin / residual if min(margin, residual) > 1e-12 else 1.0),
        }

    def _score(self, values: np.ndarray) -> np.ndarray:
        state = self._state
        width = len(state["origin"])
        residuals = (values[:, :width] - state["origin"]) @ state["residual_axes"]
        virtual_logit = state["weight"] * np.linalg.norm(residuals, axis=1)
        return virtual_logit - log_sum_exp(values[:, width + state["classes"]])
