"""From overlapping windows to a score and class probabilities for each moment.

A window that spans a change of activity looks unknown, and a vote among neighbours cannot mend
that. But every moment of a known bout lies in some clean window, and no moment of an unknown does.
So each moment goes by the least unknown window that covers it.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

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


class Scored(NamedTuple):
    """Windows or moments of one recording: `[n]` seconds and scores, and `[n, classes]`."""

    start_s: np.ndarray
    end_s: np.ndarray
    score: np.ndarray
    probs: np.ndarray

    @classmethod
    def none(cls, num_classes: int) -> Self:
        return cls(*np.empty((3, 0)), np.empty((0, num_classes)))  # type: ignore[call-arg]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(values[rows] for values in self))


class Rule(NamedTuple):
    """How moments follow from windows.

    Attributes:
      tick_s: A moment's length.
      reach: How many moments on each side it is smoothed with.
      spread: The standard deviation of known windows' scores.
    """

    tick_s: float
    reach: int
    spread: float


def best_cover(windows: Scored, rule: Rule) -> Scored:
    """The moments of a stretch that `windows` cover without a break."""
    firsts = np.floor((windows.start_s + _SLACK_S) / rule.tick_s).astype(int)
    counts = np.ceil((windows.end_s - _SLACK_S) / rule.tick_s).astype(int) - firsts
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
    edges = (firsts.min() + np.arange(size + 1)) * rule.tick_s
    edges = edges.clip(windows.start_s.min(), windows.end_s.max()).round(6)
    naming_span = rule.reach // 2 * 2 + 1
    # Medians leave a boundary where it is.
    lasting, brief = (
        ndimage.median_filter(best[:, None], (2 * reach + 1, 1), mode="reflect")[:, 0]
        for reach in (rule.reach, round(_BRIEF_SHARE * rule.reach))
    )
    return Scored(
        edges[:-1],
        edges[1:],
        np.maximum(lasting, brief - _BRIEF_MARGIN * rule.spread),
        ndimage.correlate1d(probs, np.full(naming_span, 1 / naming_span), 0, mode="reflect"),
    )


class MomentFinder:
    """`best_cover` for one recording's windows as they come, with the same result as all at once.

    Attributes:
      done_s: Every moment before this has been given out.
    """

    def __init__(self, rule: Rule, num_classes: int) -> None:
        self._rule, self._windows = rule, Scored.none(num_classes)
        self.done_s = -np.inf

    def push(self, windows: Scored, settled_s: float) -> Scored:
        """The moments that are now final, given that no later window starts before `settled_s`."""
        tick_s, reach, _ = self._rule
        held = Scored.join([self._windows, windows])
        held = held.take(np.lexsort((held.end_s, held.start_s)))
        apart = held.start_s[1:] > np.maximum.accumulate(held.end_s)[:-1] + _SLACK_S
        stretches = np.split(np.arange(len(held.score)), np.flatnonzero(apart) + 1)
        moments = Scored.join(
            [best_cover(held.take(rows), self._rule) if len(rows) else held for rows in stretches]
        )
        since_s = self.done_s
        self.done_s = max(since_s, (np.floor(settled_s / tick_s) - reach) * tick_s)
        self._windows = held.take(held.end_s > self.done_s - (reach + 1) * tick_s)
        start_s = moments.start_s + _SLACK_S
        return moments.take((since_s <= start_s) & (start_s < self.done_s))
