"""BORIS's exports: aggregated events, and events as rows of START and STOP."""

import dataclasses
import json
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hiosc_jax.reading.columns.names import words_of
from hiosc_jax.reading.labels.sheet import FILE_OFFSETS, Sheet, file_name_in

_MEDIA = ("Media file", "Media file path", "Media file name")
_BOOKKEEPING = re.compile(
    r"Observation (date|type|duration.*)|Description|Source|Total (length|duration)|FPS.*"
    r"|Media duration.*|Coding duration|Time offset.*|Behavior type|Duration.*|Image .*|Modifier.*",
    re.IGNORECASE,
)
_HEADERS = (
    *("Observation id", "Observation date", "Observation type", "Source", "Subject", "Behavior"),
    *("Time", "Start (s)", "Time offset (s)", "Media duration (s)", *_MEDIA),
)
_NOBODY = "No focal subject"
# The column that is added for times which count from midnight.
ZERO = "midnight of Observation date"
_HOUR_S = 3600


def _as_boris_writes(header: str) -> str:
    """Were a retyped header missed, its times would be read without their offsets."""
    return next((own for own in _HEADERS if words_of(own) == words_of(header)), header)


def from_export(sheet: Sheet, preamble: Sequence[Sequence[str]]) -> Sheet | None:
    """None if it is not BORIS's. Its older exports name the observation above the table."""
    above = {row[0].strip(): row[1].strip() for row in preamble if len(row) > 1}
    cells = sheet.cells.rename(columns=_as_boris_writes)
    if not cells.columns.is_unique:
        cells = sheet.cells.copy()
    if "Behavior" not in cells or not ("Observation id" in cells or "Observation id" in above):
        return None
    for name in ("Observation id", "Observation date", "Time offset (s)"):
        if name in above and name not in cells:
            cells[name] = above[name]
    for name in cells.columns.intersection(_MEDIA):
        cells[name] = cells[name].map(file_name_in)
    if "Subject" in cells:
        cells["Subject"] = cells["Subject"].replace(_NOBODY, "")
    notes = list(sheet.notes)
    if "Time offset (s)" in cells and cells["Time offset (s)"].str.contains("[1-9]").any():
        notes.append(
            "The observation has a time offset in BORIS. Its times were taken as they are "
            "written; --label_offset moves them."
        )
    if {"Source", "Media duration (s)"} <= set(cells):
        cells[FILE_OFFSETS] = list(map(_playlist, cells["Source"], cells["Media duration (s)"]))
    if (midnights := _midnights(cells)).any():
        cells[ZERO] = midnights
        notes.append(
            "The times of a live observation begin at about its time of day, so they were counted "
            "from midnight. --label_offset=0 counts them from the first sample."
        )
    remarks = frozenset([FILE_OFFSETS, *filter(_BOOKKEEPING.fullmatch, cells)])
    return dataclasses.replace(
        sheet, cells=cells, kind="BORIS", notation="s", remarks=remarks, notes=tuple(notes)
    )


def _playlist(source: str, durations: str) -> str:
    """Time runs on through a player's videos, so one's own time is less that of those before."""
    videos = [
        file_name_in(name) for name in re.sub(r"player #\d+:", "", source.split("|")[0]).split(";")
    ]
    lengths_s = pd.to_numeric(durations.split("|")[0].split(";"), errors="coerce")
    if len(videos) < 2 or len(videos) != len(lengths_s) or np.isnan(lengths_s).any():
        return ""
    starts_s = np.cumsum(lengths_s) - lengths_s
    return json.dumps(dict(zip(videos, (-starts_s).tolist(), strict=True)))


def _midnights(cells: pd.DataFrame) -> pd.Series:
    """The date that each row counts from, if its observation is live and goes by the clock."""
    starts = cells.columns.intersection(["Start (s)", "Time"])
    live = cells.columns.intersection(["Observation type", "Source", *_MEDIA])
    if starts.empty or live.empty or "Observation date" not in cells:
        return pd.Series("", cells.index)
    is_live = cells[live].stack().str.fullmatch("(?i)live( observation)?").groupby(level=0).any()
    begun = pd.to_datetime(cells["Observation date"], format="ISO8601", errors="coerce")
    first_s = (
        pd.to_numeric(cells[starts[0]], errors="coerce")
        .groupby(cells["Observation id"])
        .transform("min")
    )
    of_day_s = (begun - begun.dt.normalize()).dt.total_seconds()
    by_clock = is_live & first_s.between(np.maximum(of_day_s - _HOUR_S, _HOUR_S), 24 * _HOUR_S)
    return begun.dt.strftime("%Y-%m-%d 00:00:00").where(by_clock, "")
