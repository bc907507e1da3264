"""Reads the cells of a label file's times as numbers, before any recording is known."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from hiosc_jax.errors import listed
from hiosc_jax.reading.clocks.dates import DAY_S, NO_TIME, DateReader
from hiosc_jax.reading.columns.names import split_unit, words_of
from hiosc_jax.reading.columns.time_columns import COLONLESS, UNIX_RANGE_S
from hiosc_jax.reading.labels.reshaping import PAIRED_DIARY
from hiosc_jax.reading.labels.sheet import Sheet
from hiosc_jax.reading.labels.spellings import NUMBER, all_match
from hiosc_jax.reading.notes import Notes
from hiosc_jax.reading.options import ReadOptions
from hiosc_jax.reading.tables.cells import NumberReader
from hiosc_jax.reading.tables.table import Block, Table
from hiosc_jax.reading.unit_names import TIME_UNITS, scale_of

_HOUR = r"(?:[01]?\d|2[0-4])"
DOTTED = rf"{_HOUR}[.,][0-5]\d"
_OFFSET = re.compile(r"(.*\d:\d\d.*?)\s*(?:Z|UTC|GMT|(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?)", re.I)
_UNDATED = r"(\d+ days?,? )?\d+:\d.*"
_MISSING = r"(?i)n/?a|nan|nat|none|null|-+|–|\?"
_SAMPLE_WORDS = {"sample", "samples", "index", "idx", "row"}
# A spreadsheet that has lost its format shows dates as days since 1900.
_SERIAL_DAY, _SERIAL_1970 = r"[45]\d{4}", 25569
# An interval that passes midnight and lasts longer is more likely a slip.
_LONGEST_NIGHT_S = 20 * 3600
_SMALL_HOURS_S = 6 * 3600


class Times(NamedTuple):
    """A sheet's times.

    Attributes:
      table: `start`, `end` and `duration`, NaN where a row has none; `start_offset` and
        `end_offset` from UTC, NaN for local time; and `date`, if the times themselves have none.
      written: `numbers` as they stand; seconds from midnight for `times` with colons; or seconds
        since 1970 on the wall clock for `dates`.
      notation: How to read them, if the user, the tool or the header says so.
      two_fields: Whether they are like `12:30` or `12.30`, and so may be times of day or not.
    """

    table: pd.DataFrame
    written: str
    notation: str
    two_fields: bool
    notes: tuple[str, ...] = ()


class TimeReader:
    """Reads the times of one sheet. `date_order` is the user's, or what other sheets showed."""

    def __init__(self, sheet: Sheet, options: ReadOptions, date_order: str | None) -> None:
        self._sheet, self._options = sheet, options
        self._lines = sheet.cells.index.to_numpy()
        self._table = Table(sheet.name, list(sheet.cells), iter(()), Notes())
        self._dates = DateReader(self._table, date_order)

    def read(self) -> Times:
        sheet, notation = self._sheet, self._options.label_time or self._stated_notation()
        start, end = (self._cells(role) for role in ("start", "end"))
        both = pd.concat([start, end])
        for line, cell in both[(both != "") & ~both.str.contains(r"\d")].items():
            raise sheet.fault(line, f"{cell[:40]!r} is not a time. Correct it.")
        is_clock = notation == "clock" or (not notation and self._are_bare_clock_times(both))
        if is_clock or not all_match(both, NUMBER):
            start, end = (cells.map(_with_colon) for cells in (start, end))
        both = pd.concat([start, end])
        is_wordy = both.str.contains(r"(?i)[^\W\d_]{3}") & ~both.str.contains(r"\d:\d|\d{4}")
        for line, cell in both[is_wordy].items():
            raise sheet.fault(line, f"{cell[:40]!r} is not a time. Correct it.")
        if all_match(both, NUMBER) and not all_match(both, COLONLESS) or not both.any():
            times = self._from_numbers(notation, all_match(both, DOTTED))
        elif notation == "stopwatch" or (
            all_match(both, _UNDATED) and not self._cells("date").any()
        ):
            table = self._from_stamps(start, end)
            times = Times(table, "times", notation, all_match(both, r"\d+:\d\d"))
        else:
            times = Times(self._from_dated(start, end), "dates", notation, False)
            if sheet.kind == PAIRED_DIARY:
                times = _after_midnight(times, sheet, start.str.fullmatch(_UNDATED).to_numpy(bool))
        coarse = times.written != "numbers" and all_match(start, r"(.*[ T])?\d+:\d\d(?![:\d]).*")
        times.table["duration"] = self._durations(times, coarse)
        times.table["duration_has_colon"] = all_match(self._cells("duration"), r"\d+:\d\d")
        is_dated = times.written == "dates"
        times.table["date"] = np.nan if is_dated else self.stamps(self._cells("date"))[0]
        return times

    def stamps(self, cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """Seconds on the wall clock, and its offsets from UTC where the cells state those."""
        parts = [_OFFSET.fullmatch(cell) for cell in cells]
        bare = [part[1] if part else cell for part, cell in zip(parts, cells, strict=True)]
        offsets_s = np.array([_offset_s(part) if part else np.nan for part in parts])
        if not any(bare):
            return np.full(len(bare), np.nan), offsets_s
        lines = np.resize(self._lines, len(bare))
        stamps = self._dates.read(pa.array(bare, pa.string()), lines)
        seconds = np.where(stamps.ns == NO_TIME, np.nan, stamps.ns // 1000 / 1e6)
        return seconds, np.zeros(len(bare)) if stamps.zone else offsets_s

    def _numbers(self, role: str, notation: str = "") -> np.ndarray:
        sheet, decimal = self._sheet, self._options.decimal
        if role not in sheet.roles:
            return np.full(len(self._lines), np.nan)
        cells, name = self._cells(role), sheet.roles[role]
        # Nobody writes thousandths of these units, so `10.000` may well be ten thousand.
        is_grouped = all_match(cells, r"\d{1,3}([.,]\d{3})*") and cells.str.contains("[.,]").any()
        if is_grouped and notation in ("ms", "us", "ns", "samples"):
            if not decimal:
                raise sheet.fault(
                    cells.index[cells.str.contains("[.,]")][0],
                    f"the mark in {name!r} may part thousands or decimals. Pass the decimal mark "
                    "as --decimal=point or --decimal=comma.",
                )
            cells = cells.str.replace("," if decimal == "point" else ".", "")
        columns = [
            pa.array(column, pa.string())
            for _, column in sheet.cells.assign(**{name: cells}).items()
        ]
        block = Block(columns, self._lines)
        return NumberReader(self._table, block, decimal).read(block, self._table.header.index(name))

    def _cells(self, role: str) -> pd.Series:
        cells = self._sheet.column(role)
        cells = cells.where(~cells.str.fullmatch(_MISSING), "")
        if role.endswith("date") and all_match(cells, _SERIAL_DAY):
            return cells.map(
                lambda cell: cell and str(np.datetime64(int(cell) - _SERIAL_1970, "D"))
            )
        return cells

    def _stated_notation(self) -> str:
        name = self._sheet.roles["start"]
        if unit_s := self._unit_s("start"):
            return next(unit for unit, worth_s in TIME_UNITS.items() if worth_s == unit_s)
        return "samples" if _SAMPLE_WORDS.intersection(words_of(name)) else self._sheet.notation

    def _unit_s(self, role: str) -> float | None:
        return scale_of("time", split_unit(self._sheet.roles.get(role, ""))[1])

    def _are_bare_clock_times(self, cells: pd.Series) -> bool:
        """Whether numbers can only be times of day: `9.30` beside a date, or `0930`."""
        if all_match(cells, rf"{_HOUR}[0-5]\d") and all_match(cells, r"\d{4}"):
            return bool(cells.str.match("0[1-9]").any()) and "date" in self._sheet.roles
        return "date" in self._sheet.roles and all_match(cells, DOTTED)

    def _from_numbers(self, notation: str, dotted: bool) -> Times:
        start, end = self._numbers("start", notation), self._numbers("end", notation)
        if (
            (own_s := self._unit_s("end"))
            and notation in TIME_UNITS
            and not self._options.label_time
        ):
            end = end * own_s / TIME_UNITS[notation]
        table = pd.DataFrame(
            {"start": start, "end": end, "start_offset": np.nan, "end_offset": np.nan}
        )
        earliest = np.fmin.reduce(start)
        for unit_s in [TIME_UNITS[notation]] if notation in TIME_UNITS else (1, 1e-3, 1e-6, 1e-9):
            if UNIX_RANGE_S[0] < earliest * unit_s < UNIX_RANGE_S[1]:
                table[["start", "end"]] *= unit_s
                return Times(table.assign(start_offset=0.0, end_offset=0.0), "dates", "", False)
        is_serial = all_match(self._cells("start"), _SERIAL_DAY + r"([.,]\d+)?") and not notation
        if (
            is_serial
            and self._cells("start").str.contains(r"[.,]\d{4}").any()
            and not (end - start > 1).any()
        ):
            table[["start", "end"]] = ((table[["start", "end"]] - _SERIAL_1970) * DAY_S).round(3)
            return Times(table, "dates", "", False)
        return Times(table, "numbers", notation, dotted)

    def _from_stamps(self, start: pd.Series, end: pd.Series, wraps: bool = True) -> pd.DataFrame:
        both = pd.concat([start, end])
        is_bare = both.str.fullmatch(NUMBER) & ~both.str.match(COLONLESS)
        if is_bare.any():
            is_odd = (both != "") & (is_bare if is_bare.mean() < 0.5 else ~is_bare)
            raise self._sheet.fault(
                both.index[is_odd][0],
                f"{both[is_odd].iloc[0][:40]!r} is unlike the other times. Write them all as "
                "numbers, or all as times.",
            )
        seconds, offsets_s = (values.reshape(2, -1) for values in self.stamps(both))
        if wraps:
            seconds[1] += DAY_S * _passes_midnight(*seconds, *np.nan_to_num(offsets_s))
        names = ("start", "end", "start_offset", "end_offset")
        return pd.DataFrame(dict(zip(names, [*seconds, *offsets_s], strict=True)))

    def _from_dated(self, start: pd.Series, end: pd.Series) -> pd.DataFrame:
        """A time of day takes the date of its column, or an end that of its start."""
        own_dates = start.str.extract(r"^(.*?\d.*?)[ T,]+\d\d?:\d\d")[0].fillna("")
        dates, end_dates = self._cells("date"), self._cells("end_date")
        dates = dates.where(start.str.fullmatch(_UNDATED), own_dates)
        is_open = end.str.fullmatch(_UNDATED) & (end_dates == "")
        start, end = _dated(dates, start), _dated(end_dates.where(end_dates != "", dates), end)
        both = pd.concat([start, end])
        for line, cell in both[both.str.fullmatch(_UNDATED)].items():
            raise self._sheet.fault(
                line, f"{cell!r} has no date, though other times have. Write them all in one way."
            )
        table = self._from_stamps(start, end, wraps=False)
        seconds = table[["start", "end", "start_offset", "end_offset"]].to_numpy().T
        passes = _passes_midnight(*seconds[:2], *np.nan_to_num(seconds[2:]))
        table["end"] += DAY_S * (passes & is_open.to_numpy())
        return table

    def _durations(self, times: Times, coarse: bool) -> np.ndarray:
        """In seconds, or as the starts are written if those are numbers or two fields."""
        cells = self._cells("duration")
        if "end" in self._sheet.roles or not cells.any():
            return np.full(len(cells), np.nan)
        stated_s = TIME_UNITS.get(times.notation)
        per_start_s = stated_s if times.written == "numbers" and stated_s else 1.0
        if cells.str.contains(":").any():
            return self.stamps(cells)[0] / per_start_s
        numbers, unit_s = self._numbers("duration"), self._unit_s("duration") or stated_s
        if coarse and not unit_s and np.nanmedian(numbers) < 300:
            raise self._sheet.fault(
                self._lines[0],
                "the times have no seconds, so the durations may be minutes. Pass "
                "--label_time=min if they are, and --label_time=s if not.",
            )
        return numbers * (unit_s or 1.0) / per_start_s


def _after_midnight(times: Times, sheet: Sheet, is_undated: np.ndarray) -> Times:
    """In a diary with a row a night, a bedtime in the small hours is on the day after its date."""
    table, activities = times.table.copy(), sheet.column("activity").to_numpy()
    overnight = table["end"] // DAY_S > table["start"] // DAY_S
    is_early = is_undated & (table["start"] % DAY_S < _SMALL_HOURS_S).to_numpy()
    is_late = is_early & np.isin(activities, activities[overnight])
    table.loc[is_late, ["start", "end"]] += DAY_S
    if is_late.any():
        places = listed(sheet.cells.index[is_late], 8)
        note = f"Times after midnight on line {places} were taken for the night after that date."
    elif (is_early & sheet.column("activity").str.contains("(?i)sleep|bed").to_numpy(bool)).any():
        note = (
            "Its bedtimes are all after midnight, and were put on the date beside them. If that "
            "is the evening's date, pass --label_offset=86400."
        )
    else:
        return times
    return times._replace(table=table, notes=(note,))


def _with_colon(cell: str) -> str:
    """A time of day as people write it, in the usual form.

    >>> [_with_colon(cell) for cell in ("9.30", "9h30", "0930", "9 pm", "9.3", "6.5.2024 9.30 Uhr")]
    ['9:30', '9:30', '09:30', '9:00 pm', '9:30', '6.5.2024 9:30']
    """
    cell = re.sub(r"(?i)(?<=\d)\s*(uhr|uur|hrs?|h|u)$", "", cell)
    if ":" in cell:
        return cell
    head, half = r"(?P<head>(?:.*[\d,] )?)", r"(?P<half>\s*[ap]\.?m\.?)?"
    for minutes in (
        r"\s*[.,hu]\s*(?P<minutes>[0-5]\d?)(?:\.(?P<seconds>\d\d)$)?",
        r"(?P<minutes>[0-5]\d)?",
    ):
        parts = re.fullmatch(rf"{head}(?P<hours>{_HOUR}){minutes}{half}", cell, re.IGNORECASE)
        if parts and (parts["minutes"] or parts["half"] or not parts["head"]):
            seconds = parts.groupdict().get("seconds")
            clock = f"{parts['hours']}:{(parts['minutes'] or '').ljust(2, '0')}"
            return (
                parts["head"] + clock + (f":{seconds}" if seconds else "") + (parts["half"] or "")
            )
    return cell


def _dated(dates: pd.Series, times: pd.Series) -> pd.Series:
    days = dates.str.replace(r"[ T]00:00.*", "", regex=True)
    return times.where(~times.str.fullmatch(_UNDATED) | (days == ""), days + " " + times)


def _offset_s(parts: re.Match[str]) -> float:
    east_s = int(parts[3] or 0) * 3600 + int(parts[4] or 0) * 60
    return -east_s if parts[2] == "-" else east_s


def _passes_midnight(
    start_s: np.ndarray, end_s: np.ndarray, start_offset_s: np.ndarray, end_offset_s: np.ndarray
) -> np.ndarray:
    """Whether an end that is earlier than its start is on the next day, and no slip of the pen.

    It is if the interval then lasts under 12 h, or starts after 13:00 and lasts under 20 h.
    """
    length_s = (end_s - end_offset_s) - (start_s - start_offset_s) + DAY_S
    is_late = start_s % DAY_S >= 13 * 3600
    return (length_s < DAY_S / 2) | (is_late & (length_s < _LONGEST_NIGHT_S))
