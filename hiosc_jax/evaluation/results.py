"""Reads an evaluation's folder back as tables."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import pandas as pd

from hiosc_jax.errors import InputError
from hiosc_jax.evaluation.adaptation import ADAPTATION_METRICS
from hiosc_jax.evaluation.by_time import NAMING_METRICS, TIME_METRICS
from hiosc_jax.evaluation.measuring import P_VALUE, SCORE
from hiosc_jax.evaluation.significance import compare_scorers
from hiosc_jax.evaluation.store import Store
from hiosc_jax.evaluation.study import STUDY_METRICS, STUDY_SCORER
from hiosc_jax.files import PathLike
from hiosc_jax.timeline.naming import FIGURE_TITLES

METHOD = ["config", "scorer"]
KEYS = [*METHOD, "unknown", "fold", "seed"]
METRICS = [
    "auroc",
    "macro_f1",
    "accuracy",
    "catch_rate",
    "false_alarm_rate",
    "oscr",
    "average_precision_unknown",
    "unknown_share",
    "average_precision_known",
    "fpr95_unknown_positive",
    "fpr95_known_positive",
    "detection_error_at_95_tpr",
    "min_detection_error",
    "weitzman_overlap",
    "calibration_error",
    "low_confidence_catch_rate",
    "low_confidence_false_alarm_rate",
]
_ABOUT = ["known_count", "unknown_count", "level", "status", "note"]
_OTHERS = ("false_alarms_per_day", "training_accuracy")
_RUN = ["config", "unknown", "fold", "seed"]


def metrics_in(results: pd.DataFrame) -> list[str]:
    optional = (*TIME_METRICS, *NAMING_METRICS, *ADAPTATION_METRICS, *STUDY_METRICS, *_OTHERS)
    return METRICS + [name for name in optional if name in results]


def mean_by_method(results: pd.DataFrame) -> pd.DataFrame:
    """Each config and scorer's metrics: the mean over seeds, then over unknowns and folds."""
    cells = results.groupby([*METHOD, "unknown", "fold"], sort=False)[metrics_in(results)].mean()
    return cells.groupby(METHOD, sort=False).mean()


def naming_by_activity(results: pd.DataFrame) -> pd.DataFrame:
    """The figures of `FIGURE_TITLES` for each `config, activity`: their means in each `fold`."""
    columns = [name for name in results if name.partition(":")[0] in FIGURE_TITLES and ":" in name]
    folds = unadapted(results).groupby(["config", "fold"], sort=False)[columns].mean()
    rows: dict[tuple, dict[str, float]] = {}
    for (config, fold), means in folds.iterrows():
        for column, value in means.dropna().items():
            figure, _, activity = column.partition(":")
            rows.setdefault((config, activity, fold), {})[figure] = value
    index = pd.MultiIndex.from_tuples(rows, names=["config", "activity", "fold"])
    return pd.DataFrame(rows.values(), index, list(FIGURE_TITLES)).dropna(axis=1, how="all")


def unadapted(results: pd.DataFrame) -> pd.DataFrame:
    """Without the rows of adapted models, which have seen some of the test people's signal."""
    results = results[results["scorer"] != STUDY_SCORER]
    return results[results["enrol_s"].isna()] if "enrol_s" in results else results


def main_metric(results: pd.DataFrame) -> str:
    return "auroc" if results["auroc"].notna().any() else "macro_f1"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The finished runs of an evaluation; `load_evaluation` makes one.

    Attributes:
      manifest: Each config's resolved settings, data and test subjects.
      records: What was stored of each run, by its id.
    """

    _store: Store
    manifest: dict[str, Any]
    records: dict[str, dict[str, Any]]

    @functools.cached_property
    def results(self) -> pd.DataFrame:
        """As `results.csv`: a row for each config, scorer, unknown, fold and seed."""
        table = pd.DataFrame([row for record in self.records.values() for row in record["rows"]])
        grid = {key: None for entry in self.manifest["configs"].values() for key in entry["grid"]}
        each_class = sorted(name for name in table if name.startswith("f1:"))
        asked = (*TIME_METRICS, "judged_on", "enrol_s", *ADAPTATION_METRICS, *_OTHERS)
        by_time = [name for name in (*asked, *NAMING_METRICS, *STUDY_METRICS) if name in table]
        naming = [
            name
            for figure in FIGURE_TITLES
            for name in sorted(table)
            if name.startswith(f"{figure}:")
        ]
        table = table.reindex(
            columns=[*KEYS, *grid, *METRICS, *_ABOUT, *each_class, *by_time, *naming]
        )
        return table.astype(dict.fromkeys(metrics_in(table) + each_class + naming, float))

    @property
    def notes(self) -> list[str]:
        """Caveats on the whole, and the reason for each empty cell."""
        notes = list(self.manifest["notes"])
        for record in self.records.values():
            notes += [*record.get("notes", ()), *(row["note"] for row in record["rows"])]
        return [note for note in dict.fromkeys(notes) if note]

    def scores_by_run(self) -> Iterator[pd.DataFrame]:
        """`scores`, one run and scorer at a time, for evaluations too large to hold at once."""
        for run, record in self.records.items():
            if "tree" not in record:
                continue
            verdicts = self._store.verdicts(run)
            shared = verdicts[[c for c in verdicts if not c.startswith((SCORE, P_VALUE))]]
            for row in (row for row in record["rows"] if SCORE + row["scorer"] in verdicts):
                keys = pd.DataFrame({key: row[key] for key in KEYS}, index=shared.index)
                yield pd.concat([keys, shared], axis=1).assign(
                    unknown_score=verdicts[SCORE + row["scorer"]],
                    p_value=verdicts[P_VALUE + row["scorer"]],
                )

    def scores(self) -> pd.DataFrame:
        """A row for each test window (or trial) under each row of `results`.

        Besides their keys, the columns are `recording`, `subject`, `start_s`, the true `activity`,
        `is_unknown`, and the timeline's `closest`, `resembles`, `confidence`, `unknown_score` and
        `p_value`.
        """
        return pd.concat(list(self.scores_by_run()) or [pd.DataFrame()], ignore_index=True)

    def stopping_curves(self) -> pd.DataFrame:
        """Each run's mean cumulative cosine `distance` at each stopping `quantile`."""
        rows = [
            (*(record[key] for key in _RUN), *point)
            for record in self.records.values()
            for point in record.get("stopping_curve", ())
        ]
        return pd.DataFrame(rows, columns=[*_RUN, "quantile", "distance"])

    def summary(self) -> dict[str, Any]:
        """As `summary.json`."""
        results, metric = self.results, main_metric(self.results)
        by_unknown = results.groupby([*METHOD, "unknown"], sort=False)[metrics_in(results)].mean()
        curves = self.stopping_curves().groupby(["config", "unknown", "quantile"], sort=False)
        failed = results.loc[results.status == "failed", [*_RUN, "note"]].drop_duplicates()
        return {
            "runs": len(self.records),
            "failed": failed.to_dict("records"),
            "means": mean_by_method(results).reset_index().to_dict("records"),
            "means_by_unknown": by_unknown.reset_index().to_dict("records"),
            "compared_on": metric,
            "comparison": compare_scorers(unadapted(results), metric).to_dict("records"),
            "stopping_curves": curves["distance"].mean().reset_index().to_dict("records"),
            "notes": self.notes,
            "configs": self.manifest["configs"],
        }

    def __repr__(self) -> str:
        done, planned = len(self.records), len(self.manifest["runs"])
        return f"Evaluation({str(self._store.folder)!r}, {done} of {planned} runs)"


def load_evaluation(folder: PathLike) -> Evaluation:
    """Reads the `out` folder of `evaluate` or `sweep`, even while it is still being written."""
    store = Store(folder)
    manifest = store.manifest()
    records = {run: record for run in manifest["runs"] if (record := store.record(run))}
    if not records:
        raise InputError(f"No run in {folder} has finished yet. Wait, or run the command again.")
    return Evaluation(store, manifest, records)
