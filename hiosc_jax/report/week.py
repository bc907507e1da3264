"""Lays out each long recording with a line for each local day."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.inputs.batches import LONG_RECORDING_S
from hiosc_jax.report.digest import Digest
from hiosc_jax.report.strips import StripBlock, decided_blocks, decided_spans
from hiosc_jax.timeline.days import Calendar, Day

_SLICES_A_DAY = 480


class DayLine(NamedTuple):
    """One `day`. Its `blocks` lie on the wearer's clock, in seconds from midnight."""

    day: Day
    title: str
    hours: float
    blocks: list[StripBlock]
    start_s: float = 0.0
    end_s: float = 86400.0


class Week(NamedTuple):
    recording: str
    days: list[DayLine]


def _line(day: Day, calendar: Calendar, spans: pd.DataFrame, colours: Mapping[str, str]) -> DayLine:
    edges = np.linspace(day.start_s, day.end_s, _SLICES_A_DAY + 1)
    # The time before and after the recording stays blank, unlike a gap within it.
    edges = np.unique(edges.clip(spans["start"].min(), spans["end"].max()))
    blocks, midnight = decided_blocks(spans, edges, colours), pd.Timestamp(day.date)
    borders_s = np.ravel([(block.start_s, block.end_s) for block in blocks])
    clock_s = (calendar.wall_clock(borders_s) - midnight).total_seconds()
    # In the hour that comes twice, a block may end before it starts.
    blocks = [
        block._replace(start_s=start_s, end_s=max(start_s, end_s))
        for block, start_s, end_s in zip(blocks, clock_s[::2], clock_s[1::2], strict=True)
    ]
    return DayLine(day, f"{midnight:%a %d %b}", round((day.end_s - day.start_s) / 3600, 2), blocks)


def weeks_of(digest: Digest, colours: Mapping[str, str]) -> list[Week]:
    """One for each long recording that has dates."""
    weeks = []
    for name, rows in digest.answer.groupby("recording", sort=False):
        calendar, length_s = digest.calendars.get(str(name)), rows["end_s"].max()
        if calendar and length_s >= LONG_RECORDING_S:
            spans = decided_spans(rows, digest.not_worn)
            lines = [_line(day, calendar, spans, colours) for day in calendar.days(length_s)]
            weeks.append(Week(str(name), lines))
    return weeks
