"""Decides which of a label file's columns hold the times, the activity, and whose row it is."""

import dataclasses
import re
from collections.abc import Sequence

from hiosc_jax.errors import InputError, listed, unknown_choice
from hiosc_jax.reading.labels import boris, reshaping
from hiosc_jax.reading.labels.elan import TIME_HEADER
from hiosc_jax.reading.labels.sheet import Sheet
from hiosc_jax.reading.labels.spellings import (
    DATE,
    LABEL_ROLES,
    MOMENT_NAMES,
    NUMBER,
    all_match,
    holds_times,
    kind_of_column,
    plain_name,
)
from hiosc_jax.reading.options import ReadOptions, flag

_KNOWN_NAMES = {*MOMENT_NAMES, *(name for names in LABEL_ROLES.values() for name in names)}


def header_score(cells: Sequence[str], options: ReadOptions) -> int:
    """How many names in a row are understood."""
    given = {name.casefold() for pair in options.label_columns for name in pair}
    names = [cell.strip() for cell in cells if 0 < len(cell) < 200]
    known = [
        name.casefold() in given or plain_name(name) in _KNOWN_NAMES or TIME_HEADER.fullmatch(name)
        for name in names
    ]
    return sum(map(bool, known)) + 2 * len(reshaping.paired_columns(names))


def column_named(sheet: Sheet, wanted: str) -> str | None:
    """By its name as written, or else without regard to case, punctuation and unit."""
    names = list(sheet.cells)
    alike = [name for name in names if plain_name(name) == plain_name(wanted) != ""]
    return wanted if wanted in names else next(iter(alike), None)


def given_roles(options: ReadOptions) -> list[tuple[str, str]]:
    """The (ours, theirs) pairs of --label_columns, whichever way round they were written."""
    ours, pairs = [*LABEL_ROLES, "-"], []
    for left, right in options.label_columns:
        if left not in ours and right not in ours:
            raise unknown_choice("role in --label_columns", left, ours)
        pairs.append((left, right) if left in ours else (right, left))
    return pairs


def with_roles(sheet: Sheet, options: ReadOptions) -> Sheet:
    """With a row for each interval, or for each start, and the roles of its columns."""
    given = [(role, column_named(sheet, name)) for role, name in given_roles(options)]
    chosen = {role: name for role, name in given if name and role != "-"}
    ignored = {name for role, name in given if name and role == "-"}
    if options.label_offset and (name := column_named(sheet, options.label_offset)):
        chosen["offset"] = name
    taken = {*chosen.values(), *ignored}
    roles = {role: name for role, name in sheet.roles.items() if name not in taken} | chosen
    free = {
        plain_name(name): name
        for name in reversed(sheet.cells.columns)
        if name not in {*taken, *roles.values()}
    }
    # A tool's format settles all of its columns, but for BORIS, which names them as people do.
    for role, spellings in () if sheet.roles else LABEL_ROLES.items():
        if role not in roles and (found := [free[name] for name in spellings if name in free]):
            roles[role] = found[0]
    if boris.ZERO in sheet.cells:
        roles.setdefault("offset", boris.ZERO)
    sheet = dataclasses.replace(sheet, roles=roles, remarks=sheet.remarks | ignored)
    sheet = _with_dates(reshaping.from_pairs(_with_start(sheet, free)))
    _check_roles(sheet)
    return reshaping.from_events(reshaping.from_ranges(sheet))


def unused_columns(sheet: Sheet) -> list[str]:
    """Those that hold something, and that neither a role nor the user has spoken for."""
    spoken_for = {*sheet.roles.values(), *sheet.remarks}
    return [
        name
        for name, cells in sheet.cells.items()
        if name not in spoken_for and kind_of_column(name) != "remark" and cells.any()
    ]


def _with_start(sheet: Sheet, free: dict[str, str]) -> Sheet:
    """A file with no start may have one column of times, or the times among its dates."""
    roles = dict(sheet.roles)
    if "start" not in roles and (found := [free[name] for name in MOMENT_NAMES if name in free]):
        roles["start"] = found[0]
    for time, date in (("start", "date"), ("end", "end_date")):
        if time not in roles and date in roles and holds_times(sheet.column(date)):
            roles[time] = roles.pop(date)
    return dataclasses.replace(sheet, roles=roles)


def _with_dates(sheet: Sheet) -> Sheet:
    """Columns of nothing but dates are the rows' dates, whatever they are called."""
    dates = [name for name in unused_columns(sheet) if all_match(sheet.cells[name], DATE)]
    is_clock = sheet.column("start").str.match(r"\d\d?[:.hu]\d\d(?!\.\d{4})").any()
    if "date" in sheet.roles or not is_clock or sheet.notation or len(dates) not in (1, 2):
        return sheet
    roles = dict(zip(("date", "end_date"), dates, strict=False))
    note = f"Took {listed(map(repr, dates))} for the rows' dates; see --label_columns."
    return dataclasses.replace(sheet, roles=sheet.roles | roles, notes=(*sheet.notes, note))


def _check_roles(sheet: Sheet) -> None:
    roles, unused = sheet.roles, unused_columns(sheet)
    times = [name for name in unused if holds_times(sheet.cells[name])]
    if {"start", "activity"} <= roles.keys():
        # With no end, each row lasts until the next. That is wrong if another column is the end.
        ends = [name for name in times if kind_of_column(name) == "other"]
        if roles.keys() & {"end", "duration"} or reshaping.event_column(sheet) or not ends:
            return
        raise InputError(
            f"--labels: {sheet.name} has no column named end or duration, and {ends[0]!r} may be "
            f"one. Pass {_with_pair(sheet, 'end', ends[0])} or duration= if it is, and "
            f"{_with_pair(sheet, '-', ends[0])} if each row lasts until the next."
        )
    guesses = _guessed_roles(sheet, unused, times)
    advice = "Name them with --label_columns, as in start=Beginn,end=Ende,activity=Tätigkeit."
    if {"start", "activity"} <= {*roles, *guesses}:
        pairs = ",".join(f"{role}={name}" for role, name in guesses.items())
        advice = f"Going by their cells, pass {flag('label_columns', pairs)}."
    has_header = not all(re.fullmatch(r"column \d+", name) for name in sheet.cells)
    has = (
        listed(sheet.cells, 20)
        if has_header
        else f"no header, so its own are {listed(sheet.cells)}"
    )
    raise InputError(
        f"--labels: {sheet.name} needs the columns start, end and activity; it has {has}. {advice}"
    )


def _with_pair(sheet: Sheet, role: str, name: str) -> str:
    return flag("label_columns", f"{role}={name}")


def _guessed_roles(sheet: Sheet, unused: list[str], times: list[str]) -> dict[str, str]:
    """The missing roles, for advice, where the cells leave no choice."""
    guesses = {}
    written = [name for name in times if not all_match(sheet.cells[name], NUMBER)]
    times = written if len(written) >= 2 else times
    missing = [role for role in ("start", "end") if role not in sheet.roles]
    if "start" in missing and 0 < len(times) <= len(missing):
        guesses = dict(zip(missing, times, strict=False))
    texts = [
        name
        for name in unused
        if kind_of_column(name) == "other"
        and not (holds_times(sheet.cells[name]) or all_match(sheet.cells[name], DATE))
    ]
    if "activity" not in sheet.roles and len(texts) == 1:
        guesses["activity"] = texts[0]
    return guesses
