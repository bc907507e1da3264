"""From overlapping windows to a score and class probabilities for each moment.

A window that spans a change of activity looks unknown, and a vote among neighbours cannot mend
that. But every moment of a known bout lies in some clean window, and no moment of an unknown does.
So each moment goes by the least unknown window that covers it.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from scipy import ndimage, sparse

_SLACK_S = 2e-4
# The next three are in standard deviations of known windows' scores. A window can look known with
# another activity at its edge, so its score is handicapped there: by distance from its middle.
_HANDICAP = ((1 / 12, 1 / 4, 5 / 12), (0.0, 0.4, 1.3))
# Windows within about this of the best one share in naming a moment.
_NAMING_TOLERANCE = 0.6
# An unknown that lasts only a share of the smoothing's reach must be odder by this margin.
_BRIEF_MARGIN, _BRIEF_SHARE = 1.0, 2 / 3


def _joined(parts: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


class Assessment(NamedTuple):
    """What a model makes of some windows, each on its own.

    Attributes:
      probs: `[n, classes]`.
      background: `[n]`, true where it is like the background.
      carried: Arrays with a row for each window, which revisions keep for their later steps.
    """

    score: np.ndarray
    probs: np.ndarray
    background: np.ndarray
    carried: dict[str, np.ndarray]

    @classmethod
    def plain(cls, score: np.ndarray, probs: np.ndarray) -> Self:
        return cls(score, probs, np.zeros(len(score), bool), {})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return _joined(parts)

    def take(self, rows: np.ndarray) -> Self:
        return jax.tree.map(lambda values: values[rows], self)

    def carrying(self, **arrays: np.ndarray) -> Self:
        return self._replace(carried=self.carried | arrays)


class Scored(NamedTuple):
    """Windows or moments of one recording: their times, and then the fields of `Assessment`."""

    start_s: np.ndarray
    end_s: np.ndarray
    score: np.ndarray
    probs: np.ndarray
    background: np.ndarray
    carried: dict[str, np.ndarray]

    @classmethod
    def plain(
        cls, start_s: np.ndarray, end_s: np.ndarray, score: np.ndarray, probs: np.ndarray
    ) -> Self:
        return cls(start_s, end_s, *Assessment.plain(score, probs))

    @classmethod
    def none(cls, num_classes: int) -> Self:
        return cls.plain(np.empty(0), np.empty(0), np.empty(0), np.empty((0, num_classes)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return _joined([part for part in parts if len(part.score)] or parts[:1])

    def take(self, rows: np.ndarray | slice) -> Self:
        return jax.tree.map(lambda values: values[rows], self)

    def stretches(self) -> list[Self]:
        """In order of time, and split wherever some time is not covered."""
        ordered = self.take(np.lexsort((self.end_s, self.start_s)))
        apart = ordered.start_s[1:] > np.maximum.accumulate(ordered.end_s)[:-1] + _SLACK_S
        parts = np.split(np.arange(len(self.score)), np.flatnonzero(apart) + 1)
        return [ordered.take(rows) for rows in parts if len(rows)]


class Rule(NamedTuple):
    """How moments follow from windows.

    Attributes:
      moment_s: A moment's length.
      reach: How many moments on each side it is smoothed with.
      spread: The standard deviation of known windows' scores.
      revise: A last step, from one unbroken stretch of moments to the same ones.
      revision_reach: How many more moments on each side that step needs.
    """

    moment_s: float
    reach: int
    spread: float
    revise: Callable[[Scored], Scored] | None = None
    revision_reach: int = 0

    @property
    def lookahead(self) -> int:
        """A moment is final once every window is known that starts within so many more."""
        return self.reach + self.revision_reach


def running_median(values: np.ndarray, reach: int) -> np.ndarray:
    """Over `reach` more values on each side. Unlike a mean, it leaves a boundary where it is."""
    return ndimage.median_filter(values[:, None], (2 * reach + 1, 1), mode="reflect")[:, 0]


def running_mean(values: np.ndarray, reach: int) -> np.ndarray:
    """Over `reach` more rows on each side."""
    span = 2 * reach + 1
    return ndimage.correlate1d(values, np.full(span, 1 / span), 0, mode="reflect")


def best_cover(windows: Scored, rule: Rule) -> Scored:
    """The moments of a stretch that `windows` cover without a break.

    A moment's `background` and `carried` are those of the window that is centred on it.
    """
    firsts = np.floor((windows.start_s + _SLACK_S) / rule.moment_s).astype(int)
    counts = np.ceil((windows.end_s - _SLACK_S) / rule.moment_s).astype(int) - firsts
    # A pair for each moment of each window.
    window = np.repeat(np.arange(len(firsts)), counts)
    place = np.arange(len(window)) - (counts.cumsum() - counts)[window]
    moment = firsts[window] + place - firsts.min()
    size = moment.max() + 1

    def least(values: np.ndarray) -> np.ndarray:
        result = np.full(size, np.inf)
        np.minimum.at(result, moment, values)
        return result

    handicap = rule.spread * np.interp(np.abs((place + 0.5) / counts[window] - 0.5), *_HANDICAP)
    # At the ends of a stretch there is no better placed window, and no other activity to fear.
    scores = windows.score[window] + handicap - least(handicap)[moment]
    best = least(scores)
    weights = np.exp((best[moment] - scores) / (_NAMING_TOLERANCE * rule.spread))
    weights /= np.bincount(moment, weights)[moment]
    probs = sparse.coo_array((weights, (moment, window)), (size, len(firsts))) @ windows.probs
    edges = (firsts.min() + np.arange(size + 1)) * rule.moment_s
    edges = edges.clip(windows.start_s.min(), windows.end_s.max()).round(6)
    lasting = running_median(best, rule.reach)
    brief = running_median(best, round(_BRIEF_SHARE * rule.reach))
    by_distance = np.lexsort((np.abs(place - counts[window] // 2), moment))
    central = window[by_distance[np.searchsorted(moment[by_distance], np.arange(size))]]
    return Scored(
        start_s=edges[:-1],
        end_s=edges[1:],
        score=np.maximum(lasting, brief - _BRIEF_MARGIN * rule.spread),
        probs=running_mean(probs, rule.reach // 2),
        background=windows.background[central],
        carried={name: values[central] for name, values in windows.carried.items()},
    )


def moments_of(windows: Scored, rule: Rule) -> list[Scored]:
    """The moments of each unbroken stretch of one recording's windows."""
    stretches = [best_cover(stretch, rule) for stretch in windows.stretches()]
    return stretches if rule.revise is None else [rule.revise(stretch) for stretch in stretches]


class MomentFinder:
    """`moments_of` for one recording's windows as they come, with the same result as all at once.

    Attributes:
      done_s: Every moment before this has been given out.
    """

    def __init__(self, rule: Rule, num_classes: int) -> None:
        self._rule, self._windows = rule, Scored.none(num_classes)
        self.done_s = -np.inf

    def push(self, windows: Scored, settled_s: float) -> Scored:
        """The moments that are now final, given that no later window starts before `settled_s`."""
        moment_s, reach = self._rule.moment_s, self._rule.lookahead
        held = Scored.join([self._windows, windows])
        moments = Scored.join([held.take(slice(0)), *moments_of(held, self._rule)])
        since_s = self.done_s
        self.done_s = max(since_s, (np.floor(settled_s / moment_s) - reach) * moment_s)
        self._windows = held.take(held.end_s > self.done_s - (reach + 1) * moment_s)
        start_s = moments.start_s + _SLACK_S
        final = moments.take((since_s <= start_s) & (start_s < self.done_s))
        return final._replace(carried={})
