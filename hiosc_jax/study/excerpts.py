"""Excerpts: the little of each person's time on which people are compared."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from hiosc_jax.timeline.moments import Assessment, Rule, Scored

# One person is represented by at most so many excerpts.
MOST_A_PERSON = 150
# Every neighbour has at least this weight in an excerpt, so that it is defined amid background.
_LEAST_WEIGHT = 1e-3
# In standard deviations. Features are stored in half precision, which ends at 65,504.
_FARTHEST = 1e4


class Excerpts(NamedTuple):
    """Some moments or windows, and what a model made of them.

    Attributes:
      features: `[n, features]`, the `rich` ones, standardised on the training data.
      scores: `[n]` unknown scores.
      probs: `[n, classes]`.
      people: `[n]`, a number for whose each is.
      labels: `[n]` classes; -1 where there is none.
    """

    features: np.ndarray
    scores: np.ndarray
    probs: np.ndarray
    people: np.ndarray
    labels: np.ndarray

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray | slice) -> "Excerpts":
        return Excerpts(*(values[rows] for values in self))


class Roster(NamedTuple):
    """Excerpts of the training people, each as a model that had never met them saw it.

    A study's wearers are compared with these people, who also show what a known activity scores.
    """

    moments: Excerpts
    windows: Excerpts

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(Excerpts.join, zip(*parts, strict=True)))

    def arrays(self) -> dict[str, Any]:
        return {name: part._asdict() for name, part in self._asdict().items()}

    @classmethod
    def of_arrays(cls, arrays: dict[str, Any]) -> Self:
        return cls(*(Excerpts(**arrays[name]) for name in cls._fields))


def compact(standardised: np.ndarray) -> np.ndarray:
    return standardised.clip(-_FARTHEST, _FARTHEST).astype(np.float16)


def with_excerpt_parts(found: Assessment, standardised: np.ndarray) -> Assessment:
    """Carries what `pooled_features` needs of each window."""
    return found.carrying(standardised=standardised.astype(np.float32), window_score=found.score)


def pooled_features(moments: Scored, rule: Rule) -> np.ndarray:
    """`[moments, features]` of an unbroken stretch, each averaged over its own activity nearby.

    A neighbour counts by the probability that it is of the same class. It counts for less if its
    window is odder than this moment, as one is that spans a change of activity: such changes recur
    in every study, and would pass for an activity.
    """
    count, reach = len(moments.score), rule.reach
    rows = np.repeat(np.arange(count), 2 * reach + 1)
    others = rows + np.tile(np.arange(-reach, reach + 1), count)
    rows, others = (index[(others >= 0) & (others < count)] for index in (rows, others))
    alike = np.vecdot(moments.probs[rows], moments.probs[others]) * ~moments.background[others]
    odder = (moments.carried["window_score"][others] - moments.score[rows]) / rule.spread
    weights = (alike + _LEAST_WEIGHT) * np.exp(-odder.clip(0, 30))
    weights /= np.bincount(rows, weights)[rows]
    pooling = sparse.csr_array((weights.astype(np.float32), (rows, others)), (count, count))
    return pooling @ moments.carried["standardised"]
