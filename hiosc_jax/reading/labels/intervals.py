"""Reads all that `--labels` names as logs of intervals: who did what, from when to when."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from hiosc_jax.errors import InputError, listed
from hiosc_jax.reading.clocks.dates import DAY_S, DateReader
from hiosc_jax.reading.labels.opening import file_sheets, frame_sheet, label_paths
from hiosc_jax.reading.labels.roles import column_named, given_roles, unused_columns, with_roles
from hiosc_jax.reading.labels.sheet import FILE_OFFSETS, Sheet
from hiosc_jax.reading.labels.spellings import NUMBER, all_match
from hiosc_jax.reading.labels.times import TimeReader, Times
from hiosc_jax.reading.notes import Notes
from hiosc_jax.reading.options import ReadOptions, flag
from hiosc_jax.reading.tables.cells import loose_key
from hiosc_jax.reading.tables.table import Table

# The name of each row's own file is one more column that may say whose row it is.
LABEL_FILE = "label file"
_DOUBTFUL_DAYS, _MOST_DAYS = 2, 300
_NO_COUNT = ("", "-", "–", "?", "na", "n/a", "nan", "<na>", "none", "null")


@dataclasses.dataclass(frozen=True)
class Log:
    """The intervals of one `--labels`, or of those of its files that write times alike.

    Attributes:
      rows: The columns of `Times.table`; `activity`, `repetitions`, `recording` and `subject`;
        `file`, `line` and `file_offsets`; and what `--label_offset` gives: `shift_s`, or the date
        and time `zero` with its `zero_offset`.
      others: The same rows' text in the columns that have no role.
      written: As in `Times`, like `notation` and `two_fields`.
      has_ends: Whether it gives ends or durations. If not, each row lasts until the next.
      kind: What wrote it, in words, and `roles` which columns were used.
      left_out: How many rows `--label_where` did not choose.
      by_column: As in `Sheet`.
      has_own_offset: Whether the user gave `--label_offset`.
    """

    name: str
    rows: pd.DataFrame
    others: pd.DataFrame
    written: str
    notation: str
    two_fields: bool
    has_ends: bool
    kind: str
    roles: dict[str, str]
    row_word: str
    left_out: int
    notes: tuple[str, ...]
    by_column: bool
    has_own_offset: bool

    def fault(self, row: int, problem: str) -> InputError:
        file, line = self.rows.loc[row, ["file", "line"]]
        return InputError(f"{file}, {self.row_word} {line}: {problem}")

    def places(self, rows: Sequence[int] | pd.Index, most: int = 10) -> str:
        """Where some rows stand, for a message."""
        sources = self.rows.loc[rows, ["file", "line"]].drop_duplicates()
        if self.rows["file"].nunique() == 1:
            return f"{self.row_word} {listed(sources['line'], most)}"
        places = (
            f"{PurePath(file).name} {self.row_word} {line}" for file, line in sources.to_numpy()
        )
        return listed(places, most)


def read_logs(options: ReadOptions) -> list[list[Log]]:
    """The logs of each source in `options.labels`."""
    sources = [_sheets(source, options) for source in options.labels]
    _check_flags_apply([sheet for sheets in sources for sheet in sheets], options)
    return [
        _logs(sheets, source, options)
        for sheets, source in zip(sources, options.labels, strict=True)
    ]


def _sheets(source: Any, options: ReadOptions) -> list[Sheet]:
    if isinstance(source, pd.DataFrame):
        return [frame_sheet(source)]
    return [sheet for path in label_paths(source) for sheet in file_sheets(path, options)]


def _check_flags_apply(sheets: list[Sheet], options: ReadOptions) -> None:
    """A flag may be about just one of several files, but not about none."""
    named = [("label_columns", name) for _, name in given_roles(options)]
    named += [("label_where", name) for name, _ in options.label_where]
    if options.label_offset and not re.match(r"[-+.]?\d", options.label_offset):
        named.append(("label_offset", options.label_offset))
    for option, name in named:
        if name != LABEL_FILE and not any(column_named(sheet, name) for sheet in sheets):
            raise InputError(
                f"--{option} names the column {name!r}, which {sheets[0].name} lacks; it has "
                f"{listed(sheets[0].cells, 30)}."
            )


def _logs(sheets: list[Sheet], source: Any, options: ReadOptions) -> list[Log]:
    name = sheets[0].name if isinstance(source, pd.DataFrame) else os.fspath(source)
    usable, notes, left_out = [], [], 0
    for sheet in sheets:
        try:
            sheet = with_roles(sheet, options)
        except InputError:
            # A workbook often has a sheet of instructions or codes, which holds no time at all.
            if len(sheets) == 1 or sheet.cells.stack().str.contains(r"\d[:.,]\d|^\d{2,}$").any():
                raise
            notes.append(f"Passed over {sheet.name}, which holds no times.")
            continue
        if LABEL_FILE not in sheet.cells:
            cells = sheet.cells.assign(**{LABEL_FILE: _own_name(sheet, name, len(sheets) > 1)})
            sheet = dataclasses.replace(sheet, cells=cells)
        chosen = sheet.cells[_chosen(sheet, options)]
        left_out += len(sheet.cells) - len(chosen)
        if chosen[sheet.roles["activity"]].any():
            usable.append(dataclasses.replace(sheet, cells=chosen))
    if not usable and left_out:
        raise _nothing_chosen(sheets, name, options)
    if not usable:
        raise InputError(f"--labels: no row of {name} names an activity. Fill some in.")
    order = options.date_order or _date_order(usable)
    alike: dict[tuple[object, ...], list[Log]] = {}
    for sheet in usable:
        log = _log(sheet, options, order)
        alike.setdefault(
            (log.written, log.notation, log.two_fields, log.has_ends, log.by_column), []
        ).append(log)
    logs = [_joined(name, parts) for parts in alike.values()]
    logs[0] = dataclasses.replace(logs[0], left_out=left_out, notes=(*notes, *logs[0].notes))
    return logs


def _own_name(sheet: Sheet, source: str, several: bool) -> str:
    """With the folders below the one that was passed, since those may name the person."""
    path = PurePath(sheet.name)
    is_inside = several and path.is_relative_to(source) and path != PurePath(source)
    return path.relative_to(source).as_posix() if is_inside else path.name


def _chosen(sheet: Sheet, options: ReadOptions) -> np.ndarray:
    """The rows that `--label_where` keeps: in each column that it names, any of the values."""
    kept = np.ones(len(sheet.cells), bool)
    for wanted in dict.fromkeys(name for name, _ in options.label_where):
        if column := column_named(sheet, wanted):
            values = [loose_key(value) for name, value in options.label_where if name == wanted]
            kept &= sheet.cells[column].map(loose_key).isin(values).to_numpy()
    return kept


def _nothing_chosen(sheets: list[Sheet], name: str, options: ReadOptions) -> InputError:
    has = []
    for wanted in dict.fromkeys(column for column, _ in options.label_where):
        columns = [
            sheet.cells[header] for sheet in sheets if (header := column_named(sheet, wanted))
        ]
        values = dict.fromkeys(value for cells in columns for value in cells)
        has.append(f"{wanted} is one of {listed(map(repr, values), 12)}")
    return InputError(f"--label_where leaves no row of {name}, in which {' and '.join(has)}.")


def _date_order(sheets: list[Sheet]) -> str | None:
    """One file's 13th of a month settles the others'."""
    dates = DateReader(Table("", [], iter(()), Notes()), None)
    for sheet in sheets:
        for role in ("date", "end_date", "start", "end", "offset"):
            dates.learn_order(sheet.column(role).unique().tolist())
    return dates.order


def _log(sheet: Sheet, options: ReadOptions, date_order: str | None) -> Log:
    has_ends = bool(sheet.roles.keys() & {"end", "duration"})
    sheet = _filled_down(sheet)
    # With no ends, a row that names no activity still ends the one before it.
    is_named = sheet.column("activity") != ""
    is_timed = sheet.column("start") != ""
    sheet = dataclasses.replace(sheet, cells=sheet.cells[is_named | (is_timed & (not has_ends))])
    reader = TimeReader(sheet, options, date_order)
    times, (counts, count_notes) = reader.read(), _repetitions(sheet)
    rows = times.table.assign(
        **{role: sheet.column(role).to_numpy() for role in ("activity", "recording", "subject")},
        **_offsets(sheet, reader, options),
        repetitions=counts,
        file_offsets=sheet.cells[FILE_OFFSETS].to_numpy() if FILE_OFFSETS in sheet.cells else "",
        file=sheet.name,
        line=sheet.cells.index,
    )
    _check_intervals(sheet, times, has_ends)
    unused = unused_columns(sheet)
    if ("-", LABEL_FILE) in given_roles(options):
        unused.remove(LABEL_FILE)
    return Log(
        name=sheet.name,
        rows=rows,
        others=sheet.cells[unused].reset_index(drop=True),
        written=times.written,
        notation=times.notation,
        two_fields=times.two_fields,
        has_ends=has_ends,
        kind=sheet.kind,
        roles={role: name for role, name in sheet.roles.items() if sheet.cells[name].any()},
        row_word=sheet.row_word,
        left_out=0,
        notes=(*sheet.notes, *count_notes, *times.notes, *_on_lengths(sheet, times)),
        by_column=sheet.by_column and not (options.label_offset or options.label_time),
        has_own_offset=bool(options.label_offset),
    )


def _repetitions(sheet: Sheet) -> tuple[np.ndarray, list[str]]:
    """Each row's count or NaN, and a note on any cells that are no count."""
    cells = sheet.column("repetitions")
    is_count = cells.str.fullmatch(r"[0-9]{1,9}([.,][0-9]{1,2})?").to_numpy(bool)
    counts = cells.where(is_count, "nan").str.replace(",", ".").to_numpy(float)
    odd = cells[~is_count & ~cells.str.casefold().isin(_NO_COUNT)]
    places = listed((f"{cell[:20]!r} in {sheet.row_word} {line}" for line, cell in odd.items()), 5)
    note = f"Some repetitions are no plain number such as 12, and were left out: {places}."
    return counts, [note] if len(odd) else []


def _filled_down(sheet: Sheet) -> Sheet:
    """People often write a date, or a name, only on the first of its rows."""
    cells, notes = sheet.cells.copy(), list(sheet.notes)
    for role in sheet.roles.keys() & {"date", "subject", "recording"} if not sheet.notation else ():
        column = sheet.column(role)
        # Where a name is also repeated, an empty cell means any recording or anybody.
        is_repeated = ((column == column.shift()) & (column != "")).any()
        if role == "date" or not is_repeated:
            filled = column.where(column != "").astype("string").ffill().fillna("")
            cells[sheet.roles[role]] = filled.to_numpy(object)
            if role != "date" and (filled != column).any():
                notes.append(f"Rows with no {role} took that of the row above.")
    return dataclasses.replace(sheet, cells=cells, notes=tuple(notes))


def _offsets(sheet: Sheet, reader: TimeReader, options: ReadOptions) -> dict[str, Any]:
    """Seconds to add to the rows, or the date and time that they count from."""
    given, cells = options.label_offset, sheet.column("offset")
    if given and not column_named(sheet, given):
        cells = pd.Series(given if re.match(r"[-+.]?\d", given) else "", cells.index, object)
    elif given and not cells.all():
        # A video has one offset, which may stand on the first of its rows alone.
        owners = [sheet.column(role).to_numpy() for role in ("recording", "subject")]
        cells = cells.where(cells != "").astype("string").groupby(owners).ffill().fillna("")
        for line in cells.index[cells == ""]:
            raise sheet.fault(line, f"the column {given!r} has no offset. Fill it in, or write 0.")
    offsets: dict[str, Any] = {"shift_s": 0.0, "zero": np.nan, "zero_offset": np.nan}
    if all_match(cells, NUMBER):
        offsets["shift_s"] = cells.str.replace(",", ".").replace("", "0").to_numpy(float)
    elif all_match(cells, r"[-+]?\d+:\d\d:\d\d([.,]\d+)?"):
        signs = np.where(cells.str.startswith("-"), -1, 1)
        offsets["shift_s"] = signs * reader.stamps(cells.str.lstrip("+-"))[0]
    elif all_match(cells, r".*\d[-/. ].*\d[ T,]+\d\d?:\d\d.*"):
        offsets["zero"], offsets["zero_offset"] = reader.stamps(cells)
    elif cells.any():
        raise InputError(
            f"--label_offset is {cells[cells != ''].iloc[0]!r}. Pass seconds, as in -2.5; a date "
            "and time, as in '2024-05-06 14:00:03'; or the name of a column of either."
        )
    return offsets


def _check_intervals(sheet: Sheet, times: Times, has_ends: bool) -> None:
    table = times.table
    offsets_s = (table["end_offset"] - table["start_offset"]).fillna(0)
    lengths = (table["end"] - table["start"] - offsets_s).fillna(table["duration"])
    # On the night that the clocks go back, an hour with one offset given may seem to run backwards.
    lengths += 3600 * (table["end_offset"].isna() != table["start_offset"].isna())
    wrong = (table["start"].isna() | (has_ends & ~(lengths >= 0))).to_numpy()
    if wrong.any():
        hint = ""
        if times.written != "numbers":
            hint = (
                " Write times after noon as 13:15 or 1:15 pm, and those of an hour that comes "
                "twice with their offset, as 02:30+01:00."
            )
        raise sheet.fault(
            sheet.cells.index[wrong][0],
            f"the interval lacks a start or an end, or ends before it starts.{hint}",
        )
    if has_ends and not lengths.any():
        end = sheet.roles.get("end", sheet.roles.get("duration", ""))
        raise InputError(
            f"--labels: every row of {sheet.name} is a moment with no length. If each lasts until "
            f"the next, pass {flag('label_columns', f'-={end}')}."
        )


def _on_lengths(sheet: Sheet, times: Times) -> list[str]:
    """A slip in a date makes one row far longer than any activity."""
    days = (times.table["end"] - times.table["start"]).set_axis(sheet.cells.index) / DAY_S
    if times.written != "dates":
        return []
    for line, length in days[days > _MOST_DAYS].items():
        raise sheet.fault(line, f"the interval lasts {length:,.0f} days. Correct its dates.")
    long = days[days > _DOUBTFUL_DAYS]
    places = listed((f"{sheet.row_word} {line} ({n:.0f} days)" for line, n in long.items()), 5)
    return [f"Check the dates of intervals that last for days: {places}."] if len(long) else []


def _joined(name: str, logs: list[Log]) -> Log:
    return dataclasses.replace(
        logs[0],
        name=name,
        rows=pd.concat([log.rows for log in logs], ignore_index=True),
        others=pd.concat([log.others for log in logs], ignore_index=True).fillna(""),
        notes=tuple(dict.fromkeys(note for log in logs for note in log.notes)),
    )
