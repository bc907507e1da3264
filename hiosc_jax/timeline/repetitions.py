"""Finds the repetitions in some seconds of movement.

1. The signal's *cycle* is the highest peak of its autocorrelation. Where the activity's pace is
   known, a peak pays for its distance from that.
2. Several cycles of the signal are each slid along it as a template. The one with the best matches
   wins, and each of its matches is a repetition.
3. Where the pace calls for it, a cycle is two repetitions or half of one: a stride is two steps.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

RATE_HZ = 10
NONE = np.empty(0)


class Settings(NamedTuple):
    """Chosen on half of the gym's people, on the walks, and on people who keep still.

    Attributes:
      blur: Of the signal, in samples. It leaves what is slower than about 2.5 Hz.
      stillness: A cycle that varies less than this is no repetition, in m/s^2 over all axes.
      longest_s: Of a cycle.
      least_height: Of the autocorrelation at the cycle.
      length_cost: Taken off a peak's height for each doubling of its lag, since two cycles are
        as alike as one. Sides that alternate then count one each.
      pace_cost: Taken off a peak's height for each squared standard deviation from the pace.
      pair_cost: Taken off for reading a cycle as two repetitions.
      taught_cost: Taken off instead for reading it as the pace's `per_cycle`.
      templates: How many are tried.
      posture: The share of a cycle's mean that counts in a match.
      least_match: On a scale where 1 is equal, in size too, and 0 is unrelated.
      usual_match: The least mean of the matches, but for the template's with itself.
      nearest: The least distance between two matches, in cycles.
    """

    blur: float = 0.8
    stillness: float = 0.35
    longest_s: float = 10.0
    least_height: float = 0.05
    length_cost: float = 0.15
    pace_cost: float = 0.04
    pair_cost: float = 0.35
    taught_cost: float = 0.1
    templates: int = 24
    posture: float = 0.5
    least_match: float = 0.4
    usual_match: float = 0.6
    nearest: float = 0.65


SETTINGS = Settings()


class Pace(NamedTuple):
    """What counts as one repetition of an activity.

    Attributes:
      period_s: How long one usually takes, and `spread` the standard deviation of the log of that.
      per_cycle: 2 or 0.5 if a cycle of the signal often holds so many, and else 1.
    """

    period_s: float
    spread: float
    per_cycle: float = 1


class _Cycle(NamedTuple):
    samples: float
    repetitions: float


def _peaks(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lag and height of each peak of the autocorrelation, read between the samples."""
    most = min(int(SETTINGS.longest_s * RATE_HZ) + 2, len(signal) // 2)
    size = fft.next_fast_len(len(signal) + most, real=True)
    spectrum = fft.rfft(signal, size, axis=0)
    curve = fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(1), size)[:most]
    curve /= curve[0]
    inner = curve[2:-1]
    lags = 2 + np.flatnonzero(
        (inner > curve[1:-2]) & (inner >= curve[3:]) & (inner > SETTINGS.least_height)
    )
    before, at, after = curve[lags - 1], curve[lags], curve[lags + 1]
    shifts = (before - after) / (before - 2 * at + after) / 2
    return lags + shifts, at - (before - after) * shifts / 4


def _cycle(signal: np.ndarray, pace: Pace | None) -> _Cycle | None:
    lags, heights = _peaks(signal)
    if not len(lags):
        return None
    worth = heights - SETTINGS.length_cost * np.log2(lags)
    if pace is None:
        return _Cycle(lags[worth.argmax()], 1)
    costs = {2: SETTINGS.pair_cost, pace.per_cycle: SETTINGS.taught_cost, 1: 0}
    repetitions, cost = np.array(list(costs.items())).T[..., None]
    surprise = np.log(lags / RATE_HZ / repetitions / pace.period_s) / pace.spread
    worth = worth - cost - SETTINGS.pace_cost * surprise**2
    way, best = np.unravel_index(worth.argmax(), worth.shape)
    return _Cycle(lags[best], list(costs)[way])


def _matches(signal: np.ndarray, span: slice, cycle: float) -> np.ndarray:
    """The middle of each, in samples."""
    length = round(cycle)
    windows = sliding_window_view(signal, length, 0)
    totals = np.cumsum(np.vstack([0 * signal[:1], signal]), 0, float)
    means = ((totals[length:] - totals[:-length]) / length).astype(signal.dtype)[..., None]
    pieces = np.subtract(windows, (1 - SETTINGS.posture) * means, order="C")
    pieces = pieces.reshape(len(pieces), -1)
    energies = np.einsum("ij,ij->i", pieces, pieces) + 1e-6
    tried = np.linspace(span.start, span.stop - length, SETTINGS.templates).astype(int)
    matches = 2 * (pieces[tried] @ pieces.T) / (energies[tried, None] + energies)
    nearby = ndimage.maximum_filter1d(matches, 2 * int(SETTINGS.nearest * cycle) + 1, 1)
    middles = np.arange(len(pieces)) + length / 2
    found = (matches == nearby) & (matches > SETTINGS.least_match)
    found &= (middles >= span.start) & (middles < span.stop)
    template = (found * matches * matches**2).sum(1).argmax()
    best = np.flatnonzero(found[template])
    swings = ((windows[best] - means[best]) ** 2).sum((1, 2)) / length
    # Any fidgeting has some template that is matched a few times, but never well.
    others = np.sort(matches[template, best])[:-1]
    if not len(others) or others.mean() < SETTINGS.usual_match:
        return NONE
    return middles[best] if np.median(swings) >= SETTINGS.stillness**2 else NONE


def find_repetitions(signal: np.ndarray, span: slice, pace: Pace | None = None) -> np.ndarray:
    """The middle of each repetition, in seconds from the first sample.

    Args:
      signal: `[samples, axes]` of acceleration at `RATE_HZ`.
      span: The samples to search. The others only complete a repetition at its ends.

    Examples:
      >>> swings = 3 * np.sin(np.arange(100) * np.pi / 10)[:, None]
      >>> len(find_repetitions(swings, slice(0, 100)))
      5
    """
    if span.stop - span.start < RATE_HZ:
        return NONE
    signal = ndimage.gaussian_filter1d(signal, SETTINGS.blur, 0)
    signal -= signal[span].mean(0)
    if np.vdot(signal[span], signal[span]) < SETTINGS.stillness**2 * len(signal[span]):
        return NONE
    if (cycle := _cycle(signal[span], pace)) is None:
        return NONE
    middles = _matches(signal, span, cycle.samples)
    if cycle.repetitions < 1:
        return (middles[:-1:2] + middles[1::2]) / 2 / RATE_HZ
    within = (np.arange(cycle.repetitions) + 0.5) / cycle.repetitions - 0.5
    return (middles[:, None] + within * cycle.samples).ravel() / RATE_HZ


def period_s(times_s: np.ndarray) -> float:
    """The mean time from one repetition to the next, without the pauses."""
    steps_s = np.sort(np.diff(times_s))
    return float(steps_s[steps_s < 1.5 * steps_s[len(steps_s) // 2]].mean())
