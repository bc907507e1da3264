"""Lays a timeline out as strips of signal and coloured bands, for the page and the plot alike."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.background import is_null
from hiosc_jax.data.stretches import time_covered, without_time
from hiosc_jax.report.envelope import Envelope, Trace
from hiosc_jax.report.style import (
    BACKGROUND_COLOUR,
    NOT_WORN_COLOUR,
    UNKNOWN_COLOUR,
    UNTAUGHT_COLOUR,
    elapsed_text,
)
from hiosc_jax.timeline.bouts import is_background
from hiosc_jax.timeline.days import Calendar
from hiosc_jax.timeline.smoothing import activities_of, merge_windows

MOST_SIGNAL_STRIPS = 12
_DAY_S = 86400
# No class can have this name, though one may be called `background`.
_BACKGROUND, _NOT_WORN = "unknown|background", "unknown|not worn"
_TITLES = {"": "no data", _BACKGROUND: "background", _NOT_WORN: "not worn"}
_COLOURS = {"unknown": UNKNOWN_COLOUR, _BACKGROUND: BACKGROUND_COLOUR, _NOT_WORN: NOT_WORN_COLOUR}
_SIGNAL_POINTS = 700
_MOST_BLOCKS_A_BAND = 400
_MOST_BLOCKS = 20000
_MOST_TICKS = 9
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)


class StripBlock(NamedTuple):
    """A stretch of one activity. `colour` is None where there is no data.

    In a slice of time that several have, it takes its `share` of the band's height, `above` others.
    """

    start_s: float
    end_s: float
    label: str
    colour: str | None
    share: float = 1.0
    above: float = 0.0

    @property
    def is_captioned(self) -> bool:
        """The background and missing data are drawn quietly, without their names."""
        return self.share == 1 and self.colour not in (None, BACKGROUND_COLOUR)


@dataclasses.dataclass(frozen=True)
class Strip:
    """A recording, or one day of a long one.

    Attributes:
      detail: The day or date, if there is one to tell.
      predicted: The model's decisions.
      labelled: The input's own labels, if any.
      slice_s: If the bands show the activities' shares of each slice of time, its length.
      ticks: Times with their text.
      origin: The date and time at which the recording started, if it has one.
    """

    recording: str
    detail: str
    start_s: float
    end_s: float
    traces: list[Trace]
    predicted: list[StripBlock]
    labelled: list[StripBlock]
    slice_s: float | None
    ticks: list[tuple[float, str]]
    origin: pd.Timestamp | None

    @property
    def shaded(self) -> list[StripBlock]:
        """The unknown stretches, which are marked behind the signal too."""
        return [
            block for block in self.predicted if block.colour == UNKNOWN_COLOUR and block.share == 1
        ]


def _shares(spans: pd.DataFrame, edges: np.ndarray) -> np.ndarray:
    """The share of each slice between `edges` that the spans cover."""
    corners = spans[["start", "end"]].to_numpy(float)
    return time_covered(corners, edges[:-1], edges[1:]) / np.diff(edges)


def _within(spans: pd.DataFrame, start_s: float, end_s: float) -> pd.DataFrame:
    spans = spans.assign(start=spans["start"].clip(start_s), end=spans["end"].clip(None, end_s))
    return spans[spans["start"] < spans["end"]]


def _stretches(
    spans: pd.DataFrame, edges: np.ndarray
) -> list[tuple[float, float, str, float, float]]:
    """`start, end, activity, share, above`: the spans, or each slice's shares if they are fewer."""
    if len(spans) < len(edges):
        rows = spans[["start", "end", "activity"]].to_numpy()
        return [(start, end, name, 1.0, 0.0) for start, end, name in rows]
    # What is drawn quietly goes on top, so that the activities stand on the band's floor.
    names = sorted(set(spans["activity"]), key=lambda name: (name in _TITLES, name))
    shares = np.array([_shares(spans[spans["activity"] == name], edges) for name in names])
    tops = shares.cumsum(0).round(3)
    shares = np.diff(tops, axis=0, prepend=0).round(3)
    firsts = np.flatnonzero(np.diff(shares, axis=1, prepend=-1).any(0))
    return [
        (edges[first], edges[stop], name, share, round(top - share, 3))
        for first, stop in zip(firsts, [*firsts[1:], len(edges) - 1], strict=True)
        for name, share, top in zip(names, shares[:, first].tolist(), tops[:, first], strict=True)
        if share > 0
    ]


def _ticks(start_s: float, end_s: float, origin: pd.Timestamp | None) -> list[tuple[float, str]]:
    rough_s = (end_s - start_s) / _MOST_TICKS
    step_s = next((step for step in _TICK_STEPS_S if step >= rough_s), _TICK_STEPS_S[-1])
    # With dates, ticks fall on round times of day.
    lead_s = 0.0 if origin is None else (origin - origin.normalize()).total_seconds()
    first_s = np.ceil((start_s + lead_s) / step_s) * step_s - lead_s
    times = np.arange(first_s, end_s + 1e-6, step_s).tolist()
    if origin is not None:
        form = "%H:%M" if step_s >= 60 else "%H:%M:%S"
        return [(t, (origin + pd.Timedelta(seconds=t + 1e-3)).strftime(form)) for t in times]
    return [(t, f"{t / 3600:g} h" if step_s >= 3600 else elapsed_text(t)) for t in times]


def _origin(rows: pd.DataFrame) -> pd.Timestamp | None:
    """The date and time at which a recording started, if the timeline has it."""
    dated = rows.dropna(subset="start_time") if "start_time" in rows else rows[:0]
    if dated.empty:
        return None
    first = dated.iloc[0]
    return pd.Timestamp(first["start_time"]) - pd.Timedelta(seconds=float(first["start_s"]))


def _periods(rows: pd.DataFrame) -> Iterator[tuple[float, float, str]]:
    start_s, end_s, origin = rows["start_s"].min(), rows["end_s"].max(), _origin(rows)
    is_long = end_s - start_s > 1.5 * _DAY_S
    if origin is None:
        for first_s in np.arange(start_s, end_s, _DAY_S) if is_long else ():
            hours = (first_s - start_s) / 3600
            yield first_s, first_s + _DAY_S, f"hours {hours:g} to {hours + 24:g}"
        yield from () if is_long else [(start_s, end_s, "")]
        return
    zone = ", UTC" if str(origin.tz) == "UTC" else ""
    if not is_long:
        yield start_s, end_s, f"from {origin + pd.Timedelta(seconds=start_s):%Y-%m-%d %H:%M}{zone}"
    for day in Calendar(origin, (), None).days(end_s) if is_long else ():
        if day.end_s > start_s:
            yield day.start_s, day.end_s, f"{pd.Timestamp(day.date):%a %d %b %Y}{zone}"


def decided_spans(rows: pd.DataFrame, not_worn: pd.DataFrame | None) -> pd.DataFrame:
    """`start, end, activity` of all of one recording's timeline, as the bands tell it apart."""
    spans = merge_windows(rows, np.where(is_background(rows), _BACKGROUND, activities_of(rows)))
    if (
        not_worn is None
        or not (is_here := not_worn["recording"].isin(spans["recording"][:1])).any()
    ):
        return spans
    is_gap = spans["activity"] == ""
    gaps = without_time(spans[is_gap], not_worn[is_here])
    gaps = gaps[gaps["end"] - gaps["start"] > 1]
    parts = [spans[~is_gap], gaps, not_worn[is_here].assign(activity=_NOT_WORN)]
    return pd.concat([part for part in parts if len(part)]).sort_values("start", ignore_index=True)


def decided_blocks(
    spans: pd.DataFrame, edges: np.ndarray, colours: Mapping[str, str]
) -> list[StripBlock]:
    """`decided_spans` from the first of some `edges` to the last, no finer than those."""
    palette = {**colours, **_COLOURS}
    stretches = _stretches(_within(spans, edges[0], edges[-1]), edges)
    return [
        StripBlock(start, end, _TITLES.get(label, label), palette.get(label), *height)
        for start, end, label, *height in stretches
    ]


def lay_out(
    timeline: pd.DataFrame,
    colours: Mapping[str, str],
    envelopes: Mapping[str, Envelope],
    labels: Mapping[str, pd.DataFrame],
    not_worn: pd.DataFrame | None = None,
) -> list[Strip]:
    """The strips of a timeline, in its order. Only the first few have signal.

    Args:
      timeline: What `predict` returns.
      colours: Of each class.
      envelopes: The signal of any of the recordings.
      labels: For any of the recordings, `start, end, activity` of the input's own labels.
      not_worn: `recording, start, end` of the time off the body.
    """
    recordings = [(str(name), rows) for name, rows in timeline.groupby("recording", sort=False)]
    periods = [(name, rows, *period) for name, rows in recordings for period in _periods(rows)]
    slices = int(np.clip(_MOST_BLOCKS / max(len(periods), 1), 20, _MOST_BLOCKS_A_BAND))
    decided = {name: decided_spans(rows, not_worn) for name, rows in recordings}
    strips: list[Strip] = []
    for name, rows, start_s, end_s, detail in periods:
        edges = np.linspace(start_s, end_s, slices + 1)
        spans = _within(decided[name], start_s, end_s)
        sliced = len(spans) > slices
        traces = []
        if len(strips) < MOST_SIGNAL_STRIPS:
            if name in envelopes:
                traces = envelopes[name].traces(start_s, end_s, _SIGNAL_POINTS)
            if sliced and (spans["activity"] == "unknown").any():
                # Brief unknowns hardly show in a band, so they get a trace of their own.
                share = 100 * _shares(spans[spans["activity"] == "unknown"], edges).repeat(2)[None]
                times = edges.repeat(2)[1:-1]
                traces.append(Trace("unknown", "%", times, 0 * share, share, (UNKNOWN_COLOUR,)))
        predicted = decided_blocks(spans, edges, colours)
        given = _stretches(_within(labels[name], start_s, end_s), edges) if name in labels else []
        labelled = [
            StripBlock(start, end, label, colours.get(label, UNTAUGHT_COLOUR), *height)
            for start, end, label, *height in given
            if label in colours or (label and not is_null(label))
        ]
        slice_s = float(edges[1] - edges[0]) if sliced else None
        ticks = _ticks(start_s, end_s, origin := _origin(rows))
        strips.append(
            Strip(name, detail, start_s, end_s, traces, predicted, labelled, slice_s, ticks, origin)
        )
    return strips
