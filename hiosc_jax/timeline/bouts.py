"""Bouts, the answer: each stretch of one activity or of `unknown`, with its evidence."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.scoring.calibration import Calibration
from hiosc_jax.timeline.moments import Scored
from hiosc_jax.timeline.smoothing import SLACK_S

COLUMNS = (
    *("recording", "start", "end", "activity"),
    *("closest", "resembles", "confidence", "unknown_score", "p_value"),
)
# `BACKGROUND` or `NEW` for an unknown bout, and else empty.
KIND, BACKGROUND, NEW = "unknown_kind", "background", "new"
# These follow any dates.
_LAST_COLUMNS = (KIND, "subject", "repetitions", "per_minute")
FLAG_MODES = ("all", BACKGROUND, "none")
# These stand for a class's index in an unknown stretch.
_BACKGROUND_CODE, _NEW_CODE = -2, -1

# Less than this is only a disagreement on how long a last sample lasts.
_SHORTEST_GAP_S = 0.1


class Judge(NamedTuple):
    """What turns moments into words.

    Attributes:
      calibration: That of held-out people's known moments.
      resembles: From `[n, classes]` probabilities to the names of the tree nodes where they stop.
      flag: Of the `FLAG_MODES`: what may be called unknown.
    """

    classes: Sequence[str]
    calibration: Calibration
    false_alarm_rate: float
    resembles: Callable[[np.ndarray], np.ndarray]
    flag: str = "all"

    def flags(self, p_value: np.ndarray, background: np.ndarray) -> np.ndarray:
        """Which of some windows or moments are unknown."""
        may_be = background if self.flag == BACKGROUND else self.flag == "all"
        return (p_value <= self.false_alarm_rate) & may_be

    def figures(self, moments: Scored) -> np.ndarray:
        """`[moments, (score, p-value, is background, *probabilities)]`; a bout has their means."""
        p_value = self.calibration.p_values(moments.score)
        return np.column_stack([moments.score, p_value, moments.background, moments.probs])

    def table(
        self, spans: Mapping[str, object], figures: np.ndarray, start_time: pd.Timestamp | None
    ) -> pd.DataFrame:
        """Bouts of one recording, from its first four columns and their mean `figures`."""
        figures = figures.round(9)  # Sums depend on where the pieces were cut, in their last bits.
        probs = figures[:, 3:]
        bouts = pd.DataFrame(spans).assign(
            closest=np.array(self.classes, object)[probs.argmax(1)],
            resembles=self.resembles(probs),
            confidence=probs.max(1),
            unknown_score=figures[:, 0],
            p_value=figures[:, 1],
        )
        if start_time is not None:
            for name in ("start", "end"):
                bouts[f"{name}_time"] = start_time + pd.to_timedelta(bouts[name], "s")
        kinds = np.where(figures[:, 2] > 0.5, BACKGROUND, NEW)
        bouts[KIND] = np.where(bouts["activity"] == "unknown", kinds, "").astype(object)
        return bouts


class _Runs(NamedTuple):
    """Stretches of one decision: a class's index or code, and the figures summed over time."""

    start_s: np.ndarray
    end_s: np.ndarray
    decision: np.ndarray
    totals: np.ndarray


class BoutFinder:
    """Joins one recording's moments into bouts as they come, and keeps only the one still open."""

    def __init__(self, judge: Judge, recording: str, start_time: pd.Timestamp | None) -> None:
        self._judge, self._recording, self._start_time = judge, recording, start_time
        self._names = np.array([*judge.classes, "unknown", "unknown"], object)
        times, totals = np.empty(0), np.empty((0, 3 + len(judge.classes)))
        self._open = _Runs(times, times, np.empty(0, int), totals)

    def push(self, moments: Scored, done_s: float) -> pd.DataFrame | None:
        """The bouts that have ended, if any, given that these are all the moments to `done_s`."""
        figures = self._judge.figures(moments)
        unknown = self._judge.flags(figures[:, 1], moments.background)
        codes = np.where(moments.background, _BACKGROUND_CODE, _NEW_CODE)
        new = _Runs(
            moments.start_s,
            moments.end_s,
            np.where(unknown, codes, moments.probs.argmax(1)),
            figures * (moments.end_s - moments.start_s)[:, None],
        )
        start_s, end_s, decision, totals = map(np.concatenate, zip(self._open, new, strict=True))
        if not len(start_s):
            return None
        opens = np.append(True, (np.diff(decision) != 0) | (start_s[1:] > end_s[:-1] + SLACK_S))
        firsts = np.flatnonzero(opens)
        runs = _Runs(
            start_s[opens],
            end_s[np.roll(opens, -1)],
            decision[opens],
            np.add.reduceat(totals, firsts),
        )
        ended = len(firsts) - (end_s[-1] >= done_s - SLACK_S)
        self._open = _Runs(*(values[ended:] for values in runs))
        return self._table(_Runs(*(values[:ended] for values in runs))) if ended else None

    @property
    def ongoing(self) -> pd.DataFrame:
        """The bout that has not ended yet, as far as it is settled; it may have no row."""
        return self._table(self._open)

    @property
    def open_spans(self) -> list[tuple[float, float, str]]:
        """The `start, end, activity` of `ongoing`."""
        runs = self._open
        return list(zip(runs.start_s, runs.end_s, self._names[runs.decision], strict=True))

    def _table(self, runs: _Runs) -> pd.DataFrame:
        names = self._names[runs.decision]
        spans = dict(zip(COLUMNS, (self._recording, runs.start_s, runs.end_s, names), strict=False))
        figures = runs.totals / (runs.end_s - runs.start_s)[:, None]
        return self._judge.table(spans, figures, self._start_time)


def with_evidence(
    spans: pd.DataFrame, moments: Scored, judge: Judge, start_time: pd.Timestamp | None
) -> pd.DataFrame:
    """Adds the other columns to `recording, start, end, activity` of one recording."""
    lengths_s = moments.end_s - moments.start_s
    totals = np.column_stack([lengths_s, judge.figures(moments) * lengths_s[:, None]])
    so_far = np.stack([totals.cumsum(0) - totals, totals.cumsum(0)], 1).reshape(-1, totals.shape[1])
    corners = np.stack([moments.start_s, moments.end_s], 1).ravel()
    times = spans[["start", "end"]].to_numpy(float)
    sums = np.hstack([np.diff(np.interp(times, corners, column)) for column in so_far.T])
    columns = {name: spans[name].to_numpy() for name in COLUMNS[:4]}
    return judge.table(columns, sums[:, 1:] / sums[:, :1], start_time)


def join_bouts(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table from several, or an empty one with the same columns."""
    if not parts:
        return pd.DataFrame(columns=[*COLUMNS, *_LAST_COLUMNS])
    bouts = pd.concat(parts, ignore_index=True)
    last = [name for name in _LAST_COLUMNS if name in bouts]
    return bouts[[*bouts.columns.drop(last), *last]]


def is_background(table: pd.DataFrame) -> np.ndarray:
    """`[rows]` of bouts; never true for a timeline, or for bouts from before they had a kind."""
    return (
        (table[KIND] == BACKGROUND).to_numpy(bool) if KIND in table else np.zeros(len(table), bool)
    )


def as_timeline(table: pd.DataFrame, ends_s: Mapping[str, float] | None = None) -> pd.DataFrame:
    """Bouts under a timeline's column names, with `no_data` rows between them; a timeline as it is.

    `ends_s` has each recording's length, in order; by default each ends with its last bout.
    """
    if "start_s" in table or not {"recording", "start", "end", "activity"} <= set(table):
        return table
    rows = table.rename(columns={"start": "start_s", "end": "end_s"}).reset_index(drop=True)
    rows["status"] = np.where(rows["activity"] == "unknown", "unknown", "known")
    last_s = rows.groupby("recording", sort=False)["end_s"].max()
    ends = last_s if ends_s is None else pd.Series(ends_s)
    before = {"start_s": rows.groupby("recording")["end_s"].shift(fill_value=0.0)}
    after = {"start_s": last_s.reindex(ends.index, fill_value=0.0).to_numpy()}
    gaps = pd.concat(
        [
            pd.DataFrame({"recording": rows["recording"], **before, "end_s": rows["start_s"]}),
            pd.DataFrame({"recording": ends.index, **after, "end_s": ends.to_numpy()}),
        ]
    )
    gaps = gaps[gaps["end_s"] - gaps["start_s"] > _SHORTEST_GAP_S]
    rows = pd.concat([rows, gaps.assign(status="no_data", activity="")]) if len(gaps) else rows
    rows["order"] = ends.index.get_indexer(rows["recording"])
    return rows.sort_values(["order", "start_s"], ignore_index=True).drop(columns="order")
