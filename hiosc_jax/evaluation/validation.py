"""Keeps how each run's bouts agree with the labels, and pools that over a config's runs."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from hiosc_jax.data.recording import natural_key
from hiosc_jax.timeline.validation import SET_COLUMNS, TIME_COLUMNS, Tallies, validation_figures

# Each column of the results, and its key among the figures of the counts.
COUNT_METRICS = {
    "count_exact": "exact",
    "count_within_one": "within_one",
    "count_mean_error": "mean_error",
}
VALIDATION_METRICS = ("time_kappa", *COUNT_METRICS)


def validation_metrics(tallies: Tallies, classes: Iterable[str]) -> dict[str, float]:
    """Those of `VALIDATION_METRICS` that a run has."""
    if tallies.times.empty:
        return {}
    figures = validation_figures(tallies, list(classes))
    counts = figures["counts"]
    of_counts = {name: counts[key] for name, key in COUNT_METRICS.items()} if counts else {}
    return {"time_kappa": figures["kappa"], **of_counts}


def as_record(tallies: Tallies) -> dict[str, list[list[Any]]]:
    return {
        name: table.astype(object).where(table.notna(), None).to_numpy().tolist()
        for name, table in tallies._asdict().items()
    }


def pooled(records: Iterable[Mapping[str, Any]]) -> tuple[Tallies, dict[str, Any]] | None:
    """The tallies and figures of some runs together; None if none was judged by time.

    A person who was tested in several runs has the mean of their times, and each run's sets.
    """
    runs = [record["tallies"] for record in records if record.get("tallies", {}).get("times")]
    if not runs:
        return None
    rows = [[*row, number] for number, run in enumerate(runs) for row in run["times"]]
    times = pd.DataFrame(rows, columns=[*TIME_COLUMNS, "run"])
    times["seconds"] /= times.groupby("subject")["run"].transform("nunique")
    sets = pd.DataFrame([row for run in runs for row in run["sets"]], columns=SET_COLUMNS)
    classes = sorted({*times["labelled"], *times["predicted"]} - {"unknown"}, key=natural_key)
    tallies = Tallies(times[TIME_COLUMNS], sets)
    return tallies, validation_figures(tallies, classes)
