"""Puts a log's rows on one recording's steady clock, as seconds from its first sample."""

import dataclasses
import datetime

import numpy as np
import pandas as pd

from hiosc_jax.errors import InputError
from hiosc_jax.reading.clocks.dates import DAY_S, NO_TIME
from hiosc_jax.reading.clocks.epoch import Epoch
from hiosc_jax.reading.clocks.zones import to_utc
from hiosc_jax.reading.labels.intervals import Log
from hiosc_jax.reading.unit_names import TIME_UNITS

# A sample this close before a border counts as on it, which absorbs rounding in timestamps.
SLACK_S = 1e-5
# In a diary of starts, no row lasts longer. People stop writing when they stop watching.
LONGEST_OPEN_S = 12 * 3600
# The ways of reading in which a row's times say nothing of which recording it is about.
TIMELESS = (*TIME_UNITS, "samples", "column", "linked", "stopwatch")


@dataclasses.dataclass(frozen=True)
class Timebase:
    """How a recording's seconds relate to the times that people and tools write.

    Attributes:
      start: The date and time of its first sample, if it has one.
      origin_s: The seconds of that sample, counted from `epoch`.
      zone: The one that the user named, for times that have none.
      column: What its time column reads at the first sample and what 1 is worth there in seconds,
        if that holds numbers.
    """

    name: str
    start: pd.Timestamp | None
    epoch: Epoch
    origin_s: float
    zone: datetime.tzinfo | None
    column: tuple[float, float] | None

    @property
    def has_clock(self) -> bool:
        """Whether it knows the time of day."""
        return self.start is not None or self.epoch.kind == "day"

    @property
    def column_start_s(self) -> float:
        """What its time column reads at the first sample, in seconds; 0 if that holds dates."""
        if self.column is not None:
            return self.column[0] * self.column[1]
        return self.origin_s if self.epoch.kind == "day" else 0.0

    @property
    def zoned_start(self) -> pd.Timestamp | None:
        if self.start is None or self.start.tz is not None or self.zone is None:
            return self.start
        return self.start.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")

    @property
    def wall_start_s(self) -> float:
        """What the wearer's clock read at the first sample."""
        if (start := self.zoned_start) is None:
            return self.origin_s
        return (start.tz_convert(self.zone) if self.zone else start).tz_localize(None).value / 1e9


def place(log: Log, rows: pd.DataFrame, timebase: Timebase, reading: str) -> pd.DataFrame:
    """`start_s` and `end_s` of some of a log's rows, or sample numbers if `reading` is `samples`.

    A row whose local time is skipped or comes twice has the first and last moment that it may mean
    as `unclear_from_s` and `unclear_to_s`.
    """
    rows = _with_ends(_in_seconds(log, rows, timebase, reading), log.has_ends, reading)
    if reading in TIMELESS:
        zero_s, late_s = np.zeros((2, len(rows)))
        if rows["zero"].notna().any():
            zero_s, late_s = _steady(log, rows["zero"], rows["zero_offset"], timebase)
        early = [rows[side] + zero_s for side in ("start", "end")]
        late = [rows[side] + late_s for side in ("start", "end")]
    else:
        if reading == "clock":
            rows = _on_first_day(rows, timebase)
        sides = [_steady(log, rows[s], rows[f"{s}_offset"], timebase) for s in ("start", "end")]
        early, late = [side[0] for side in sides], [side[1] for side in sides]
    early_s, late_s = (np.array(sides) + rows["shift_s"].to_numpy() for sides in (early, late))
    unclear = np.abs(late_s - early_s) > SLACK_S
    return pd.DataFrame(
        {
            "start_s": early_s[0],
            "end_s": np.where(rows["end"].isna(), early_s[0] + rows["duration"], early_s[1]),
            "unclear_from_s": early_s.min(0, where=unclear, initial=np.inf),
            "unclear_to_s": late_s.max(0, where=unclear, initial=-np.inf),
            "is_open": rows["is_open"],
        },
        rows.index,
    )


def _in_seconds(log: Log, rows: pd.DataFrame, timebase: Timebase, reading: str) -> pd.DataFrame:
    rows, moments = rows.copy(), ["start", "end"]
    if log.written == "numbers" and reading == "clock":  # 9.30 is half past nine.
        hours = np.floor(rows[moments])
        rows[moments] = hours * 3600 + ((rows[moments] - hours) * 100).round() * 60
    elif log.written == "numbers" and reading == "column":
        if timebase.column is None:
            raise InputError(
                f"{log.name} was to be read by the time column of {timebase.name!r}, which has no "
                "column of numbers. Pass --label_time=samples or a unit, such as s."
            )
        first, unit_s = timebase.column
        rows[moments] = (rows[moments] - first) * unit_s
        rows["duration"] *= unit_s
    elif reading == "linked":
        rows[moments] = rows[moments] * TIME_UNITS["ms"] - timebase.column_start_s
    elif log.written == "numbers":
        rows[[*moments, "duration"]] *= TIME_UNITS.get(reading, 1.0)
    elif log.two_fields and reading == "stopwatch":
        rows[moments] /= 60
        rows["duration"] /= np.where(rows["duration_has_colon"], 60, 1)
    return rows


def _with_ends(rows: pd.DataFrame, has_ends: bool, reading: str) -> pd.DataFrame:
    """In a diary of starts, each row ends where the next begins; `is_open` if none does."""
    if has_ends:
        return rows.assign(is_open=False)
    if len(rows) > 2 and rows["start"].is_monotonic_decreasing:
        rows = rows[::-1]
    following = rows.groupby("file")[["start", "start_offset"]].shift(-1)
    lengths_s = following["start"] - rows["start"]
    lengths_s = lengths_s % DAY_S if reading == "clock" else lengths_s
    changes_s = (following["start_offset"] - rows["start_offset"]).fillna(0)
    longest = np.inf if reading == "samples" else LONGEST_OPEN_S
    is_open = ~(lengths_s - changes_s).between(0, longest)
    return rows.assign(
        end=(rows["start"] + lengths_s).where(~is_open),
        end_offset=following["start_offset"],
        duration=longest,
        is_open=is_open,
    )


def _on_first_day(rows: pd.DataFrame, timebase: Timebase) -> pd.DataFrame:
    """Gives times of day the first date on which the row ends after the recording starts."""
    start = timebase.zoned_start
    zero_s = np.full(len(rows), timebase.wall_start_s)
    if start is not None and (start.tz is not None or timebase.epoch.offsets):
        unix_s = start.value / 1e9 - (0 if start.tz else timebase.epoch.offsets[0].offset_s)
        zero_s = np.where(rows["start_offset"].isna(), zero_s, unix_s + rows["start_offset"])
    # A row with no end is taken to be on the recording's day if it began within the hour before.
    ends_s = rows["end"].fillna(rows["start"] + rows["duration"].where(~rows["is_open"], 3600))
    days = np.floor((ends_s + rows["shift_s"] - zero_s - SLACK_S) / DAY_S)
    return rows.assign(start=rows["start"] - days * DAY_S, end=rows["end"] - days * DAY_S)


def _steady(
    log: Log, wall: pd.Series, offsets: pd.Series, timebase: Timebase
) -> tuple[np.ndarray, np.ndarray]:
    """Times on a wall clock as seconds from the first sample: at the earliest, and the latest."""
    start, epoch = timebase.zoned_start, timebase.epoch
    wall_s, offsets_s = wall.to_numpy(float), offsets.to_numpy(float)
    is_local, is_given = np.isnan(offsets_s), np.isfinite(wall_s)
    if start is None and not timebase.has_clock:
        raise InputError(
            f"{log.name} has times of day or dates, but {timebase.name!r} has none. Give its "
            "intervals in seconds from its start, or pass --label_time=s if they are that."
        )
    is_naive = start is None or start.tz is None
    if is_naive and epoch.offsets:  # The file states its offset, so any time can be made local.
        wall_s = np.where(is_local, wall_s, wall_s - offsets_s + epoch.offsets[0].offset_s)
        is_local = np.full(len(wall_s), True)
    knows_local = is_naive or epoch.local or timebase.zone is not None
    if (is_given & np.where(is_local, not knows_local, is_naive)).any():
        raise InputError(
            f"Of {log.name} and {timebase.name!r}, one has local times and the other UTC or a "
            "zone. Pass the local --time_zone, such as Europe/Amsterdam or UTC."
        )
    if start is None or start.tz is None:
        return wall_s - timebase.wall_start_s, wall_s - timebase.wall_start_s
    local_s = np.where(is_given, wall_s, timebase.wall_start_s)
    if epoch.offsets and timebase.zone is None:
        sides = _by_written_offsets(local_s, epoch)
    else:
        sides = _by_zone(local_s, timebase.zone or start.tz)
    early_s, late_s = (
        np.where(is_local & is_given, side, wall_s - offsets_s) - start.value / 1e9
        for side in sides
    )
    return early_s, late_s


def _by_zone(wall_s: np.ndarray, zone: datetime.tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """As Unix time. A time that the clocks skip lies between the hour before and the one after."""
    wall_ns, hour_ns = np.round(wall_s * 1e6).astype(np.int64) * 1000, 3600 * 10**9
    early, late = to_utc(wall_ns, zone)
    if (skipped := early == NO_TIME).any():
        early[skipped] = to_utc(wall_ns[skipped] - hour_ns, zone)[0]
        late[skipped] = early[skipped] + hour_ns
    return early / 1e9, late / 1e9


def _by_written_offsets(wall_s: np.ndarray, epoch: Epoch) -> tuple[np.ndarray, np.ndarray]:
    """As Unix time, by the offset that the recording's stamps had then, or had nearest to then."""
    first_s, last_s, offset_s = np.array(epoch.offsets).T
    unix_s = wall_s[:, None] - offset_s
    distances_s = np.maximum(first_s - unix_s, unix_s - last_s).clip(0)
    nearest = distances_s <= distances_s.min(1, keepdims=True)
    return unix_s.min(1, where=nearest, initial=np.inf), unix_s.max(
        1, where=nearest, initial=-np.inf
    )
