"""Plots of an evaluation. `scores` is `load_evaluation(out).scores()`, or some of its rows."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hiosc_jax.data.recording import natural_key
from hiosc_jax.data.splits import random_sample
from hiosc_jax.errors import InputError, listed
from hiosc_jax.evaluation import metrics
from hiosc_jax.evaluation.figures import KEYS, METHOD
from hiosc_jax.report.figures import add_legend, literal, new_figure, tidy
from hiosc_jax.report.ranking_tables import with_method
from hiosc_jax.report.style import ACCENT, INK, MUTED, RULE, class_colours, shortened, text_width

__all__ = [
    "plot_accuracy_confidence",
    "plot_confusion",
    "plot_embeddings",
    "plot_roc",
    "plot_score_densities",
    "plot_stopping_curve",
]

_LINE_COLOURS = (ACCENT, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#596170")
_LINE_STYLES = ("-", "--", ":", "-.")
_UNKNOWN = "#d55e00"
_FALSE_ALARM_RATES = np.linspace(0, 1, 201)
_BINS = 40
_LINE_LETTERS = 64
_MOST_WRITTEN_CLASSES = 24
_MOST_POINTS = 1500


def _require(table: pd.DataFrame, *columns: str) -> None:
    if missing := [name for name in columns if name not in table]:
        raise InputError(
            f"The table lacks the columns {listed(missing)}. Take it from load_evaluation(out)."
        )
    if table.empty:
        raise InputError("There are no rows to plot. Check the filter that you applied.")


def _label_axes(axes: Axes, x: str, y: str) -> None:
    tidy(axes, "left", "bottom")
    axes.set_xlabel(x, **literal(color=MUTED))
    axes.set_ylabel(y, **literal(color=MUTED))


def _columns_for(names: Collection[str]) -> int:
    """A grid's names are long and differ in the middle, so they get a whole line each."""
    return 2 if len(names) > 1 and max(map(text_width, names)) < _LINE_LETTERS * 0.4 else 1


def _line_chart(lines: Mapping[str, tuple[np.ndarray, np.ndarray]], x: str, y: str) -> Figure:
    columns = _columns_for(lines)
    figure = new_figure(5.2, 3.7 + 0.2 * -(-len(lines) // columns))
    axes = figure.add_subplot()
    _label_axes(axes, x, y)
    axes.grid(color="#eef0f3")
    entries = []
    for number, (name, points) in enumerate(lines.items()):
        lap, place = divmod(number, len(_LINE_COLOURS))
        style = _LINE_STYLES[lap % len(_LINE_STYLES)]
        [line] = axes.plot(*points, style, color=_LINE_COLOURS[place], linewidth=1.6)
        entries.append((line, name))
    legend = add_legend(figure, entries, loc="outside lower center", ncols=columns)
    for text, name in zip(legend.get_texts(), lines, strict=True):
        text.set_text(shortened(name, _LINE_LETTERS))
    return figure


def _sides(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    return rows.unknown_score[~rows.is_unknown], rows.unknown_score[rows.is_unknown]


def plot_roc(scores: pd.DataFrame) -> Figure:
    """A ROC curve for each method, or for each unknown activity if there is one method.

    Each is the mean of its runs' curves, since different models' scores do not share a scale.
    """
    _require(scores, *KEYS, "is_unknown", "unknown_score")
    scores = with_method(scores)
    by = "method" if scores.method.nunique() > 1 else "unknown"
    lines = {}
    for name, rows in scores.groupby(by, sort=False):
        runs = [run for _, run in rows.groupby(KEYS) if run.is_unknown.nunique() == 2]
        curves = [np.interp(_FALSE_ALARM_RATES, *metrics.roc_curve(*_sides(run))) for run in runs]
        if curves:
            lines[str(name)] = np.r_[0, _FALSE_ALARM_RATES], np.r_[0, np.mean(curves, 0)]
    if not lines:
        raise InputError("No run has both known and unknown windows. Evaluate with an unknown.")
    figure = _line_chart(lines, "Share of known flagged", "Share of unknown caught")
    figure.axes[0].plot([0, 1], [0, 1], ":", color=RULE, zorder=1)
    return figure


def plot_score_densities(scores: pd.DataFrame) -> Figure:
    """A panel for each method, with the densities of its known and its unknown windows' scores.

    With the scorer `entropy` these are the entropy densities of Roy et al. (2023). Runs are
    pooled, and far outliers count in the end bins.
    """
    _require(scores, *METHOD, "is_unknown", "unknown_score")
    methods = with_method(scores).groupby("method", sort=False)
    columns = _columns_for([str(name) for name in methods.groups])
    rows = -(-len(methods) // columns)
    figure = new_figure(5.2, 0.4 + max(3.4, rows))
    for number, (name, method_scores) in enumerate(methods, 1):
        axes = figure.add_subplot(rows, columns, number, yticks=[])
        sides = [side for side in _sides(method_scores) if len(side)]
        low = min(side.quantile(0.005) for side in sides)
        high = max(_upper_end(side) for side in sides)
        edges = np.linspace(low, high if high > low else low + 1, _BINS + 1)
        for side, colour in zip(_sides(method_scores), (ACCENT, _UNKNOWN), strict=True):
            if len(side):
                density = np.histogram(side.clip(low, edges[-1]), edges, density=True)[0]
                axes.stairs(density, edges, fill=True, color=colour, alpha=0.55)
        tidy(axes, "bottom")
        axes.locator_params("x", nbins=4)
        axes.set_title(shortened(name, _LINE_LETTERS), **literal())
    sides_shown = ((ACCENT, "known"), (_UNKNOWN, "unknown"))
    entries = [(Patch(color=colour, alpha=0.55), name) for colour, name in sides_shown]
    add_legend(figure, entries, loc="outside lower center", ncols=2)
    return figure


def _upper_end(side: pd.Series) -> float:
    lower, upper, top = side.quantile([0.1, 0.9, 0.995])
    return min(top, upper + (upper - lower)) if upper > lower else top


def _as_many_of_each(rows: pd.DataFrame) -> pd.DataFrame:
    sides = [side for _, side in rows.groupby("is_unknown")]
    count = min(map(len, sides))
    return pd.concat([side.iloc[np.arange(count) * len(side) // count] for side in sides])


def plot_accuracy_confidence(scores: pd.DataFrame) -> Figure:
    """Each config's accuracy on the windows that are at least as confident as a threshold.

    As in Roy et al. (2023), unknown windows are as many as known ones and always count as wrong.
    """
    _require(scores, *METHOD, "is_unknown", "activity", "closest", "confidence")
    lines = {}
    for name, rows in scores.groupby("config", sort=False):
        rows = _as_many_of_each(rows[rows.scorer == rows.scorer.iloc[0]])
        correct = (rows.activity == rows.closest) & ~rows.is_unknown
        lines[str(name)] = metrics.accuracy_confidence_curve(rows.confidence, correct)[:2]
    figure = _line_chart(lines, "Confidence threshold", "Accuracy of what is kept")
    figure.axes[0].set(xlim=(0, 1), ylim=(0, 1.02))
    return figure


def _confusion_shares(scores: pd.DataFrame, false_alarm_rate: float) -> pd.DataFrame:
    classes = sorted({*scores.activity[~scores.is_unknown], *scores.closest}, key=natural_key)
    guessed = scores.closest.where(scores.p_value > false_alarm_rate, "unknown")
    true = [scores.is_unknown, scores.activity.where(scores.activity != "", scores.unknown)]
    shares = pd.crosstab([side.to_numpy() for side in true], guessed.to_numpy(), normalize="index")
    order = sorted(shares.index, key=lambda row: (row[0], natural_key(row[1])))
    return shares.reindex(index=order, columns=[*classes, "unknown"], fill_value=0)


def plot_confusion(scores: pd.DataFrame, *, false_alarm_rate: float = 0.05) -> Figure:
    """The percentage of each activity given each label. Unknown activities are below the line.

    Args:
      scores: The rows of one config and scorer.
      false_alarm_rate: Windows whose `p_value` is at most this are labelled unknown.
    """
    _require(scores, *KEYS, "is_unknown", "activity", "closest", "p_value")
    if len(scores[METHOD].drop_duplicates()) > 1:
        raise InputError("A confusion matrix is of one config and scorer. Pass just their rows.")
    shares = _confusion_shares(scores, false_alarm_rate)
    height, width = shares.shape
    longest = max(len(shortened(name, 24)) for name in (*shares.columns, *shares.index.levels[1]))
    figure = new_figure(1.2 + 0.07 * longest + 0.34 * width, 0.6 + 0.06 * longest + 0.24 * height)
    axes = figure.add_subplot(ylim=(height, 0))
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
    _label_axes(axes, "Labelled as", "True activity")
    tidy(axes)
    slanted = literal(rotation=45, ha="right", rotation_mode="anchor")
    axes.set_xticks(np.arange(width) + 0.5, [shortened(c, 24) for c in shares.columns], **slanted)
    axes.set_yticks(
        np.arange(height) + 0.5, [shortened(r, 24) for _, r in shares.index], **literal()
    )
    known = sum(not is_unknown for is_unknown, _ in shares.index)
    if known < height:
        axes.axhline(known, color=INK, linewidth=1)
        for label in axes.get_yticklabels()[known:]:
            label.set_color(_UNKNOWN)
    for (row, column), share in np.ndenumerate(shares.to_numpy()):
        if share >= 0.005 and width <= _MOST_WRITTEN_CLASSES:
            look = literal(fontsize=7.5, color="white" if share > 0.55 else INK)
            axes.text(
                column + 0.5, row + 0.5, f"{100 * share:.0f}", ha="center", va="center", **look
            )
    return figure


def plot_stopping_curve(curves: pd.DataFrame) -> Figure:
    """Hi-OSCAR's Figure 8a, from `load_evaluation(out).stopping_curves()`. Lower is nearer."""
    _require(curves, "config", "unknown", "quantile", "distance")
    by = "config" if curves.config.nunique() > 1 else "unknown"
    groups = list(curves.groupby(by, sort=False))
    if by == "unknown" and len(groups) > 1:
        groups.insert(0, ("mean of all", curves))
    lines = {}
    for name, rows in groups:
        mean = rows.groupby("quantile")["distance"].mean()
        lines[str(name)] = mean.index.to_numpy(), mean.to_numpy()
    figure = _line_chart(lines, "Stopping quantile", "Cumulative cosine distance")
    figure.axes[0].lines[0].set(linewidth=3, marker="o", markersize=4)
    return figure


def plot_embeddings(
    embeddings: Any, activities: Any = None, unknown: Collection[str] = ()
) -> Figure:
    """Up to 1,500 windows, placed by t-SNE and coloured by activity. Unknown ones are crosses.

    Args:
      embeddings: From `Evaluation.embeddings` or `Recognizer.embed`, or `[windows, features]`.
      activities: `[windows]` names. Those of `Evaluation.embeddings` know their own.
      unknown: The names that were never taught.
    """
    from sklearn.manifold import TSNE

    values = np.asarray(getattr(embeddings, "embedding", embeddings))
    windows = getattr(embeddings, "windows", None)
    if activities is None and windows is not None:
        activities, unknown = windows["activity"], set(windows["activity"][windows["is_unknown"]])
    if values.ndim != 2 or np.shape(activities) != values.shape[:1]:
        raise InputError(
            f"The embeddings have shape {values.shape}, and the activities {np.shape(activities)}. "
            "Pass [windows, features], and a name for each window."
        )
    rows = random_sample(np.flatnonzero(np.isfinite(values).all(1)), _MOST_POINTS)
    if len(rows) < 4:
        raise InputError(f"{len(rows)} windows are too few to plot. Pass more.")
    tsne = TSNE(perplexity=min(30, (len(rows) - 1) / 3), init="random", random_state=0)
    points, names = tsne.fit_transform(values[rows]), np.asarray(activities).astype(str)[rows]
    ordered = sorted(set(names.tolist()), key=lambda name: (name in unknown, natural_key(name)))
    figure, entries = new_figure(5.2, 4.0 + 0.2 * -(-len(ordered) // 3)), []
    axes = figure.add_subplot(xticks=[], yticks=[])
    tidy(axes)
    lone = unknown if len(unknown) == 1 else ()
    for name, colour in class_colours(ordered).items():
        x, y = points[names == name].T
        marker, colour = ("x" if name in unknown else "o"), (INK if name in lone else colour)
        dots = axes.scatter(x, y, s=10, marker=marker, color=colour, linewidths=0.8)
        entries.append((dots, f"{name} (unknown)".strip() if name in unknown else name))
    add_legend(figure, entries, loc="outside lower center", ncols=3)
    return figure
