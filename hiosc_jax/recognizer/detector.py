"""Scores how unknown a window is, calibrated on people whom each scorer never saw."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from hiosc_jax.hierarchy import Tree
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.recognizer.terms import Term
from hiosc_jax.scoring.fusion import CommonScale


class Part(NamedTuple):
    """A term in a detector. A term that stands alone has no scale, and keeps its own units."""

    term: Term
    weight: float
    scale: CommonScale | None

    def contribution(self, scores: np.ndarray) -> np.ndarray:
        return scores if self.scale is None else self.weight * self.scale(scores)


@dataclasses.dataclass(frozen=True, eq=False)
class Detector:
    """A weighted mean of terms.

    Attributes:
      calibration_scores: Its sorted scores on held-out known windows.
      offsets: `[classes]`, taken off a window's score in proportion to its probabilities.
    """

    parts: tuple[Part, ...]
    calibration_scores: np.ndarray
    offsets: np.ndarray

    @functools.cached_property
    def spread(self) -> float:
        return float(self.calibration_scores.std()) or 1.0

    def scores(self, evidence: Evidence, tree: Tree, probs: np.ndarray) -> np.ndarray:
        """`[windows]`, averaged over the folds."""
        for term, *_ in self.parts:
            if term.text not in evidence.scores:
                evidence.scores[term.text] = term.scores(evidence, tree)
        parts = [p.contribution(evidence.scores[p.term.text]).mean(0) for p in self.parts]
        return np.sum(parts, 0) - probs @ self.offsets
