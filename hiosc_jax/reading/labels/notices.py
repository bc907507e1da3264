"""What to tell the user of labels that were placed, but may not be as they were meant."""

import datetime
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hiosc_jax.errors import listed
from hiosc_jax.reading.clocks.zones import may_change_clocks
from hiosc_jax.reading.labels.doubts import Overlaps
from hiosc_jax.reading.labels.intervals import LABEL_FILE, Log
from hiosc_jax.reading.labels.placing import LONGEST_OPEN_S, TIMELESS, Timebase
from hiosc_jax.reading.labels.spellings import kind_of_column

_HOUR_S = 3600
# Rows that start closer together than this are one row twice, or two observers'.
_SAME_START_S = 300


def on_reading(log: Log, rows: pd.DataFrame, timebase: Timebase, reading: str) -> Iterator[str]:
    """Of times that could have been read in another way."""
    if reading == "linked" and abs(timebase.column_start_s) > 1:
        yield (
            f"ELAN looks its times up in a table's time column, which starts at "
            f"{timebase.column_start_s:g} s, and so were those of {log.name}. --label_time=ms "
            "counts them from the first sample."
        )
    if log.notation:
        return
    if log.two_fields and reading == "stopwatch":
        yield f"Times such as 12:30 in {log.name} were read as minutes and seconds."
    if log.written == "numbers" and reading == "clock":
        yield f"Times such as 9.30 in {log.name} were read as times of day; see --label_time."
    elif reading == "clock" and not log.two_fields and rows["start"].max() < _HOUR_S:
        yield (
            f"Times such as 00:00:10 in {log.name} were read as times of day. If they are a "
            "video's, pass --label_time=stopwatch."
        )
    if reading not in TIMELESS and log.written != "numbers" and _lacks_pm(rows):
        yield (
            f"The times in {log.name} go back from about noon to the early morning, and were read "
            "so. If those are of the afternoon, write them as 13:15 or 1:15 pm."
        )
    from_first = reading in ("s", "stopwatch") and not rows["shift_s"].any()
    if from_first and timebase.epoch.kind == "elapsed" and abs(timebase.origin_s) > 1:
        yield (
            f"Times in {log.name} count from a recording's first sample, although its time column "
            f"starts at {timebase.origin_s:g}. --label_time=column counts as that does."
        )


def _lacks_pm(rows: pd.DataFrame) -> bool:
    """Whether a diary seems to be kept by a clock of twelve hours."""
    days, hours = np.divmod(rows["start"].to_numpy() / _HOUR_S, 24)
    goes_back = (np.diff(days) == 0) & (hours[:-1] >= 10) & (hours[1:] < 6)
    return bool(goes_back.any() and ((hours >= 1) & (hours < 13)).all())


def on_landing(log: Log, landed: pd.DataFrame, overlaps: Overlaps) -> Iterator[str]:
    """Of the rows that landed in one recording."""
    if len(overlaps.clashing):
        where = log.places(np.sort(overlaps.clashing[0]))
        yield f"Intervals in {log.name} overlap, as on {where}; the later row was used."
    elif len(overlaps.parallel) and log.written == "dates":
        starts = log.rows["start"].to_numpy()[overlaps.parallel]
        if len(unlike := overlaps.parallel[np.ptp(starts, axis=1) > _SAME_START_S]):
            yield (
                f"Intervals of one activity overlap in {log.name}, as on "
                f"{log.places(np.sort(unlike[0]))}. A time after midnight needs the next date."
            )
    for column, cells in log.others.loc[landed.index].items():
        if kind_of_column(column) == "tier" and cells.nunique() > 1:
            yield (
                f"{log.name}: the rows of every {column} were used ({listed(cells.unique(), 6)}); "
                "--label_where chooses among them."
            )
    if landed["is_open"].any():
        yield (
            f"{log.name} has no ends, so each row lasts until the next. One that none follows "
            f"lasts until the recording ends, or for {LONGEST_OPEN_S // _HOUR_S} hours at most; "
            "a row with no activity ends it sooner."
        )


def on_unused(log: Log, adopted: list[str]) -> Iterator[str]:
    """Of the columns that were of no use in the end. A tool's own are no news."""
    names = [
        n
        for n, cells in log.others.items()
        if cells.nunique() > 1 and n not in (*adopted, LABEL_FILE)
    ]
    if names and log.kind not in ("ELAN", "BORIS", "Label Studio"):
        yield f"{log.name}: Columns not used: {listed(names, 12)}. --label_columns can name them."


def on_summer_time(
    log: Log, landed: pd.DataFrame, timebase: Timebase, last_s: float
) -> Iterator[str]:
    """Of local times on a recording whose clock may not have changed with the wearer's."""
    start = timebase.start
    if start is None or timebase.zone or len(timebase.epoch.offsets) > 1:
        return
    is_fixed = start.tz is None or isinstance(start.tz, datetime.timezone)
    is_local = log.rows.loc[landed.index, "start_offset"].isna().any()
    length_s = min(last_s, landed["end_s"].max())
    if is_fixed and is_local and may_change_clocks(timebase.wall_start_s, length_s):
        yield (
            "Summer time begins or ends in many places during this recording. Without "
            f"--time_zone, the rows of {log.name} after that may be an hour off."
        )
