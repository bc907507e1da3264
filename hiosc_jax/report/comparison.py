"""The tables and the page of methods by datasets."""

import pandas as pd

from hiosc_jax.evaluation.figures import DATASET, METHOD, main_metric, unadapted
from hiosc_jax.evaluation.results import SeveralDatasets
from hiosc_jax.evaluation.significance import compare_on_datasets, compare_scorers
from hiosc_jax.report.page import render_page
from hiosc_jax.report.ranking_tables import (
    TITLES,
    all_metrics,
    compared_cells,
    costs,
    marks_caption,
    method_names,
    number_text,
    paired_tests,
    selection_tables,
)
from hiosc_jax.report.result_tables import Cell, ResultTable


def _judged(evaluation: SeveralDatasets) -> pd.DataFrame:
    """Each fold's choice, if it made one."""
    selected = evaluation.selected()
    return unadapted(evaluation.results) if selected is None else selected


def _by_dataset(results: pd.DataFrame, metric: str) -> ResultTable:
    names, columns = method_names(results), {}
    for dataset, rows in results.groupby(DATASET, sort=False):
        by_fold = compare_scorers(rows, metric)
        columns[str(dataset)] = compared_cells(by_fold, names)
    overall = compare_on_datasets(results, metric)
    means, ranks = compared_cells(overall, names), overall.set_index(METHOD)["mean_rank"]
    rows = []
    for method, name in names.items():
        rank = Cell(number_text(ranks[method], 2), "best" if ranks[method] == ranks.min() else "")
        rows.append(
            (name, [*(one.get(name, Cell("–")) for one in columns.values()), means[name], rank])
        )
    caption = (
        "Mean ± standard deviation over folds and unknowns, and under Mean over datasets. Rank 1 "
        "is the best on a dataset."
    )
    caption += marks_caption(results, metric) if len(names) > 1 else ""
    header = ["Method", *columns, "Mean", "Mean rank"]
    return ResultTable(f"{TITLES[metric]} by dataset", caption, header, rows)


def comparison_tables(evaluation: SeveralDatasets) -> list[ResultTable]:
    """The main table first."""
    results, tables = _judged(evaluation), list[ResultTable | None]()
    names, reference = method_names(results), evaluation.reference(results)
    for metric in dict.fromkeys([main_metric(results), "macro_f1"]):
        comparison = compare_on_datasets(results, metric, reference=reference)
        tables += [
            _by_dataset(results, metric),
            paired_tests(comparison, metric, names, "dataset."),
        ]
    tables += [all_metrics(results, names), costs(results)]
    tables = [*selection_tables(evaluation), *tables]
    return [table for table in tables if table and table.rows and table.header[1:]]


def comparison_page(evaluation: SeveralDatasets, tables: list[ResultTable]) -> str:
    results = _judged(evaluation)
    metric, names = main_metric(results), method_names(results)
    best = compare_on_datasets(results, metric).query("best")
    return render_page(
        "comparison.html",
        winners=[names[row.config, row.scorer] for row in best.itertuples()],
        figure=TITLES[metric],
        methods=len(names),
        runs=len(evaluation.records),
        links={
            name: f"datasets/{one.folder.name}/report.html"
            for name, one in evaluation.datasets.items()
        },
        notes=evaluation.notes,
        tables=tables,
    )
