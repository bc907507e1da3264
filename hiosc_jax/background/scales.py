"""Decides the background's share of the false-alarm rate, and scales its evidence to fit."""

from typing import NamedTuple

import numpy as np

from hiosc_jax.background.learnt import Limits
from hiosc_jax.background.training import Observers
from hiosc_jax.scoring.calibration import Calibration, Scale

# What the network's doubt and the distance each count for, if the recipe's own score counts 1.
ODDITY_WEIGHTS = (4.0, 4.0)
# The shares of held-out background that may be called new: for lying far from the rest of it, and
# for being both novel and somewhat like an activity.
_STRANGE_SHARE, _DOUBTFUL_SHARE = 0.01, 0.07
# The parts of the false-alarm rate that the odds may get.
_SHARES = np.arange(0.05, 0.85, 0.05)
# How much background must stop being named, as a share of the known time, to be worth cutting the
# recipe's part of the rate by a factor of e. Such a cut misses about a tenth of the unknown time.
_RECIPE_WORTH = 0.03
# Scales are matched at this false-alarm rate and at the model's own, and so nearly at any between.
_LOOSE_RATE = 0.5


class KnownEvidence(NamedTuple):
    """Each kind of evidence on held-out people's known moments, and the last two on windows."""

    score: Calibration
    novelty: Calibration
    odds: Calibration
    window_score: Calibration
    window_odds: Calibration


def oddity_scales(observers: Observers, spread: float) -> tuple[Scale, ...]:
    """For a recipe whose scores of known windows have this `spread`."""
    pairs = zip(observers.seen.oddities[~observers.is_background].T, ODDITY_WEIGHTS, strict=True)
    return tuple(Scale.standardising(known, weight * spread) for known, weight in pairs)


def odds_share(known: np.ndarray, background: np.ndarray, amount: float, rate: float) -> float:
    """The part of the false-alarm `rate` that is best spent on the background's odds.

    Novelty gets the same part of what is left, so the recipe's score keeps `(1 - share) ** 2`.

    Args:
      known: The odds of held-out known moments, and `background` those of held-out background.
      amount: How many seconds of background there are to one of known time.
    """
    thresholds = np.quantile(known, 1 - rate * _SHARES)
    named = np.searchsorted(np.sort(background), thresholds) / len(background)
    return float(_SHARES[np.argmin(amount * named - _RECIPE_WORTH * np.log((1 - _SHARES) ** 2))])


def fit_limits(observers: Observers, known: KnownEvidence, rate: float) -> Limits:
    seen, is_background = observers.seen, observers.is_background
    amount = observers.seconds / observers.known_s
    share = odds_share(seen.odds[~is_background], seen.odds[is_background], amount, rate)
    novelty_share = share * (1 - share) if observers.saw_edges else 0
    rates = np.array([_LOOSE_RATE, min(rate, _LOOSE_RATE / 2)])

    def spending(calibration: Calibration, part: float) -> np.ndarray:
        return np.quantile(calibration.scores, 1 - part * rates)

    odds, targets = spending(known.odds, share), spending(known.score, 1 - share - novelty_share)
    novelty = None
    if observers.saw_edges:
        novelty = Scale.through(spending(known.novelty, novelty_share), targets)
    else:
        # Pure bouts have such low odds that their threshold would eat into the edges of real ones.
        odds = odds - min(odds[-1], 0)
    return Limits(
        strangeness=float(np.quantile(seen.strangeness[is_background], 1 - _STRANGE_SHARE)),
        plain_odds=max(float(np.quantile(seen.odds[is_background], _DOUBTFUL_SHARE)), 0.0),
        odds=Scale.through(odds, targets),
        window_odds=Scale.through(
            spending(known.window_odds, share), spending(known.window_score, 1 - share)
        ),
        novelty=novelty,
    )
