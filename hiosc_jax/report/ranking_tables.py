"""The tables that compare methods, on one dataset or on several."""

import math

import pandas as pd

from hiosc_jax.evaluation.caveats import unequal_windows
from hiosc_jax.evaluation.figures import METHOD, cell_keys, mean_by_method
from hiosc_jax.evaluation.results import SELECTED, Evaluation
from hiosc_jax.report.result_tables import Cell, ResultTable

_ALPHA = 0.05
_HINDSIGHT = "That best was picked in hindsight, on the test people, which flatters it."
TITLES = {
    "auroc": "AUROC",
    "macro_f1": "Macro F1",
    "accuracy": "Accuracy",
    "catch_rate": "Caught",
    "false_alarm_rate": "False alarms",
    "false_alarms_per_day": "False alarms a day",
    "oscr": "OSCR",
    "average_precision_unknown": "Average precision",
    "unknown_share": "Unknown share",
    "fpr95_unknown_positive": "FPR at 95% caught",
    "min_detection_error": "Least detection error",
    "weitzman_overlap": "Overlap",
    "calibration_error": "Calibration error",
    "training_accuracy": "Training accuracy",
}
_COST_TITLES = {
    "window_s": ("Window, s", "{:.3g}"),
    "parameters": ("Parameters", "{:,.0f}"),
    "training_s": ("Training, s", "{:.1f}"),
    "predict_ms": ("Predicting, ms a window", "{:.3f}"),
}


def with_method(table: pd.DataFrame) -> pd.DataFrame:
    """Adds a `method` column: the config, the scorer or both, whichever tells the rows apart."""
    several = table.groupby("config", sort=False).scorer.transform("nunique") > 1
    if table.config.nunique() == 1:
        return table.assign(method=table.scorer)
    return table.assign(method=table.config.where(~several, table.config + ": " + table.scorer))


def number_text(value: float, digits: int = 3) -> str:
    return "–" if math.isnan(value) else f"{value:.{digits}f}"


def _p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number_text(value)


def method_names(results: pd.DataFrame) -> pd.Series:
    """What the tables call each `config, scorer`."""
    methods = with_method(results[METHOD].drop_duplicates())
    methods.loc[methods.scorer == SELECTED, "method"] = methods.config
    return methods.set_index(METHOD).method


def _with_spread(mean: float, std: float) -> str:
    return number_text(mean) + ("" if math.isnan(std) else f" ± {std:.3f}")


def compared_cells(comparison: pd.DataFrame, names: pd.Series) -> dict[str, Cell]:
    """Each method's mean and spread, from a comparison with the best."""
    cells = {}
    for row in comparison.itertuples():
        mark = "best" if row.best and len(names) > 1 else "tied" if row.t_test_p >= _ALPHA else ""
        shade = 0.0 if math.isnan(row.mean) else max(0.0, 2 * row.mean - 1)
        cells[names[row.config, row.scorer]] = Cell(_with_spread(row.mean, row.std), mark, shade)
    return cells


def marks_caption(results: pd.DataFrame, metric: str) -> str:
    """What bold and underlined mean, and what makes the comparison unfair."""
    caption = f" The best by {TITLES[metric]} is bold, as are its equals."
    if len(results.drop_duplicates(cell_keys(results))) > 1:
        caption += (
            f" Underlined ones are not significantly worse (paired t-test, p of {_ALPHA} or more); "
            "a single fold allows no test."
        )
    return " ".join([caption, _HINDSIGHT, unequal_windows(results)]).rstrip()


def number_table(title: str, caption: str, corner: str, values: pd.DataFrame) -> ResultTable:
    rows = [(str(name), [Cell(number_text(v)) for v in row]) for name, row in values.iterrows()]
    return ResultTable(title, caption, [corner, *values.columns], rows)


def all_metrics(results: pd.DataFrame, names: pd.Series) -> ResultTable:
    means = (
        mean_by_method(results)
        .reindex(index=names.index, columns=list(TITLES))
        .dropna(axis=1, how="all")
    )
    caption = (
        "Means over all runs. Caught and false alarms are at each model's own threshold, set "
        "without the test subjects. Average precision takes unknown as positive, so a blind guess "
        "scores the unknown share. results.csv has every run, and further conventions."
    )
    return number_table(
        "All metrics", caption, "Method", means.set_axis(names).rename(columns=TITLES)
    )


def paired_tests(
    comparison: pd.DataFrame, metric: str, names: pd.Series, pairing: str
) -> ResultTable | None:
    others = comparison[comparison.pairs >= 2]
    if others.empty:
        return None
    rows = []
    for row in others.itertuples():
        tests = map(_p_value, (row.t_test_p, row.wilcoxon_p, row.wilcoxon_holm_p))
        texts = [f"{row.difference:+.3f}", f"{row.pairs:.0f}", number_text(row.cohens_d, 2), *tests]
        rows.append((names[row.config, row.scorer], [Cell(text) for text in texts]))
    [reference] = comparison[comparison.reference].itertuples()
    name = names[reference.config, reference.scorer]
    caption = f"{TITLES[metric]} less that of {name}, paired by {pairing} "
    title = f"Against the best by {TITLES[metric]}" if reference.best else f"Against {name}"
    header = ["Method", "Difference", "Pairs", "Cohen's d", "t-test p", "Wilcoxon p", "With Holm"]
    notes = " ".join(dict.fromkeys(note for note in others.note if note))
    return ResultTable(title, (caption + notes).strip(), header, rows)


def costs(results: pd.DataFrame) -> ResultTable | None:
    if "training_s" not in results:
        return None
    means = results.groupby("config", sort=False)[list(_COST_TITLES)].mean().dropna(how="all")
    texts = means.apply(lambda column: column.map(_COST_TITLES[column.name][1].format))
    rows = [(str(name), list(map(Cell, row))) for name, row in texts.replace("nan", "–").iterrows()]
    caption = (
        "Means over all runs, on the machine that ran them. Parameters are those of all of a "
        "model's networks. Training is in seconds of one device, without compiling its step."
    )
    return ResultTable(
        "Size and time", caption, ["Config", *(t for t, _ in _COST_TITLES.values())], rows
    )


def selection_tables(evaluation: Evaluation) -> list[ResultTable]:
    """The figures of each fold's choice, and how often each config was chosen."""
    if (selected := evaluation.selected()) is None or evaluation.choices is None:
        return []
    figure, keys = evaluation.protocol["select"], cell_keys(selected)
    shown = ["auroc", "macro_f1", "catch_rate", "false_alarm_rate", figure]
    shown = [name for name in dict.fromkeys(shown) if selected[name].notna().any()]
    cells = selected.groupby(["config", *keys], sort=False)[shown].mean()
    rows = [
        (str(method), [Cell(_with_spread(table[name].mean(), table[name].std())) for name in shown])
        for method, table in cells.groupby("config", sort=False)
    ]
    caption = (
        f"Each fold chose its settings by {TITLES.get(figure, figure)} on its own training people, "
        "without the real unknown. So these are the figures to report: the mean ± standard "
        "deviation over folds and unknowns."
    )
    header = ["Method", *(TITLES.get(name, name) for name in shown)]
    counts = evaluation.choices.groupby(METHOD, sort=False).size()
    chosen = [(f"{config}: {scorer}", [Cell(str(n))]) for (config, scorer), n in counts.items()]
    return [
        ResultTable("Selected", caption, header, rows),
        ResultTable("The choices", "Once for each fold and unknown.", ["Config", "Times"], chosen),
    ]
