"""An evaluation's tables, for the page and as Markdown and LaTeX."""

import pandas as pd

from hiosc_jax.evaluation.figures import (
    METHOD,
    main_metric,
    naming_by_activity,
    unadapted,
)
from hiosc_jax.evaluation.results import Evaluation
from hiosc_jax.evaluation.significance import compare_scorers
from hiosc_jax.report.ranking_tables import (
    TITLES,
    all_metrics,
    compared_cells,
    costs,
    marks_caption,
    method_names,
    number_table,
    number_text,
    paired_tests,
    selection_tables,
)
from hiosc_jax.report.result_tables import Cell, ResultTable
from hiosc_jax.timeline.naming import FIGURE_TITLES

_MOST_ACTIVITY_TABLES = 3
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


def _by_unknown(results: pd.DataFrame, metric: str, names: pd.Series) -> ResultTable:
    groups = results.groupby("unknown", sort=False)
    columns = [
        (name or "closed set", compared_cells(compare_scorers(rows, metric), names))
        for name, rows in groups
    ]
    caption = "Mean ± standard deviation over subject folds, after averaging seeds."
    if results.fold.nunique() == 1:
        caption = "One test fold, so the spread between groups of people is not known."
    if len(columns) > 1:
        columns.append(("All", compared_cells(compare_scorers(results, metric), names)))
        caption += " Under All, the spread is also over unknown activities."
    if len(names) > 1:
        caption += marks_caption(results, metric)
    title = f"{TITLES[metric]} by unknown activity" if metric == "auroc" else TITLES[metric]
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


def _over_folds(values: pd.Series) -> Cell:
    """The mean and spread of one figure's means in each fold."""
    name = str(values.name)
    digits, unit = (3, "") if name.endswith("auroc") else (1, "" if name.endswith("hour") else "%")
    values = values * (100 if unit else 1)
    spread = f" ± {values.std():.{digits}f}" if values.count() > 1 else ""
    return Cell(number_text(values.mean(), digits) + spread + (unit if values.count() else ""))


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


def _by_class(results: pd.DataFrame) -> ResultTable:
    columns = [name for name in results if name.startswith("f1:")]
    means = results.groupby("config", sort=False)[columns].mean()
    means = means.rename(columns=lambda name: name.removeprefix("f1:"))
    caption = "Of the closest class, over the runs in which the activity was known."
    if len(means) > len(columns):
        return number_table("F1 by known activity", caption, "Config", means)
    return number_table("F1 by known activity", caption, "Activity", means.T)


def evaluation_tables(evaluation: Evaluation) -> list[ResultTable]:
    """The main table first."""
    results = evaluation.results
    adapting, studying, results = _adapting(results), _studying(results), unadapted(results)
    names, metric = method_names(results), main_metric(results)
    selected = evaluation.selected()
    tested = selected if selected is not None and selected.config.nunique() > 1 else results
    comparison = compare_scorers(tested, metric, reference=evaluation.reference(tested))
    pairing = "unknown activity and fold. Runs share training data, so the p-values are optimistic."
    tables = [
        *selection_tables(evaluation),
        _by_time(results, names, "By time", _TIME_TITLES, _TIME_CAPTION),
        studying,
        _by_time(results, names, "Names", _NAMING_TITLES, _NAMING_CAPTION),
        *_naming_by_activity(results),
        adapting,
        _by_unknown(results, metric, names),
        all_metrics(results, names),
        paired_tests(comparison, metric, method_names(tested), pairing),
        _by_class(results),
        costs(results),
    ]
    return [table for table in tables if table and table.rows and table.header[1:]]
