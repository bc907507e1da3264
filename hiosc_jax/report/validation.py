"""The tables and plots of how bouts agree with labels, for a prediction and an evaluation alike."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hiosc_jax.report import style
from hiosc_jax.report.figures import add_legend, literal, new_figure, tidy
from hiosc_jax.report.result_tables import Cell, ResultTable
from hiosc_jax.timeline.validation import Tallies, paired_counts, paired_minutes

_LINES = {"upper_limit": "upper limit", "bias": "bias", "lower_limit": "lower limit"}
_MARKERS = "os^D"


def figure_text(figures: Mapping[str, Any], name: str, form: str = "{:.1%}") -> str:
    """A figure, with its interval if it has one."""
    if figures[name] is None:
        return "–"
    text, interval = form.format(figures[name]), figures.get(f"{name}_interval")
    return f"{text} ({' to '.join(map(form.format, interval))})" if interval else text


def _minutes_text(seconds: float) -> str:
    return f"{seconds / 60:,.1f}"


def _by_activity(figures: Mapping[str, Any]) -> ResultTable:
    rows = [
        (
            one["activity"],
            [
                Cell(_minutes_text(one["seconds"])),
                *(Cell(figure_text(one, name)) for name in ("sensitivity", "precision")),
            ],
        )
        for one in figures["activities"]
    ]
    caption = (
        "Sensitivity is the share of an activity's labelled time that got its name. Precision is "
        "the share of the time with its name that has its label."
    )
    header = ["Activity", "Labelled minutes", "Sensitivity", "Precision"]
    return ResultTable("Agreement by activity", caption, header, rows)


def _confusion(figures: Mapping[str, Any]) -> ResultTable:
    names, seconds = figures["confusion"]["classes"], figures["confusion"]["seconds"]
    rows = [
        (name, [Cell(_minutes_text(s) if s else "", shade=(s / sum(row)) ** 0.25) for s in row])
        for name, row in zip(names, seconds, strict=True)
        if sum(row)
    ]
    caption = "Minutes, with a row for each label and a column for each answer."
    return ResultTable("Confusion by time", caption, ["Labelled", *names], rows)


def _by_person(figures: Mapping[str, Any]) -> ResultTable:
    rows = [
        (
            one["subject"],
            [
                Cell(_minutes_text(one["seconds"])),
                Cell(figure_text(one, "kappa", "{:.3f}")),
                *(Cell(figure_text(one, n)) for n in ("accuracy", "sensitivity", "precision")),
            ],
        )
        for one in figures["people"]
    ]
    caption = "Sensitivity and precision are those of the known activities together."
    header = ["Person", "Minutes", "Kappa", "Accuracy", "Sensitivity", "Precision"]
    return ResultTable("Agreement by person", caption, header, rows)


def _bland_altman(figures: Mapping[str, Any]) -> ResultTable:
    titles = {"minutes": "Minutes of a person's activity", "counts": "Repetitions in a set"}
    names = ("bias", "lower_limit", "upper_limit")
    rows = [
        (title, [Cell(str(one["pairs"])), *(Cell(figure_text(one, n, "{:+.2f}")) for n in names)])
        for key, title in titles.items()
        if (one := figures[key])
    ]
    caption = (
        "The model's figure less the labels'. The bias is the mean of that difference, and the "
        "limits lie 1.96 standard deviations from it."
    )
    header = ["Measure", "Pairs", "Bias", "Lower limit", "Upper limit"]
    return ResultTable("Limits of agreement", caption, header, rows)


def validation_tables(figures: Mapping[str, Any]) -> list[ResultTable]:
    """From `validation_figures`."""
    tables = (table(figures) for table in (_bland_altman, _by_activity, _confusion, _by_person))
    return [table for table in tables if table.rows]


def plot_differences(
    pairs: pd.DataFrame, figures: Mapping[str, Any], unit: str, classes: Sequence[str]
) -> Figure:
    """A Bland-Altman plot of `activity, labelled, predicted`. Equal pairs make one larger mark."""
    figure, colours = new_figure(6.4, 3.9), style.class_colours(classes)
    axes, entries = figure.subplots(), []
    marks = pairs.groupby(["activity", "labelled", "predicted"]).size().reset_index(name="count")
    for number, name in enumerate(classes):
        if len(own := marks[marks["activity"] == name]):
            means, errors = (own.predicted + own.labelled) / 2, own.predicted - own.labelled
            look: dict[str, Any] = {
                "color": colours[name],
                "marker": _MARKERS[number // 12 % len(_MARKERS)],
            }
            axes.scatter(means, errors, 16 * np.sqrt(own["count"]), alpha=0.7, linewidths=0, **look)
            entries.append((axes.scatter([], [], 24, linewidths=0, **look), name))
    for key, title in _LINES.items():
        if (level := figures[key]) is not None:
            axes.axhline(
                level, color=style.INK, linewidth=0.8, linestyle="-" if key == "bias" else "--"
            )
            if interval := figures[f"{key}_interval"]:
                axes.axhspan(*interval, color=style.RULE, alpha=0.35, linewidth=0, zorder=0)
            place: dict[str, Any] = {
                "transform": axes.get_yaxis_transform(),
                "ha": "right",
                "va": "bottom",
            }
            axes.text(0.995, level, f"{title} {level:+.2f}", **place, **literal(fontsize=8))
    axes.set_xlabel(f"Mean of model and labels, {unit}", **literal())
    axes.set_ylabel(f"Model less labels, {unit}", **literal())
    tidy(axes, "left", "bottom")
    add_legend(figure, entries[:20], loc="outside right upper", labelspacing=0.3)
    return figure


class Validation(NamedTuple):
    """What `validation.html` shows. Each of the `plots` has a title, a caption and a figure."""

    figures: Mapping[str, Any]
    tables: list[ResultTable]
    plots: list[tuple[str, str, Figure]]


def validation_section(tallies: Tallies, figures: Mapping[str, Any]) -> Validation:
    classes, plots = figures["confusion"]["classes"][:-1], []
    if figures["minutes"]:
        plot = plot_differences(
            paired_minutes(tallies.times), figures["minutes"], "minutes", classes
        )
        plots.append(("Bland-Altman plot of minutes", "A mark for each person and activity.", plot))
    if figures["counts"]:
        plot = plot_differences(
            paired_counts(tallies.sets), figures["counts"], "repetitions", classes
        )
        caption = "A mark for each set that was found. Equal sets make one larger mark."
        plots.append(("Bland-Altman plot of counts", caption, plot))
    return Validation(figures, validation_tables(figures), plots)
