"""Chooses how to read times that can mean several things, such as `40000` and `00:00:10`."""

import numpy as np
import pandas as pd

from hiosc_jax.reading.labels.intervals import Log
from hiosc_jax.reading.labels.placing import Timebase, place
from hiosc_jax.reading.unit_names import TIME_UNITS

IN_WORDS = {
    "s": "seconds from the first sample",
    "ms": "milliseconds from the first sample",
    "us": "microseconds from the first sample",
    "ns": "nanoseconds from the first sample",
    "min": "minutes from the first sample",
    "h": "hours from the first sample",
    "samples": "numbers of samples",
    "column": "values of the recording's time column",
    "linked": "milliseconds on the recording's time column",
    "stopwatch": "time since the first sample",
    "clock": "times of day",
    "dates": "dates and times",
}
# A reading is in doubt if less than the first share of the labelled time lies in the recording.
# Another is better if the second share does, and its rows reach over the third share of it.
_DOUBTFUL_SHARE, _FITTING_SHARE, _LEAST_REACH = 0.5, 0.9, 0.2
_CRAMMED_REACH = 0.1
# Read as seconds, the times of day 9.30 and 10.15 are under a second apart.
_BRIEFEST_USUAL_S = 2.0


def usual_reading(log: Log, timebase: Timebase) -> str:
    """The reading that the user or the file states, or else the likeliest for such a recording."""
    if log.written == "dates":
        return "dates"
    if log.written == "times":
        if log.notation in ("clock", "stopwatch"):
            return log.notation
        is_video = log.kind == "BORIS" or log.rows["zero"].notna().any()
        return "clock" if timebase.has_clock and not is_video else "stopwatch"
    if log.notation == "column" and timebase.column is None and log.kind == "Label Studio":
        return "samples"
    if log.by_column:
        return "linked"
    if log.notation:
        return "s" if log.notation == "stopwatch" else log.notation
    starts = log.rows["start"]
    lengths = (log.rows["end"] - starts) if log.has_ends else starts.diff()
    if log.two_fields and timebase.has_clock and lengths.abs().median() < _BRIEFEST_USUAL_S:
        return "clock"
    if log.rows["date"].notna().any() and timebase.has_clock and _may_be_clock_times(log.rows):
        raise log.fault(
            log.rows.index[0],
            f"beside a date, {starts.iloc[0]:g} may be a time of day or seconds from the start. "
            "Pass --label_time=clock, which reads 9.3 and 930 as 9:30, or --label_time=s.",
        )
    return "s"


def _may_be_clock_times(rows: pd.DataFrame) -> bool:
    numbers = rows[["start", "end"]].to_numpy().ravel()
    numbers = numbers[np.isfinite(numbers)]
    as_hhmm = (numbers % 1 == 0) & (numbers % 100 < 60) & (numbers >= 400) & (numbers <= 2400)
    return bool((numbers <= 24).all() or as_hhmm.all())


def _other_readings(log: Log, rows: pd.DataFrame, timebase: Timebase, usual: str) -> list[str]:
    if usual == "clock" and log.written == "times":
        is_early = not log.two_fields and rows["start"].min() < 3600
        return ["stopwatch"] if is_early and not log.notation else []
    if usual == "linked":  # ELAN can also be told a rate, and then ignores the time column.
        return ["ms"] if timebase.column_start_s else []
    is_whole = not (rows[["start", "end"]].fillna(0) % 1).any(axis=None)
    if usual == "column" and log.kind == "Label Studio":
        return ["samples"] if is_whole else []
    if usual != "s" or log.notation:
        return []
    others = ["ms", "samples"] if is_whole else ["ms"]
    if timebase.column and not np.allclose(timebase.column, (0, 1)):
        first, unit_s = timebase.column
        is_plain_ms = np.isclose(unit_s, TIME_UNITS["ms"]) and abs(first * unit_s) < 1
        others += [] if is_plain_ms else ["column"]
    return others


def better_readings(
    log: Log, rows: pd.DataFrame, timebase: Timebase, usual: str, length_s: float, samples: int
) -> list[str]:
    """The readings by which some rows fit a recording, if they do not by the usual one."""

    def fit(reading: str) -> tuple[float, float]:
        """The share of their time that lies in it, and the share of it that they reach over."""
        placed, length = place(log, rows, timebase, reading), length_s
        if reading == "samples":
            length = samples
        start = placed["start_s"]
        end = placed["end_s"].where(~placed["is_open"], start + length / 1000)
        inside = (end.clip(0, length) - start.clip(0, length)).sum()
        return inside / max((end - start).sum(), 1e-12), (end.max() - start.min()) / length

    others = _other_readings(log, rows, timebase, usual)
    if not others or not length_s > 0:
        return []
    inside, reach = fit(usual)
    # Numbers of rows, read as a time column's milliseconds, all lie in its first moments.
    is_crammed = usual == "column" and reach < _CRAMMED_REACH
    if inside >= _DOUBTFUL_SHARE and not is_crammed:
        return []
    fits = {reading: fit(reading) for reading in others}
    shares = {
        reading: inside
        for reading, (inside, reach) in fits.items()
        if reach >= _LEAST_REACH or reading == "stopwatch" or usual == "linked"
    }
    if max(shares.values(), default=0) < _FITTING_SHARE:
        return []
    return [reading for reading, inside in shares.items() if inside >= _DOUBTFUL_SHARE]


def is_borne_out(reading: str, log: Log, timebase: Timebase) -> bool:
    """Whether more than a good fit speaks for a reading, so that it can be taken unasked."""
    if reading == "ms" and not log.by_column:
        return bool(timebase.column and np.isclose(timebase.column[1], TIME_UNITS["ms"]))
    return reading != "samples" or log.kind == "Label Studio"
