"""Draws a timeline, and the time that it gives to each activity."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.stretches import label_spans
from hiosc_jax.errors import InputError, listed
from hiosc_jax.report import style
from hiosc_jax.report.envelope import Envelope, Trace
from hiosc_jax.report.figures import add_legend, literal, new_figure, tidy
from hiosc_jax.report.strips import MOST_SIGNAL_STRIPS, Strip, StripBlock, lay_out
from hiosc_jax.report.summary import seconds_by, seconds_by_kind, seconds_by_status
from hiosc_jax.timeline.bouts import BACKGROUND, NEW, as_timeline
from hiosc_jax.timeline.smoothing import check_timeline

__all__ = ["plot_activity_time", "plot_timeline"]

logger = logging.getLogger(__name__)

_WIDTH_IN = 11
_TRACE_IN, _BAND_IN, _HEADING_IN = 0.75, 0.3, 0.75
_LETTERS_ACROSS = 135


def _fill(colour: str | None) -> dict[str, Any]:
    hatched = {"facecolor": "white", "edgecolor": "#9aa3af", "hatch": "////"}
    return {"linewidth": 0, **({"facecolor": colour} if colour else hatched)}


def _colours(timeline: pd.DataFrame, classes: Sequence[str] | None) -> dict[str, str]:
    check_timeline(timeline)
    if timeline.empty:
        raise InputError("The timeline has no rows, so there is nothing to plot.")
    seen = sorted(seconds_by(timeline, "activity", "known"))
    return style.class_colours(dict.fromkeys([*(classes or ()), *seen]))


def _envelope(recording: Recording) -> Envelope:
    envelope = Envelope(recording.channels, recording.rate_hz)
    envelope.add(recording.time_s, recording.values)
    return envelope


def _name_row(axes: Axes, text: str) -> None:
    look = literal(color=style.MUTED, fontsize=8.5)
    axes.text(-0.04, 0.5, text, transform=axes.transAxes, ha="right", va="center", **look)


def _draw_trace(axes: Axes, trace: Trace, strip: Strip) -> None:
    shaded = [(block.start_s, block.end_s - block.start_s) for block in strip.shaded]
    look = _fill(style.UNKNOWN_COLOUR)
    axes.broken_barh(shaded, (0, 1), transform=axes.get_xaxis_transform(), alpha=0.1, **look)
    for colour, polygons in trace.outlines():
        axes.add_collection(PolyCollection(polygons, color=colour, alpha=0.7, linewidth=0.5))
    axes.set_ylim(*trace.limits)
    axes.yaxis.set_major_locator(MaxNLocator(3))
    _name_row(axes, f"{style.shortened(trace.name, 16)}\n{trace.unit}")


def _draw_band(axes: Axes, name: str, blocks: Sequence[StripBlock], strip: Strip) -> None:
    for colour in dict.fromkeys(block.colour for block in blocks):
        corners = [
            [(start_s, above), (end_s, above), (end_s, above + share), (start_s, above + share)]
            for start_s, end_s, _, own, share, above in blocks
            if own == colour
        ]
        axes.add_collection(PolyCollection(corners, **_fill(colour)))
    for start_s, end_s, label, colour, *_ in (block for block in blocks if block.is_captioned):
        room = int(_LETTERS_ACROSS * (end_s - start_s) / (strip.end_s - strip.start_s))
        if colour and room >= min(style.text_width(label) + 1, 12):
            look = literal(color=style.text_colour_on(colour), fontsize=8.5)
            text = style.shortened(label, room - 1)
            axes.text((start_s + end_s) / 2, 0.47, text, ha="center", va="center", **look)
    axes.set(ylim=(0, 1), yticks=[])
    _name_row(axes, name)


def _row_heights(strip: Strip) -> list[float]:
    return [_TRACE_IN] * len(strip.traces) + [_BAND_IN] * (2 if strip.labelled else 1)


def _draw_strip(rows: Sequence[Axes], strip: Strip) -> None:
    for axes, trace in zip(rows, strip.traces, strict=False):
        _draw_trace(axes, trace, strip)
    _draw_band(rows[len(strip.traces)], "predicted", strip.predicted, strip)
    if strip.labelled:
        _draw_band(rows[-1], "labelled", strip.labelled, strip)
    for axes in rows:
        tidy(axes)
        axes.set(xlim=(strip.start_s, strip.end_s), xticks=[])
    rows[-1].set_xticks([time_s for time_s, _ in strip.ticks], [text for _, text in strip.ticks])
    title = ", ".join(filter(None, [style.shortened(strip.recording, 70), strip.detail]))
    rows[0].set_title(f"\n{title}", loc="left", **literal(fontsize=10, fontweight="bold"))


def plot_timeline(
    timeline: pd.DataFrame,
    recordings: Recording | Iterable[Recording] | None = None,
    *,
    classes: Sequence[str] | None = None,
) -> Figure:
    """A coloured band for each recording, or for each day of a long one; the first 12 of them.

    Args:
      timeline: What `predict_bouts` or `predict` returns, or some of its rows.
      recordings: What `read` returns. Adds the signal, and a band of its own labels.
      classes: A model's `classes`, for the same colours as in its tree and report.
    """
    timeline = as_timeline(timeline)
    colours = _colours(timeline, classes)
    given = [recordings] if isinstance(recordings, Recording) else list(recordings or ())
    names = list(timeline["recording"].astype(str).unique())
    drawn = [recording for recording in given if recording.name in names[:MOST_SIGNAL_STRIPS]]
    if given and not drawn:
        raise InputError(
            f"The timeline is of {listed(names, 3)}, but the recordings are "
            f"{listed([r.name for r in given], 3)}. Pass those that the timeline was made from."
        )
    envelopes = {recording.name: _envelope(recording) for recording in drawn}
    labels = {r.name: label_spans([r]) for r in drawn if r.labels is not None}
    strips = lay_out(timeline, colours, envelopes, labels)
    if len(strips) > MOST_SIGNAL_STRIPS:
        logger.warning(
            f"Drawing the first {MOST_SIGNAL_STRIPS} of {len(strips)} recordings or days. Pass "
            "other rows of the timeline to see the rest."
        )
        strips = strips[:MOST_SIGNAL_STRIPS]

    used = {b.label: b.colour for strip in strips for b in strip.predicted + strip.labelled}
    keys: list[tuple[str, str | None]] = [
        (name, colour) for name, colour in colours.items() if name in used
    ]
    keys += [(name, used[name]) for name in ("unknown", "no data") if name in used]
    if style.BACKGROUND_COLOUR in used.values():
        keys.append(("background", style.BACKGROUND_COLOUR))
    if style.UNTAUGHT_COLOUR in used.values():
        keys.append(("not in training", style.UNTAUGHT_COLOUR))
    widest = max(style.text_width(style.shortened(name)) for name, _ in keys)
    key_rows = -(-len(keys) // (_LETTERS_ACROSS * 6 // 5 // (widest + 5)))

    heights = [sum(_row_heights(strip)) + _HEADING_IN for strip in strips]
    figure = new_figure(_WIDTH_IN, sum(heights) + 0.2 + 0.22 * key_rows)
    grid = figure.add_gridspec(len(strips), height_ratios=heights)
    for index, strip in enumerate(strips):
        ratios = _row_heights(strip)
        cells = grid[index].subgridspec(len(ratios), 1, height_ratios=ratios, hspace=0)
        _draw_strip([figure.add_subplot(cells[row]) for row in range(len(ratios))], strip)
    entries = [(Patch(**_fill(colour)), name) for name, colour in keys]
    columns = -(-len(keys) // key_rows)
    add_legend(figure, entries, loc="outside lower center", ncols=columns, handlelength=1.2)
    return figure


def plot_activity_time(timeline: pd.DataFrame, *, classes: Sequence[str] | None = None) -> Figure:
    """A bar for the time in each activity, longest first, then unknown time and missing data.

    Args:
      timeline: What `predict_bouts` or `predict` returns. Each moment counts once.
      classes: A model's `classes`, for the same colours as in its tree and report.
    """
    timeline = as_timeline(timeline)
    colours, by_status = _colours(timeline, classes), seconds_by_status(timeline)
    bars: list[tuple[str, float, str | None]] = [
        (name, seconds, colours[name])
        for name, seconds in seconds_by(timeline, "activity", "known").items()
    ]
    by_kind = seconds_by_kind(timeline)
    bars.append(("unknown", by_kind[NEW], style.UNKNOWN_COLOUR))
    if by_kind[BACKGROUND]:
        bars.append(("background", by_kind[BACKGROUND], style.BACKGROUND_COLOUR))
    if by_status["no_data"]:
        bars.append(("no data", by_status["no_data"], None))
    figure = new_figure(7, 0.3 + 0.3 * len(bars))
    axes = figure.add_subplot(ylim=(len(bars) - 0.5, -0.5))
    axes.set_axis_off()
    longest = max(seconds for _, seconds, _ in bars)
    for row, (name, seconds, colour) in enumerate(bars):
        axes.barh(row, seconds, 0.7, **_fill(colour))
        axes.text(
            -0.015 * longest, row, style.shortened(name), ha="right", va="center", **literal()
        )
        time = style.duration_text(seconds)
        axes.text(seconds + 0.015 * longest, row, time, va="center", **literal(color=style.MUTED))
    axes.set_xlim(0, 1.2 * longest)
    return figure
