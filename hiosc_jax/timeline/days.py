"""Each recording's minutes in every activity, for each local day."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.stretches import spans_by_recording, time_covered

# The columns after the activities'. With those they add up to the recorded part of the day.
REST = ("unknown", "not_worn", "no_data")
_KEYS = ("recording", "subject", "date")
# Every zone's midnight falls on a quarter of an hour of UTC.
_QUARTER_S = 900


class Day(NamedTuple):
    """A date, and the seconds from a recording's start to its first and its last moment."""

    date: str
    start_s: float
    end_s: float


class Calendar(NamedTuple):
    """What is needed of a dated recording to cut it into days. The fields are `Recording`'s."""

    start_time: pd.Timestamp
    utc_offsets: tuple[tuple[float, int], ...]
    subject: str | None

    @classmethod
    def of(cls, last_piece: Recording) -> "Calendar | None":
        if last_piece.start_time is None:
            return None
        return cls(last_piece.start_time, last_piece.utc_offsets, last_piece.subject)

    def wall_clock(self, time_s: np.ndarray) -> pd.DatetimeIndex:
        """What the wearer's clock read at some seconds from the start."""
        moments = self.start_time + pd.to_timedelta(np.round(time_s * 1e6), "us")
        if moments.tz is None or not self.utc_offsets:
            return moments.tz_localize(None)
        since_s, offsets_s = np.array(self.utc_offsets).T
        own_s = offsets_s[(np.searchsorted(since_s, time_s, "right") - 1).clip(0)]
        return moments.tz_convert(None) + pd.to_timedelta(own_s, "s")

    def days(self, length_s: float) -> list[Day]:
        """The whole of each day that a recording of this length touches."""
        lead_s = self.start_time.value % (_QUARTER_S * 10**9) / 1e9
        margin_s = 26 * 3600
        quarters_s = np.arange(-margin_s, length_s + margin_s, _QUARTER_S) - lead_s
        # A clock that is set back over midnight does not bring yesterday back.
        dates = np.maximum.accumulate(self.wall_clock(quarters_s).to_numpy("datetime64[D]"))
        firsts = np.flatnonzero(dates[1:] != dates[:-1]) + 1
        days = [
            Day(str(dates[first]), float(quarters_s[first]), float(quarters_s[following]))
            for first, following in itertools.pairwise(firsts)
        ]
        # Less than a second is only the time for which a last sample lasts.
        return [day for day in days if day.end_s > 0 and day.start_s < max(length_s - 1, 1e-9)]


def activity_columns(classes: Sequence[str], keys: Sequence[str] = _KEYS) -> list[str]:
    """Each class's column, which has its name unless another column has that."""
    columns = []
    for name in classes:
        column = name
        while column in (*keys, *REST) or (column != name and column in classes):
            column += " (activity)"
        columns.append(column)
    return columns


def day_table(
    bouts: pd.DataFrame,
    not_worn: pd.DataFrame,
    calendars: Mapping[str, Calendar],
    ends_s: Mapping[str, float],
    classes: Sequence[str],
) -> pd.DataFrame:
    """The rows of `days.csv`. `bouts` and `not_worn` have `recording, start, end`."""
    tables = [bouts[bouts["activity"] == name] for name in (*classes, "unknown")]
    spans = [spans_by_recording(table) for table in (*tables, not_worn)]
    rows = []
    for name, calendar in calendars.items():
        dates, start_s, end_s = map(np.array, zip(*calendar.days(ends_s[name]), strict=True))
        start_s, end_s = start_s.clip(0), end_s.clip(None, ends_s[name])
        end_s[-1] = ends_s[name]
        seconds = [
            time_covered(by_recording.get(name, np.empty((0, 2))), start_s, end_s)
            for by_recording in spans
        ]
        seconds.append((end_s - start_s - sum(seconds)).clip(0))
        minutes = (np.transpose(seconds) / 60).round(4)
        rows += [
            (name, calendar.subject or "", *row) for row in zip(dates, *minutes.T, strict=True)
        ]
    return pd.DataFrame(rows, columns=[*_KEYS, *activity_columns(classes), *REST])
