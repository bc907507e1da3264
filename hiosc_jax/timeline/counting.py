"""Counts each bout's repetitions as a recording goes by, and learns each activity's pace."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from hiosc_jax.data.channels import LARGEST_SAMPLE, sensors_of
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.study import Study
from hiosc_jax.timeline.repetitions import NONE, RATE_HZ, Pace, find_repetitions, period_s

# A longer bout is searched in parts of this length, each with its own cycle and template.
_PART_S = 40.0
# A bout repeats if it has so many repetitions, and they fill this share of it.
_FEWEST, _LEAST_FILLED = 3, 0.4
# People whom training never met differ at least this much in the log of their pace.
_LEAST_SPREAD = 0.15
# One that is taken from a single set or two says little about the spread.
_USUAL_SPREAD, _FEW_SETS = 0.2, 3
_MOST_SETS = 40
# A cycle often holds two repetitions, or half of one, if it does in this share of the sets.
_OFTEN = 0.15


class Movement:
    """One recording's acceleration, as the mean of each tenth of a second that has any.

    A model without an accelerometer goes by all of its channels.
    """

    def __init__(self, channels: Sequence[str]) -> None:
        sensors = [sensor for sensor in sensors_of(channels) if sensor.kind.endswith("acc")]
        self._channels = [channels[c] for s in sensors for c in s.columns] or list(channels)
        self._tenths = np.empty(0, int)
        # The sum of each channel, and then the number of samples.
        self._sums = np.empty((0, len(self._channels) + 1))

    def add(self, piece: Recording) -> None:
        if not len(piece.time_s):
            return
        tenths = (piece.time_s * RATE_HZ + 1e-3).astype(int)
        firsts = np.append(0, np.flatnonzero(tenths[1:] != tenths[:-1]) + 1)
        columns = (piece.values[:, piece.channels.index(name)] for name in self._channels)
        with np.errstate(invalid="ignore"):
            totals = [np.add.reduceat(column.astype(float), firsts) for column in columns]
        sums = np.column_stack([*totals, np.diff(firsts, append=len(tenths))])
        if len(self._tenths) and self._tenths[-1] == tenths[0]:
            self._sums[-1] += sums[0]
            firsts, sums = firsts[1:], sums[1:]
        self._tenths = np.concatenate([self._tenths, tenths[firsts]])
        self._sums = np.concatenate([self._sums, sums])

    def __len__(self) -> int:
        return len(self._tenths)

    def forget_before(self, time_s: float) -> None:
        first = np.searchsorted(self._tenths, time_s * RATE_HZ - 1)
        self._tenths, self._sums = self._tenths[first:], self._sums[first:]

    def repetitions(
        self, start_s: float, end_s: float, pace: Pace | None, margin_s: float = 0.0
    ) -> np.ndarray:
        """Their times in a span, given the signal within a margin of it."""
        start, stop, margin = (round(time_s * RATE_HZ) for time_s in (start_s, end_s, margin_s))
        rows = slice(*np.searchsorted(self._tenths, [start - margin, stop + margin]))
        tenths, signal = self._tenths[rows], self._sums[rows, :-1] / self._sums[rows, -1:]
        is_sound = np.abs(signal).max(1, initial=0) < LARGEST_SAMPLE
        if not is_sound.any():
            return NONE
        if is_sound.sum() < stop - start + 2 * margin:
            wanted = np.arange(start - margin, stop + margin)
            filled = [np.interp(wanted, tenths[is_sound], axis) for axis in signal[is_sound].T]
            signal = np.column_stack(filled)
        span = slice(margin, margin + stop - start)
        return find_repetitions(signal.astype(np.float32), span, pace) + (start - margin) / RATE_HZ


def repeats(times_s: np.ndarray, length_s: float) -> bool:
    """Whether the repetitions that were found in a bout are enough to give it a count."""
    return len(times_s) >= _FEWEST and len(times_s) * period_s(times_s) >= _LEAST_FILLED * length_s


def with_counts(bouts: pd.DataFrame, times_s: Sequence[np.ndarray]) -> pd.DataFrame:
    """Adds `repetitions` and `per_minute`, from the times in each bout."""
    counts = [len(times) if len(times) >= _FEWEST else None for times in times_s]
    rates = [
        60 / period_s(t) if count else np.nan for t, count in zip(times_s, counts, strict=True)
    ]
    return bouts.assign(repetitions=pd.array(counts, "Int64"), per_minute=np.round(rates, 1))


class Counter:
    """Follows one recording's bouts in order, and keeps only the signal that it still needs.

    Args:
      margin_s: So much signal is sure to have arrived after any time that has its bout.
    """

    def __init__(self, channels: Sequence[str], paces: Mapping[str, Pace], margin_s: float) -> None:
        self.movement, self._paces, self._margin_s = Movement(channels), paces, margin_s
        # Of the bout that is still open: how many parts have been searched, and what was found.
        self._parts, self._found = 0, NONE

    def _and_then(self, start_s: float, end_s: float, activity: str) -> np.ndarray:
        """What was found, and then what lies between the last part and `end_s`."""
        since_s, pace = start_s + self._parts * _PART_S, self._paces.get(activity)
        times_s = self.movement.repetitions(since_s, end_s, pace, self._margin_s)
        if len(self._found) > 1:  # Two parts may each find the repetition on their border.
            times_s = times_s[times_s > self._found[-1] + period_s(self._found[-9:]) / 2]
        return np.concatenate([self._found, times_s])

    def _search(self, start_s: float, end_s: float, activity: str) -> None:
        """Those parts of the open bout that cannot be its last."""
        while end_s - start_s >= (self._parts + 1.5) * _PART_S:
            self._found = self._and_then(start_s, start_s + (self._parts + 1) * _PART_S, activity)
            self._parts += 1

    def so_far(self, start_s: float, end_s: float, activity: str) -> np.ndarray:
        """The times of the open bout's repetitions, were it to end here."""
        self._search(start_s, end_s, activity)
        times_s = self._and_then(start_s, end_s, activity)
        return times_s if repeats(times_s, end_s - start_s) else NONE

    def close(self, start_s: float, end_s: float, activity: str) -> np.ndarray:
        times_s = self.so_far(start_s, end_s, activity)
        self._parts, self._found = 0, NONE
        return times_s

    def follow(self, open_spans: Iterable[tuple[float, float, str]], done_s: float) -> None:
        """Catches up with any bout that is still open. A later one starts after `done_s`."""
        for start_s, end_s, activity in open_spans:
            self._search(start_s, end_s, activity)
            done_s = start_s + self._parts * _PART_S
        self.movement.forget_before(done_s - self._margin_s)


def _cycle_of(
    movement: Movement, start_s: float, end_s: float, count: float
) -> tuple[float, float]:
    """A set's cycle in seconds, and the repetitions in one.

    It goes by the signal where it can, since a label often includes pauses and getting ready.
    """
    middle_s = (start_s + end_s) / 2
    first_s, last_s = max(start_s, middle_s - _PART_S), min(end_s, middle_s + _PART_S)
    times_s = movement.repetitions(first_s, last_s, pace=None)
    if not repeats(times_s, last_s - first_s):
        return (end_s - start_s) / count, 1
    cycles = len(times_s) * (end_s - start_s) / (last_s - first_s)
    return period_s(times_s), 2.0 ** round(np.log2(count / cycles))


def _pace(cycles: list[tuple[float, float]]) -> Pace:
    cycles_s, repetitions = np.transpose(cycles)
    low, middle, high = np.quantile(np.log(cycles_s / repetitions), [0.16, 0.5, 0.84]).tolist()
    spread = max((high - low) / 2, _LEAST_SPREAD) if len(cycles) > _FEW_SETS else _USUAL_SPREAD
    shares = {2: np.mean(repetitions > 1), 0.5: np.mean(repetitions < 1), 1: _OFTEN}
    return Pace(float(np.exp(middle)), spread, max(shares, key=lambda count: shares[count]))


def learn_paces(study: Study, sets: pd.DataFrame, classes: Sequence[str]) -> dict[str, Pace]:
    """Of those `classes` that some of the study's `sets` are of."""
    sets = sets[sets["activity"].isin(classes) & (sets["repetitions"] > 0)]
    sets = sets.sample(frac=1, random_state=0).groupby("activity").head(_MOST_SETS)
    cycles: dict[str, list[tuple[float, float]]] = {}
    for name, own in sets.groupby("recording"):
        movement = Movement(study.channels)
        for piece in study.named([name]):
            movement.add(piece)
        for activity, *counted in own[["activity", "start", "end", "repetitions"]].to_numpy():
            cycles.setdefault(activity, []).append(_cycle_of(movement, *counted))
    return {name: _pace(cycles[name]) for name in classes if name in cycles}
