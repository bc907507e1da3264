"""Gives a row to each interval, in label files that are laid out in another way."""

import dataclasses
import re
from collections.abc import Sequence

import pandas as pd

from hiosc_jax.reading.columns.names import split_unit
from hiosc_jax.reading.labels.sheet import Sheet
from hiosc_jax.reading.labels.spellings import END_WORDS, START_WORDS, all_match, kind_of_column
from hiosc_jax.reading.tables.cells import loose_key

PAIRED_DIARY = "a diary with a pair of columns for each activity"
_TIME_WORDS = {"time", "at", "of"}
_CLOCK = r"\d\d?[:.h]\d\d(?:\s*[ap]m)?"
_RANGE = rf"(?i)^({_CLOCK})\s*(?:-|–|—|to)\s*({_CLOCK})$"


def paired_columns(names: Sequence[str]) -> dict[str, tuple[str, str]]:
    """The start and the end column of each activity that a header names.

    Examples:
      >>> paired_columns(["date", "Sleep start", "Sleep end", "start_nap2", "end_nap2"])
      {'sleep': ('Sleep start', 'Sleep end'), 'nap2': ('start_nap2', 'end_nap2')}
    """
    sides: tuple[dict[str, str], dict[str, str]] = {}, {}
    for name in names:
        words = [word for word in split_unit(name)[0] if word not in _TIME_WORDS]
        for side, marks in zip(sides, (START_WORDS, END_WORDS), strict=True):
            places = [at for at, word in enumerate(words) if word in marks]
            if places and len(words) > 1 and "date" not in words:
                at = places[0] if places[0] == 0 else places[-1]
                side[" ".join(words[:at] + words[at + 1 :])] = name
    starts, ends = sides
    return {what: (starts[what], ends[what]) for what in starts if what in ends}


def from_pairs(sheet: Sheet) -> Sheet:
    """For a diary with a row a day, and a pair of columns for each activity."""
    pairs = paired_columns([name for name in sheet.cells if name not in sheet.remarks])
    if not pairs or "start" in sheet.roles:
        return sheet
    if "activity" in sheet.roles:  # Then the words beside start and end name no activity.
        (start, end), *others = pairs.values()
        roles = sheet.roles | {"start": start, "end": end}
        return sheet if others else dataclasses.replace(sheet, roles=roles)
    cells, parts = sheet.cells, []
    shared = cells.drop(columns=[name for pair in pairs.values() for name in pair])
    units = {split_unit(name)[1] for pair in pairs.values() for name in pair}
    unit = f" ({units.pop()})" if len(units) == 1 and all(units) else ""
    roles = {"start": f"start{unit}", "end": f"end{unit}", "activity": "activity"}
    for what, (start, end) in pairs.items():
        times = {roles["start"]: cells[start], roles["end"]: cells[end]}
        part = shared.assign(**times, activity=re.sub(r"(?<=\D)\s*\d+$", "", what))
        parts.append(part[(cells[start] + cells[end]).str.contains(r"\d")])
    return dataclasses.replace(
        sheet,
        cells=pd.concat(parts).sort_index(kind="stable"),
        kind=PAIRED_DIARY,
        roles=sheet.roles | roles,
    )


def from_ranges(sheet: Sheet) -> Sheet:
    """For a diary whose one column of times reads `9:30-10:15`."""
    if sheet.roles.keys() & {"end", "duration"} or not all_match(sheet.column("start"), _RANGE):
        return sheet
    start, ends = sheet.roles["start"], sheet.column("start").str.extract(_RANGE).fillna("")
    cells = sheet.cells.assign(**{start: ends[0], f"{start} (end)": ends[1]})
    return dataclasses.replace(sheet, cells=cells, roles=sheet.roles | {"end": f"{start} (end)"})


def event_column(sheet: Sheet) -> str | None:
    """The column that says whether a row starts or stops its activity, if one does."""
    if "event" in sheet.roles:
        return sheet.roles["event"]
    words = "|".join([*START_WORDS, *END_WORDS, "point"])
    free = (name for name in sheet.cells if name not in sheet.roles.values())
    return next((name for name in free if all_match(sheet.cells[name], words)), None)


def from_events(sheet: Sheet) -> Sheet:
    """Pairs each START with the next STOP of the same activity, person and observation."""
    if sheet.roles.keys() & {"end", "duration"} or not (event := event_column(sheet)):
        return sheet
    roles, cells = sheet.roles, sheet.cells
    keys = [roles[role] for role in ("activity", "recording", "subject") if role in roles]
    keys += [name for name in cells if kind_of_column(name) in ("tier", "file", "person")]
    # A video's events may go on in the next video, and a row's own number pairs with none.
    keys = [name for name in keys if "media" not in name.lower() and not cells[name].is_unique]
    owners = [tuple(map(loose_key, row)) for row in cells[[roles["activity"], *keys]].to_numpy()]
    waiting: dict[tuple[str, ...], list[int]] = {}
    stops: dict[int, int] = {}
    for row, (word, owner) in enumerate(zip(cells[event].str.lower(), owners, strict=True)):
        if word in START_WORDS:
            waiting.setdefault(owner, []).append(row)
        elif word not in END_WORDS:
            stops[row] = row
        elif waiting.get(owner):
            stops[waiting[owner].pop(0)] = row
        else:
            raise sheet.fault(cells.index[row], f"{owner[0]!r} stops, but has not started.")
    if unpaired := [row for rows in waiting.values() for row in rows]:
        raise sheet.fault(
            cells.index[min(unpaired)],
            f"{owners[min(unpaired)][0]!r} starts, and never stops. Add its STOP row.",
        )
    firsts = sorted(stops)
    paired, lasts = cells.iloc[firsts].copy(), cells.iloc[[stops[row] for row in firsts]]
    for end, start in (("end", "start"), ("end_date", "date")):
        if start in roles:
            roles = roles | {end: f"{end} of {roles[start]}"}
            paired[roles[end]] = lasts[roles[start]].to_numpy()
    return dataclasses.replace(sheet, cells=paired, roles=roles | {"event": event})
