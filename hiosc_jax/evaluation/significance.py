"""Paired tests between methods that were measured on the same folds."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from hiosc_jax.errors import InputError, listed, unknown_choice
from hiosc_jax.evaluation.metrics import UndefinedMetric

__all__ = [
    "cohens_d",
    "compare_on_datasets",
    "compare_scorers",
    "holm",
    "paired_t_test",
    "wilcoxon_test",
]

_METHOD = ["config", "scorer"]
_CELL = ["unknown", "fold"]
_LOWER_IS_BETTER = re.compile(
    "fpr|error|overlap|false_|loss|misnamed|^background_[nc]|^(parameters|training_s|predict_ms)$"
)
# Means that agree to so many decimals are tied.
_DECIMALS = 12
_STATISTICS = ["pairs", "difference", "cohens_d", "t_test_p", "wilcoxon_p"]


def paired_t_test(first: ArrayLike, second: ArrayLike) -> float:
    """The two-sided p-value of the paired t-test on two `[pairs]` arrays."""
    return float(stats.ttest_1samp(_varying_differences(first, second), 0.0).pvalue)


def cohens_d(first: ArrayLike, second: ArrayLike) -> float:
    """The paired effect size: the mean of `first - second` over its sample standard deviation.

    Examples:
      >>> cohens_d([2, 4, 6], [1, 2, 3])
      2.0
    """
    differences = _varying_differences(first, second)
    return float(differences.mean() / differences.std(ddof=1))


def wilcoxon_test(first: ArrayLike, second: ArrayLike) -> float:
    """The two-sided p-value of Wilcoxon's signed-rank test. Equal pairs are dropped."""
    differences = _differences(first, second)
    differences = differences[differences != 0]
    if not len(differences):
        raise UndefinedMetric("The two are equal in every pair.")
    # SciPy needs two values. One sign is as extreme as the other, so its p-value is 1.
    return float(stats.wilcoxon(differences).pvalue) if len(differences) > 1 else 1.0


def holm(p_values: ArrayLike) -> np.ndarray:
    """Holm's adjustment of a family of p-values. NaNs stay, and do not count as tests.

    Examples:
      >>> holm([0.01, 0.04, 0.03]).round(2).tolist()
      [0.03, 0.06, 0.06]
    """
    adjusted = np.array(p_values, np.float64)
    if adjusted.ndim != 1 or ((adjusted < 0) | (adjusted > 1)).any():
        raise InputError("p_values must be a flat list of numbers from 0 to 1.")
    order = np.argsort(adjusted)[: np.count_nonzero(~np.isnan(adjusted))]
    stepped = adjusted[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(stepped), 1.0)
    return adjusted


def compare_scorers(
    results: pd.DataFrame,
    metric: str = "auroc",
    *,
    higher_is_better: bool | None = None,
    reference: str | None = None,
) -> pd.DataFrame:
    """Compares each (config, scorer) with the best, paired by (unknown, fold) and any dataset.

    Seeds are averaged first: they rerun the same people, so they are not independent evidence.
    Methods are ranked on the cells that all of them have, so none wins by missing a hard one.

    Args:
        results: A row for each `config, scorer, unknown, fold, seed`, with metrics as columns.
        metric: The column to compare.
        higher_is_better: By default, false if the metric's name speaks of an error, an FPR,
            false alarms, an overlap, a loss or a cost.
        reference: A config, or `config: scorer`, to compare with instead of the best.

    Returns:
        A row for each `config, scorer`, best first. `mean`, `std` and `cells` describe its own
        cells. `best` marks the best and any that tie with it, and `reference` the one that the
        others are compared with. `pairs`, `difference` (its mean less that one's), `cohens_d`,
        `t_test_p`, `wilcoxon_p` and `wilcoxon_holm_p` come from the cells that the two share. What
        cannot be computed is NaN, and `note` says why.
    """
    table = _cells_by_method(results, metric)
    return _compared(table, metric, higher_is_better, _reference(results, reference))


def compare_on_datasets(
    results: pd.DataFrame,
    metric: str = "auroc",
    *,
    higher_is_better: bool | None = None,
    reference: str | None = None,
) -> pd.DataFrame:
    """As `compare_scorers`, but each dataset's mean is one pair, as Demšar (2006) advises.

    It adds each method's `mean_rank`, from 1 for the best, over the datasets that all of them have.
    """
    if "dataset" not in results:
        raise InputError("The results have no column `dataset`. Use compare_scorers.")
    cells = _cells_by_method(results, metric).groupby("dataset")
    means = pd.DataFrame({name: _shared(table).mean() for name, table in cells}).T
    comparison = _compared(means, metric, higher_is_better, _reference(results, reference))
    ascending = not _is_higher_better(metric, higher_is_better)
    ranks = _shared(means).round(_DECIMALS).rank(axis=1, ascending=ascending).mean()
    return comparison.join(ranks.rename("mean_rank"), _METHOD)


def reference_rows(results: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows that a name stands for: a config, a scorer, or `config: scorer`."""
    config, scorer = (results[column].astype(str) for column in _METHOD)
    return results[(config == name) | (scorer == name) | (config + ": " + scorer == name)]


def _reference(results: pd.DataFrame, name: str | None) -> tuple[str, ...] | None:
    """A config's own scorer comes first."""
    if name is not None and (rows := reference_rows(results, name)).empty:
        raise unknown_choice("reference", name, results["config"].astype(str).unique())
    return None if name is None else tuple(map(str, rows[_METHOD].iloc[0]))


def _is_higher_better(metric: str, given: bool | None) -> bool:
    return not _LOWER_IS_BETTER.search(metric.partition(":")[0]) if given is None else given


def _shared(table: pd.DataFrame) -> pd.DataFrame:
    """The cells that every method with any has; all of them if there is no such cell."""
    is_shared = table.dropna(axis=1, how="all").notna().all(axis=1)
    return table[is_shared] if is_shared.any() else table


def _compared(
    table: pd.DataFrame, metric: str, higher_is_better: bool | None, reference: tuple | None
) -> pd.DataFrame:
    ascending = not _is_higher_better(metric, higher_is_better)
    means = _shared(table).mean().round(_DECIMALS).sort_values(ascending=ascending, kind="stable")
    reference, rows = reference or means.index[0], []
    for method, mean in means.items():
        values = table[method]
        row: dict[str, Any] = dict(zip(_METHOD, method, strict=True))
        row |= {"mean": values.mean(), "std": values.std(), "cells": values.count()}
        row |= {"best": mean == means.iloc[0]} | dict.fromkeys(_STATISTICS, math.nan)
        if not values.count():
            row["note"] = f"It has no value of {metric}."
        elif method == reference:
            row["note"] = "The others are compared with this one."
        else:
            row |= _against_best(values, table[reference])
        rows.append(row)
    comparison = pd.DataFrame(rows)
    comparison.insert(comparison.shape[1] - 1, "wilcoxon_holm_p", holm(comparison["wilcoxon_p"]))
    return comparison.assign(reference=[method == reference for method in means.index])


def _cells_by_method(results: pd.DataFrame, metric: str) -> pd.DataFrame:
    """The metric, averaged over seeds: a row for each cell and a column for each method."""
    if missing := [name for name in _METHOD + _CELL if name not in results]:
        raise InputError(f"The results lack the columns {listed(missing)}. Pass a results.csv.")
    keys = [name for name in (*_METHOD, "dataset", *_CELL, "seed") if name in results]
    if metric not in results or metric in keys:
        raise unknown_choice("metric", metric, [str(name) for name in results if name not in keys])
    if results.empty:
        raise UndefinedMetric("The results have no rows.")
    if (repeated := results.duplicated(keys)).any():
        raise InputError(
            f"Several results have {results.loc[repeated, keys].iloc[0].to_dict()}. Give each "
            "setting its own config name, or compare one setting at a time."
        )
    try:
        values = pd.to_numeric(results[metric]).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The column {metric} must hold numbers: {error}") from error
    # A closed-set run has no unknown class, and that empty key must still pair.
    groups = [
        results[name].astype("string").fillna("").astype(str) for name in keys if name != "seed"
    ]
    # In the results' order, so that the first wins a tie.
    methods = pd.MultiIndex.from_arrays(groups[: len(_METHOD)]).unique()
    return values.groupby(groups).mean().unstack(_METHOD).reindex(columns=methods)


def _against_best(method: pd.Series, best: pd.Series) -> dict[str, Any]:
    both = method.notna() & best.notna()
    method, best = method[both], best[both]
    row: dict[str, Any] = {"pairs": len(method), "difference": (method - best).mean()}
    notes = []
    tests = {"cohens_d": cohens_d, "t_test_p": paired_t_test, "wilcoxon_p": wilcoxon_test}
    for name, test in tests.items():
        try:
            row[name] = test(method, best)
        except UndefinedMetric as error:
            notes.append(str(error))
    if 2 <= len(method) < 6:
        notes.append("With fewer than 6 pairs, Wilcoxon's p cannot fall below 0.05.")
    return row | {"note": " ".join(dict.fromkeys(notes))}


def _differences(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    first, second = np.asarray(first, np.float64), np.asarray(second, np.float64)
    if first.ndim != 1 or first.shape != second.shape:
        raise InputError(
            f"Paired values need one shape [pairs], not {list(first.shape)} and "
            f"{list(second.shape)}."
        )
    if len(first) < 2:
        raise UndefinedMetric(f"A paired test needs 2 pairs at least, not {len(first)}.")
    if not np.isfinite([first, second]).all():
        raise UndefinedMetric("Some of the paired values are NaN or infinite.")
    # 0.3 - 0.2 and 0.2 - 0.1 must tie, or rounding would pass for rank and for spread.
    magnitude = math.ceil(math.log10(np.abs([first, second]).max() or 1.0))
    return (first - second).round(12 - magnitude)


def _varying_differences(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    differences = _differences(first, second)
    if np.ptp(differences) == 0:
        raise UndefinedMetric("The difference is the same in every pair, so it has no spread.")
    return differences
