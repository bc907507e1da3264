"""From unknown scores to decisions at a chosen false-alarm rate, and from one scale to another."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hiosc_jax.errors import InputError

# Scores kept for p-values. It bounds the size of a model.
_MOST_POOLED = 20_000
# Near the tail that matters, but short of where one person in five could set it.
_OFFSET_QUANTILE = 0.8
# A class with few windows stays near the common zero, as if it had so many more there.
_OFFSET_PRIOR_WINDOWS = 10


class Scale(NamedTuple):
    """Puts one kind of score on the scale of another: a line, with `bends` added at the `knots`."""

    slope: float = 1.0
    offset: float = 0.0
    knots: tuple[float, ...] = ()
    bends: tuple[float, ...] = ()

    @classmethod
    def standardising(cls, known: np.ndarray, weight: float = 1.0) -> "Scale":
        """Gives `known` scores a mean of 0, and a standard deviation of `weight`."""
        slope = weight / (float(np.std(known)) or 1.0)
        return cls(slope, -slope * float(np.mean(known)))

    @classmethod
    def through(cls, sources: np.ndarray, targets: np.ndarray) -> "Scale":
        """Takes rising `sources` to their `targets`, and goes on at their mean slope.

        Examples:
          >>> Scale.through(np.array([0, 1, 2]), np.array([0, 3, 4]))(np.array([0.5, 3])).tolist()
          [1.5, 6.0]
        """
        rises = np.ptp(sources) > 0 and np.ptp(targets) > 0
        slope = float(np.ptp(targets) / np.ptp(sources)) if rises else 1.0
        line = cls(slope, float(targets[-1] - slope * sources[-1]))
        if len(sources) == 2 or not rises:
            return line
        return line._replace(knots=tuple(sources), bends=tuple(targets - line(sources)))

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        straight = self.slope * scores + self.offset
        return straight + np.interp(scores, self.knots, self.bends) if self.knots else straight


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    """The sorted scores of held-out people's known data, against which any other is judged."""

    scores: np.ndarray

    @classmethod
    def of_people(cls, scores: np.ndarray, people: np.ndarray) -> "Calibration":
        return cls(pooled_scores(scores, people))

    @functools.cached_property
    def spread(self) -> float:
        return float(self.scores.std()) or 1.0

    def p_values(self, scores: ArrayLike) -> np.ndarray:
        below = np.searchsorted(self.scores, np.asarray(scores, np.float64), side="left")
        return (1 + len(self.scores) - below) / (1 + len(self.scores))

    def threshold(self, rate: float) -> float:
        """The score above which about `rate` of known data lies."""
        return float(self.scores[int((1 - rate) * len(self.scores))])


def p_values(scores: ArrayLike, calibration_scores: ArrayLike) -> np.ndarray:
    """The share of `calibration_scores` that are at least as high as each score.

    The scored window counts as one of them, so flagging `p <= rate` flags at most `rate` of the
    windows that are like the calibration ones (a conformal p-value).

    Examples:
      >>> p_values([0.0, 2.0, 9.0], [1.0, 2.0, 3.0]).tolist()
      [1.0, 0.75, 0.25]
    """
    return Calibration(np.sort(np.asarray(calibration_scores, np.float64))).p_values(scores)


def pooled_scores(scores: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Sorted calibration scores that stand for a new person, and that no one person decides.

    Nobody counts for more than the median person does. With three people or more, nobody supplies
    over half of the scores above any threshold: their excess counts at lower scores.

    Examples:
      >>> pooled_scores(np.array([1, 2, 3, 4, 90, 99]), np.array([0, 1, 0, 1, 2, 2])).tolist()
      [1, 2, 3, 3, 4, 4]
    """
    by_person = [np.sort(scores[people == person]) for person in np.unique(people)]
    most = min(int(np.median([len(one) for one in by_person])), _MOST_POOLED // len(by_person) + 1)
    by_person = [
        one[(2 * np.arange(most) + 1) * len(one) // (2 * most)] if len(one) > most else one
        for one in by_person
    ]
    pooled = np.concatenate(by_person)
    order = np.argsort(-pooled, kind="stable")
    if len(by_person) < 3:
        return pooled[order][::-1]
    # How many of the highest n are one person's, at most, for each n.
    places = np.concatenate([np.arange(len(one), 0, -1) for one in by_person])
    ranks, largest_share = np.arange(1, len(pooled) + 1), np.maximum.accumulate(places[order])
    counted = np.maximum.accumulate(np.minimum(ranks, 2 * (ranks - largest_share)))
    return pooled[order][np.searchsorted(counted, ranks).clip(0, len(pooled) - 1)][::-1]


def class_offsets(scores: np.ndarray, closest: np.ndarray, num_classes: int) -> np.ndarray:
    """`[classes]`: how much higher than others known windows score that are closest to each.

    People agree more on how to walk than on how to sit, so a score that is ordinary for one class
    marks an unknown near another. A class with few windows stays near 0.
    """
    offsets = np.zeros(num_classes)
    for label in np.unique(closest):
        class_scores = scores[closest == label]
        excess = np.quantile(class_scores, _OFFSET_QUANTILE) - np.quantile(scores, _OFFSET_QUANTILE)
        offsets[label] = excess * len(class_scores) / (len(class_scores) + _OFFSET_PRIOR_WINDOWS)
    return offsets


def check_false_alarm_rate(rate: float) -> float:
    if not 0 < rate < 1:
        raise InputError(
            f"The false-alarm rate is {rate}, but must lie between 0 and 1: write 5% as 0.05."
        )
    return float(rate)
