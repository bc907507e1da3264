"""Stretches of unbroken signal, and of one label, in recordings that arrive in pieces."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import UNLABELLED, Recording
from hiosc_jax.data.resampling import MAX_HOLE_S

Stretch = tuple[float, float]
# A count no longer holds once less of its set is left, after gaps and later labels.
_WHOLE_SET = 0.9


class StretchFinder:
    """Splits one recording wherever no complete sample comes for more than `hole_s`."""

    def __init__(self, hole_s: float) -> None:
        self._hole_s = hole_s
        self._first_s, self._last_s, self._samples = 0.0, -np.inf, 0

    def push(self, time_s: np.ndarray, values: np.ndarray) -> tuple[list[float], list[Stretch]]:
        """The starts of the stretches that these samples open, and those that they close."""
        finite = np.isfinite(values)
        times = time_s if finite.all() else time_s[finite.all(1)]
        firsts = np.flatnonzero(np.diff(times, prepend=self._last_s) > self._hole_s)
        closed = []
        for number, run in enumerate(np.split(times, firsts)):
            if number:
                closed += self.finish()
                self._first_s = float(run[0])
            if len(run):
                self._last_s, self._samples = float(run[-1]), self._samples + len(run)
        if time_s[-1] - self._last_s > self._hole_s:
            closed += self.finish()
        return times[firsts].tolist(), closed

    def finish(self) -> list[Stretch]:
        """Closes the open stretch, if there is one. It lasts until its next sample was due."""
        samples, self._samples = self._samples, 0
        if samples < 2:
            return []
        step_s = min((self._last_s - self._first_s) / (samples - 1), self._hole_s)
        return [(self._first_s, self._last_s + step_s)]


class LabelLog:
    """Notes each stretch of one label, or of none, as pieces of recordings go by.

    Attributes:
      ends_s: How far each recording has gone.
    """

    def __init__(self) -> None:
        self._rows: list[list] = []
        self._counted: dict[str, tuple[tuple[float, float, float], ...]] = {}
        self.ends_s: dict[str, float] = {}

    def watch(self, pieces: Iterable[Recording]) -> Iterator[Recording]:
        last_s, step_s = -np.inf, 0.0
        for piece in pieces:
            last_s = last_s if piece.continues else -np.inf
            if len(piece.time_s):
                step_s = 1 / piece.rate_hz if len(piece.time_s) > 1 else step_s
                self._add(piece, last_s, step_s)
                last_s = piece.time_s[-1]
                self.ends_s[piece.name] = round(float(last_s + step_s), 6)
            self._counted[piece.name] = piece.repetitions
            yield piece

    def _add(self, piece: Recording, before_s: float, step_s: float) -> None:
        time_s, names = piece.time_s, [*piece.activities, ""]
        labels = np.full(len(time_s), UNLABELLED) if piece.labels is None else piece.labels
        after_gap = np.diff(time_s, prepend=before_s) > max(MAX_HOLE_S, 3 * step_s)
        firsts = np.flatnonzero(after_gap | (np.diff(labels.astype(int), prepend=-2) != 0))
        for first, stop in zip(firsts, [*firsts[1:], len(time_s)], strict=True):
            activity, end_s = names[labels[first]], time_s[stop - 1] + step_s
            if not after_gap[first] and self._rows[-1][4] == activity:
                self._rows[-1][3] = end_s
                continue
            if not after_gap[first]:
                self._rows[-1][3] = time_s[first]
            self._rows.append([piece.name, piece.subject or "", time_s[first], end_s, activity])

    def table(self) -> pd.DataFrame:
        """`recording, subject, start, end, activity`; the activity is "" where there is none."""
        table = pd.DataFrame(
            self._rows, columns=["recording", "subject", "start", "end", "activity"]
        )
        return table.astype({"start": float, "end": float}).round(6)

    def sets(self) -> pd.DataFrame:
        """The same columns and `repetitions`, for each count whose time has one label."""
        rows = [(name, *one) for name, counted in self._counted.items() for one in counted]
        sets = pd.DataFrame(rows, columns=["recording", "start", "end", "repetitions"])
        sets, spans = sets.astype(dict.fromkeys(sets.columns[1:], float)), self.table()
        names = sorted(set(spans["activity"]))
        activities = np.array([*names, ""], object)[class_indices(sets, spans, names, _WHOLE_SET)]
        subjects = dict(zip(spans["recording"], spans["subject"], strict=True))
        sets = sets.assign(subject=sets["recording"].map(subjects), activity=activities)
        return sets[activities != ""].reset_index(drop=True)


def label_spans(pieces: Iterable[Recording]) -> pd.DataFrame:
    """`LabelLog.table` of some recordings."""
    log = LabelLog()
    for _ in log.watch(pieces):
        pass
    return log.table()


def time_covered(spans: np.ndarray, start_s: np.ndarray, end_s: np.ndarray) -> np.ndarray:
    """How much of each interval lies in `[n, (start, end)]` spans, which may overlap.

    Examples:
      >>> time_covered(np.array([[0, 4], [2, 6], [9, 10]]), np.array([1, 6]), np.array([20, 9]))
      array([6., 0.])
    """
    if not len(spans):
        return np.zeros(len(start_s))
    spans = spans[np.argsort(spans[:, 0], kind="stable")].astype(float)
    corners = np.maximum.accumulate(spans.ravel())
    lengths = corners[1::2] - corners[::2]
    so_far = np.stack([lengths.cumsum() - lengths, lengths.cumsum()], 1).ravel()
    return np.interp(end_s, corners, so_far) - np.interp(start_s, corners, so_far)


def spans_by_recording(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each recording's `[n, (start, end)]`."""
    spans = table[["start", "end"]].to_numpy(float)
    return {str(name): spans[rows] for name, rows in table.groupby("recording").indices.items()}


def without_time(table: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The parts of each row that `others` do not cover; both have `recording, start, end`."""
    spans, parts = spans_by_recording(others), []
    for row, (name, start_s, end_s) in enumerate(table[["recording", "start", "end"]].to_numpy()):
        intervals = spans.get(name, np.empty((0, 2)))
        intervals = intervals[(intervals[:, 0] < end_s) & (intervals[:, 1] > start_s)]
        for first_s, last_s in [*sorted(intervals.tolist()), (end_s, end_s)]:
            if first_s > start_s:
                parts.append((row, start_s, first_s))
            start_s = max(start_s, last_s)
    rows, starts_s, ends_s = np.reshape(parts, (-1, 3)).T
    return table.iloc[rows.astype(int)].assign(start=starts_s, end=ends_s).reset_index(drop=True)


def unbroken_runs(table: pd.DataFrame) -> np.ndarray:
    """A number for each row, which it shares with the row before if it starts where that ends."""
    follows = (table["start"] - table["end"].shift()).abs() < 1e-3
    follows &= table["recording"] == table["recording"].shift()
    return (~follows).cumsum().to_numpy()


def overlap_s(table: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """The seconds of each row that `others` cover; both have `recording, start, end`."""
    seconds, bounds = np.zeros(len(table)), table[["start", "end"]].to_numpy(float)
    spans = spans_by_recording(others)
    for name, rows in table.groupby("recording").indices.items():
        if name in spans:
            seconds[rows] = time_covered(spans[str(name)], *bounds[rows].T)
    return seconds


def class_indices(
    table: pd.DataFrame, labels: pd.DataFrame, classes: Sequence[str], least_share: float
) -> np.ndarray:
    """The class that fills over `least_share` of each row's time, or -1."""
    indices, lengths_s = np.full(len(table), -1), (table["end"] - table["start"]).to_numpy()
    for name, spans in labels.groupby("activity"):
        indices[overlap_s(table, spans) > least_share * lengths_s] = classes.index(str(name))
    return indices
