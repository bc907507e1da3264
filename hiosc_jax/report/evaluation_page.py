"""Gathers what the evaluation report shows."""

from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from hiosc_jax.config import flatten
from hiosc_jax.evaluation.figures import METHOD, main_metric, mean_by_method, unadapted
from hiosc_jax.evaluation.results import Evaluation
from hiosc_jax.hierarchy import Tree
from hiosc_jax.report import evaluation_plots as plots
from hiosc_jax.report.page import render_page
from hiosc_jax.report.ranking_tables import TITLES
from hiosc_jax.report.result_tables import ResultTable
from hiosc_jax.report.tree_plot import plot_tree
from hiosc_jax.report.validation import validation_section

_MOST_METHODS = 6
# The plots draw on about this many rows, however large the sweep. The tables use every one.
_MOST_SCORES = 600_000


class _Plot(NamedTuple):
    title: str
    caption: str
    figure: Figure


def _ranked_methods(evaluation: Evaluation, means: pd.DataFrame) -> list[tuple[str, str]]:
    """Best first, but led by a recipe's own scorer: the others' rank is hindsight."""
    results = unadapted(evaluation.results)
    tested = set(results.loc[results.status == "ok", METHOD].itertuples(index=False, name=None))
    ranked = means[main_metric(results)].sort_values(ascending=False, kind="stable").index
    methods = [method for method in ranked if method in tested]
    configs = evaluation.manifest["configs"]
    deciding = [(c, scorer) for c, scorer in methods if scorer == next(iter(configs[c]["scorers"]))]
    return list(dict.fromkeys([*deciding[:1], *methods]))


def _plotted_scores(evaluation: Evaluation, methods: list[tuple[str, str]]) -> pd.DataFrame:
    rows = evaluation.results.set_index(METHOD).sort_index().loc[methods]
    stride = 1 + int((rows.known_count + rows.unknown_count).sum()) // _MOST_SCORES
    parts: dict[tuple[str, str], list[pd.DataFrame]] = {method: [] for method in methods}
    for part in evaluation.scores_by_run():
        if (method := (part.config.iloc[0], part.scorer.iloc[0])) in parts:
            parts[method].append(part[part.groupby("is_unknown").cumcount() % stride == 0])
    return pd.concat([part for tables in parts.values() for part in tables], ignore_index=True)


def _plots(evaluation: Evaluation, methods: list[tuple[str, str]], rate: float) -> list[_Plot]:
    scores, (config, scorer) = _plotted_scores(evaluation, methods[:_MOST_METHODS]), methods[0]
    best_scores = scores[(scores.config == config) & (scores.scorer == scorer)]
    some = (
        f" {_MOST_METHODS} of the {len(methods)} methods." if len(methods) > _MOST_METHODS else ""
    )
    has_unknown = best_scores.is_unknown.any()
    shown = []
    if evaluation.results.auroc.notna().any():
        caption = f"The mean of the runs' curves.{some}"
        shown.append(_Plot("ROC curves", caption, plots.plot_roc(scores)))
        caption = f"Scores of all runs together; further right is more unknown.{some}"
        shown.append(_Plot("Score densities", caption, plots.plot_score_densities(scores)))
    below = " Below the line, the activity was unknown." if has_unknown else ""
    caption = f"Percent of each row, for {config} with {scorer}.{below}"
    shown.append(
        _Plot("Confusion", caption, plots.plot_confusion(best_scores, false_alarm_rate=rate))
    )
    run = next(r for r in evaluation.records.values() if r["config"] == config and "tree" in r)
    against = f", tested against {run['unknown']}" if run["unknown"] else ""
    caption = f"Each run builds its own. This is from fold {run['fold']} of {config}{against}."
    shown.append(_Plot("Tree of activities", caption, plot_tree(Tree(**run["tree"]))))
    caption = f"Half of the windows are unknown, and count as wrong.{some}" if has_unknown else some
    shown.append(_Plot("Accuracy and confidence", caption, plots.plot_accuracy_confidence(scores)))
    if "embeddings" in run.get("kept", ()) and run["curves"]:
        rows = evaluation.results
        row = rows.index[(rows.config == config) & (rows.status == "ok")][0]
        caption = f"The test windows of fold {run['fold']} of {config}{against}, placed by t-SNE."
        shown.append(
            _Plot("Embeddings", caption, plots.plot_embeddings(evaluation.embeddings(row)))
        )
    if len(curves := evaluation.stopping_curves()):
        caption = "How far an unknown window stops from its activity's place in a tree of all."
        shown.append(_Plot("Stopping quantile", caption, plots.plot_stopping_curve(curves)))
    return shown


def evaluation_page(evaluation: Evaluation, tables: list[ResultTable]) -> str:
    results, means = evaluation.results, mean_by_method(evaluation.results)
    methods = _ranked_methods(evaluation, means)
    metric, method, rivals = main_metric(results), "", 0
    if (selected := evaluation.selected()) is not None and evaluation.choices is not None:
        of_choices = mean_by_method(selected).droplevel("scorer")
        method, rivals = of_choices[metric].fillna(0).idxmax(), len(of_choices)
        choices = evaluation.choices[evaluation.choices["method"] == method]
        usual = [one for one in choices[METHOD].value_counts().index if one in methods]
        methods = list(dict.fromkeys([*usual[:1], *methods]))
    config, scorer = methods[0] if methods else means.index[0]
    headlines = of_choices.loc[method] if method else means.loc[config, scorer]
    equals = means[(means[metric] - headlines[metric]).abs() < 1e-12]
    entry: dict[str, Any] = evaluation.manifest["configs"][config]
    rate = entry["settings"]["false_alarm_rate"]
    return render_page(
        "evaluation.html",
        config=config,
        scorer=scorer,
        entry=entry,
        rate=rate,
        settings=flatten(entry["settings"]),
        means=headlines.dropna().to_dict(),
        figure=TITLES[metric],
        is_tied=equals.index.get_level_values("config").nunique() > 1,
        selected_by=method and evaluation.protocol["select"],
        method=method,
        rivals=rivals,
        counts={name: results[name].nunique() for name in ("config", "fold", "seed")},
        unknowns=[name for name in results.unknown.unique() if name],
        runs=len(evaluation.records),
        planned=len(evaluation.manifest["runs"]),
        failed=sum("tree" not in record for record in evaluation.records.values()),
        notes=evaluation.notes,
        tables=tables,
        validation=(agreement := evaluation.agreement(config)) and validation_section(*agreement),
        plots=_plots(evaluation, methods, rate) if methods else [],
    )
