"""An evaluation's tables, for the page and as Markdown and LaTeX."""

import dataclasses
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from hiosc_jax.evaluation.results import (
    METHOD,
    main_metric,
    mean_by_method,
    naming_by_activity,
    unadapted,
)
from hiosc_jax.evaluation.significance import compare_scorers
from hiosc_jax.timeline.naming import FIGURE_TITLES

_ALPHA = 0.05
_MOST_ACTIVITY_TABLES = 3
_TITLES = {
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
_TIME_TITLES = {
    "time_named": "Known time named rightly",
    "time_false_alarm_rate": "Known time flagged",
    "time_catch_rate": "Unknown time caught",
    "bout_catch_rate": "Unknown bouts caught",
    "false_bouts_per_hour": "False alarms an hour",
}
_TIME_CAPTION = "Flagged time is not named rightly, and a bout is caught if half of it is."
_NAMING_TITLES = {
    **{name: title for name, title in FIGURE_TITLES.items() if name != "time_named"},
    "unknown_called_new": "Unknown time called new",
    "background_called_new": "Background called new",
}
_NAMING_CAPTION = (
    "Precision is the share of the time with a name that deserves it, with the background and any "
    "unknown counted. A bout is found if half of it has its name. A false bout is a named one that "
    "lies mostly in the background, counted for each hour of that."
)
_ADAPTING_TITLES = {
    "unadapted_auroc": "AUROC before",
    "auroc": "AUROC after",
    "unadapted_time_catch_rate": "Unknown time caught before",
    "time_catch_rate": "Unknown time caught after",
    "unadapted_time_false_alarm_rate": "Known time flagged before",
    "time_false_alarm_rate": "Known time flagged after",
    "unadapted_time_misnamed": "Known time misnamed before",
    "time_misnamed": "Known time misnamed after",
    "taught_named": "The unknown, once taught too, named",
    "others_loss": "What the others lose by that",
    "taught_alone_named": "The unknown, taught alone, named",
    "others_loss_alone": "What the others lose by that",
}
_STUDY_TITLES = {
    **_TIME_TITLES,
    "time_precision": "Precision",
    "worst_false_alarm_rate": "The worst wearer's known time flagged",
}
_LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # After `\\`, they would be its options.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "±": r"$\pm$",
    "–": "--",
}


class Cell(NamedTuple):
    """`mark` is `best`, `tied` or empty. `shade`, from 0 to 1, colours the page's cell."""

    text: str
    mark: str = ""
    shade: float = 0.0


@dataclasses.dataclass(frozen=True)
class ResultTable:
    """Each of `rows` is a name, and a cell for every column after the first."""

    title: str
    caption: str
    header: list[str]
    rows: list[tuple[str, list[Cell]]]


def with_method(table: pd.DataFrame) -> pd.DataFrame:
    """Adds a `method` column: the config, the scorer or both, whichever tells the rows apart."""
    several = table.groupby("config", sort=False).scorer.transform("nunique") > 1
    if table.config.nunique() == 1:
        return table.assign(method=table.scorer)
    return table.assign(method=table.config.where(~several, table.config + ": " + table.scorer))


def _number(value: float, digits: int = 3) -> str:
    return "–" if math.isnan(value) else f"{value:.{digits}f}"


def _p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else _number(value)


def _compared(results: pd.DataFrame, metric: str, names: pd.Series) -> dict[str, Cell]:
    cells = {}
    for row in compare_scorers(results, metric).itertuples():
        spread = "" if math.isnan(row.std) else f" ± {row.std:.3f}"
        mark = "best" if row.best and len(names) > 1 else "tied" if row.t_test_p >= _ALPHA else ""
        shade = 0.0 if math.isnan(row.mean) else max(0.0, 2 * row.mean - 1)
        cells[names[row.config, row.scorer]] = Cell(_number(row.mean) + spread, mark, shade)
    return cells


def _by_unknown(results: pd.DataFrame, metric: str, names: pd.Series) -> ResultTable:
    groups = results.groupby("unknown", sort=False)
    columns = [(name or "closed set", _compared(rows, metric, names)) for name, rows in groups]
    caption = "Mean ± standard deviation over subject folds, after averaging seeds."
    if results.fold.nunique() == 1:
        caption = "One test fold; --folds=5 would add the spread between groups of people."
    if len(columns) > 1:
        columns.append(("All", _compared(results, metric, names)))
        caption += " Under All, the spread is also over unknown activities."
    if len(names) > 1:
        caption += (
            " The best is bold; underlined ones are not significantly worse (paired t-test, "
            f"p of {_ALPHA} or more)."
        )
    title = f"{_TITLES[metric]} by unknown activity" if metric == "auroc" else _TITLES[metric]
    titles, methods = [name for name, _ in columns], names.tolist()
    grid = [[cells.get(method, Cell("–")) for _, cells in columns] for method in methods]
    if len(titles) <= len(methods) or len(titles) == 1:
        return ResultTable(
            title, caption, ["Method", *titles], list(zip(methods, grid, strict=True))
        )
    turned = map(list, zip(*grid, strict=True))
    return ResultTable(
        title, caption, ["Unknown", *methods], list(zip(titles, turned, strict=True))
    )


def _numbers(title: str, caption: str, corner: str, values: pd.DataFrame) -> ResultTable:
    rows = [(str(name), [Cell(_number(v)) for v in row]) for name, row in values.iterrows()]
    return ResultTable(title, caption, [corner, *values.columns], rows)


def _all_metrics(results: pd.DataFrame, names: pd.Series) -> ResultTable:
    means = (
        mean_by_method(results)
        .reindex(index=names.index, columns=list(_TITLES))
        .dropna(axis=1, how="all")
    )
    caption = (
        "Means over all runs. Caught and false alarms are at each model's own threshold, set "
        "without the test subjects. Average precision takes unknown as positive, so a blind guess "
        "scores the unknown share. results.csv has every run, and further conventions."
    )
    return _numbers("All metrics", caption, "Method", means.set_axis(names).rename(columns=_TITLES))


def _over_folds(values: pd.Series) -> Cell:
    """The mean and spread of one figure's means in each fold."""
    name = str(values.name)
    digits, unit = (3, "") if name.endswith("auroc") else (1, "" if name.endswith("hour") else "%")
    values = values * (100 if unit else 1)
    spread = f" ± {values.std():.{digits}f}" if values.count() > 1 else ""
    return Cell(_number(values.mean(), digits) + spread + (unit if values.count() else ""))


def _by_time(
    results: pd.DataFrame, names: pd.Series, title: str, titles: dict[str, str], meaning: str
) -> ResultTable | None:
    judged = results.dropna(subset="judged_on") if "judged_on" in results else results[:0]
    if judged.empty:
        return None
    columns = [name for name in titles if name in judged and judged[name].notna().any()]
    folds = (
        judged.groupby([*METHOD, "fold"], sort=False)[columns].mean().groupby(METHOD, sort=False)
    )
    rows = [
        (names[method], [_over_folds(by_fold[name]) for name in columns])
        for method, by_fold in folds
    ]
    caption = (
        f"Bouts on {' and '.join(judged.judged_on.unique())}: mean ± standard deviation over "
        f"subject folds. {meaning}"
    )
    return ResultTable(title, caption, ["Method", *map(titles.__getitem__, columns)], rows)


def _naming_by_activity(results: pd.DataFrame) -> list[ResultTable]:
    """One table for each config, for the first few."""
    if "time_precision" not in results:
        return []
    figures, tables = naming_by_activity(results), []
    header = ["Activity", *(FIGURE_TITLES[name] for name in figures)]
    for config, config_rows in list(figures.groupby("config", sort=False))[:_MOST_ACTIVITY_TABLES]:
        rows = [
            (str(activity), [_over_folds(folds[name]) for name in figures])
            for activity, folds in config_rows.groupby("activity", sort=False)
        ]
        caption = f"For {config}, over the runs in which the activity was known."
        tables.append(ResultTable("Names by activity", caption, header, rows))
    return tables


def _adapting(results: pd.DataFrame) -> ResultTable | None:
    if "time_misnamed" not in results:
        return None
    judged = results.dropna(subset="time_misnamed")
    shown = [name for name in _ADAPTING_TITLES if name in judged and judged[name].notna().any()]
    columns = {}
    for (config, seconds), adapted in judged.groupby(["config", "enrol_s"]):
        prefix = f"{config}, " if judged.config.nunique() > 1 else ""
        folds = adapted.groupby("fold")[shown].mean()
        columns[f"{prefix}{seconds:g} s"] = [_over_folds(folds[name]) for name in shown]
    caption = (
        f"Each test person enrols with so many seconds of each activity, and is judged on "
        f"{' and '.join(judged.judged_on.unique())}. Mean ± standard deviation over subject folds."
    )
    rows = [
        (_ADAPTING_TITLES[name], list(row))
        for name, *row in zip(shown, *columns.values(), strict=True)
    ]
    return ResultTable("Adapting to a wearer", caption, ["Figure", *columns], rows)


def _studying(results: pd.DataFrame) -> ResultTable | None:
    if "candidates" not in results:
        return None
    after, run = results.dropna(subset="candidates"), ["config", "unknown", "fold", "seed"]
    before = unadapted(results).dropna(subset="judged_on").drop(columns="worst_false_alarm_rate")
    worst = after.set_index(run)["unadapted_worst_false_alarm_rate"].rename(
        "worst_false_alarm_rate"
    )
    before = before.join(worst, run, how="inner")
    titles = {name: title for name, title in _STUDY_TITLES.items() if after[name].notna().any()}
    columns = {}
    for config in after.config.unique():
        prefix = f"{config}, " if after.config.nunique() > 1 else ""
        for when, rows in (("Before", before), ("After", after)):
            folds = rows[rows.config == config].groupby("fold")[list(titles)].mean()
            columns[prefix + when] = [_over_folds(folds[name]) for name in titles]
    caption = (
        "Each fold's test people are the study, so these figures use their signal, though not "
        "their labels. Mean ± standard deviation over subject folds."
    )
    cells = [
        (title, list(row)) for title, *row in zip(titles.values(), *columns.values(), strict=True)
    ]
    return ResultTable("Adapting to the study", caption, ["Figure", *columns], cells)


def _significance(results: pd.DataFrame, metric: str, names: pd.Series) -> ResultTable | None:
    comparison = compare_scorers(results, metric)
    others = comparison[comparison.pairs >= 2]
    if others.empty:
        return None
    rows = []
    for row in others.itertuples():
        tests = map(_p_value, (row.t_test_p, row.wilcoxon_p, row.wilcoxon_holm_p))
        texts = [f"{row.difference:+.3f}", f"{row.pairs:.0f}", _number(row.cohens_d, 2), *tests]
        rows.append((names[row.config, row.scorer], [Cell(text) for text in texts]))
    best = names[tuple(comparison[METHOD].iloc[0])]
    caption = (
        f"{_TITLES[metric]} less that of {best}, paired by unknown activity and fold. Runs share "
        "training data, so the p-values are optimistic. "
    )
    header = ["Method", "Difference", "Pairs", "Cohen's d", "t-test p", "Wilcoxon p", "With Holm"]
    notes = " ".join(dict.fromkeys(note for note in others.note if note))
    return ResultTable("Against the best", (caption + notes).strip(), header, rows)


def _by_class(results: pd.DataFrame) -> ResultTable:
    columns = [name for name in results if name.startswith("f1:")]
    means = results.groupby("config", sort=False)[columns].mean()
    means = means.rename(columns=lambda name: name.removeprefix("f1:"))
    caption = "Of the closest class, over the runs in which the activity was known."
    if len(means) > len(columns):
        return _numbers("F1 by known activity", caption, "Config", means)
    return _numbers("F1 by known activity", caption, "Activity", means.T)


def evaluation_tables(results: pd.DataFrame) -> list[ResultTable]:
    """The main table first."""
    adapting, studying, results = _adapting(results), _studying(results), unadapted(results)
    names = with_method(results[METHOD].drop_duplicates()).set_index(METHOD).method
    metric = main_metric(results)
    tables = [
        _by_time(results, names, "By time", _TIME_TITLES, _TIME_CAPTION),
        _by_time(results, names, "Names", _NAMING_TITLES, _NAMING_CAPTION),
        *_naming_by_activity(results),
        adapting,
        studying,
        _by_unknown(results, metric, names),
        _all_metrics(results, names),
        _significance(results, metric, names),
        _by_class(results),
    ]
    return [table for table in tables if table and table.rows and table.header[1:]]


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~!#])", r"\\\1", " ".join(text.split()))


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(letter, letter) for letter in " ".join(text.split()))


def as_markdown(tables: Sequence[ResultTable]) -> str:
    marks = {"": "{}", "best": "**{}**", "tied": "<u>{}</u>"}
    lines = []
    for table in tables:
        rows = [list(map(_markdown_text, table.header)), ["---", *["--:"] * len(table.header[1:])]]
        for name, cells in table.rows:
            texts = [marks[cell.mark].format(_markdown_text(cell.text)) for cell in cells]
            rows.append([_markdown_text(name), *texts])
        lines += [f"## {table.title}", "", _markdown_text(table.caption), ""]
        lines += [*(f"| {' | '.join(row)} |" for row in rows), ""]
    return "\n".join(lines)


def as_latex(tables: Sequence[ResultTable]) -> str:
    marks = {"": "{}", "best": r"\textbf{{{}}}", "tied": r"\underline{{{}}}"}
    lines = [r"% Needs \usepackage{booktabs}."]
    for table in tables:
        caption = _latex_text(f"{table.title}. {table.caption}").replace("--f", "-{}-f")
        lines += [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"]
        lines += [rf"\begin{{tabular}}{{l{'r' * len(table.header[1:])}}}", r"\toprule"]
        lines += [" & ".join(map(_latex_text, table.header)) + r" \\", r"\midrule"]
        for name, cells in table.rows:
            texts = [marks[cell.mark].format(_latex_text(cell.text)) for cell in cells]
            lines.append(" & ".join([_latex_text(name), *texts]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)
