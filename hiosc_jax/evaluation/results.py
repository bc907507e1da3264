"""Reads an evaluation's folder back as tables."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from hiosc_jax.errors import InputError, listed
from hiosc_jax.evaluation.adaptation import ADAPTATION_METRICS
from hiosc_jax.evaluation.by_time import NAMING_METRICS, TIME_METRICS
from hiosc_jax.evaluation.caveats import equal_figures, unequal_windows
from hiosc_jax.evaluation.figures import (
    COSTS,
    DATASET,
    KEYS,
    METHOD,
    METRICS,
    OTHER_METRICS,
    main_metric,
    mean_by_method,
    metrics_in,
    unadapted,
)
from hiosc_jax.evaluation.keeping import RunEmbeddings
from hiosc_jax.evaluation.measuring import P_VALUE, SCORE
from hiosc_jax.evaluation.significance import compare_on_datasets, compare_scorers, reference_rows
from hiosc_jax.evaluation.store import Store
from hiosc_jax.evaluation.study import STUDY_METRICS
from hiosc_jax.evaluation.validation import VALIDATION_METRICS, pooled
from hiosc_jax.files import PathLike
from hiosc_jax.recognizer.model import Recognizer, load
from hiosc_jax.timeline.naming import FIGURE_TITLES
from hiosc_jax.timeline.validation import Tallies

SELECTED = "selected"
_ABOUT = ["known_count", "unknown_count", "level", "status", "note"]
_RUN = ["config", "unknown", "fold", "seed"]
_CHOICE = [*METHOD, "unknown", "fold"]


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
        table = pd.DataFrame(
            [{"window_s": record.get("window_s"), **row} for record, row in self._rows]
        )
        grid = {key: None for entry in self.manifest["configs"].values() for key in entry["grid"]}
        each_class = sorted(name for name in table if name.startswith("f1:"))
        asked = (*TIME_METRICS, "judged_on", "enrol_s", *ADAPTATION_METRICS, *OTHER_METRICS)
        by_time = [name for name in (*asked, *NAMING_METRICS, *STUDY_METRICS) if name in table]
        naming = [
            name
            for figure in FIGURE_TITLES
            for name in sorted(table)
            if name.startswith(f"{figure}:")
        ]
        later = ("window_s", *COSTS, *VALIDATION_METRICS)
        costs = [name for name in later if name in table and name not in grid]
        table = table.reindex(
            columns=[*KEYS, *grid, *METRICS, *_ABOUT, *each_class, *by_time, *naming, *costs]
        )
        if self.choices is not None:
            chosen = self.choices.set_index(_CHOICE).index
            table[SELECTED] = table.set_index(_CHOICE).index.isin(chosen)
        floats = [*metrics_in(table), *each_class, *naming, "window_s"]
        return table.astype(dict.fromkeys(floats, float))

    @functools.cached_property
    def _rows(self) -> list[tuple[dict[str, Any], dict[str, Any]]]:
        return [(record, row) for record in self.records.values() for row in record["rows"]]

    @property
    def folder(self) -> Path:
        return self._store.folder

    @property
    def protocol(self) -> dict[str, Any]:
        """That of the first config."""
        return next(iter(self.manifest["configs"].values()))["settings"]["protocol"]

    @functools.cached_property
    def choices(self) -> pd.DataFrame | None:
        """With `select`: each `method`'s choice in each fold, and its `mean` in choosing."""
        choices = self._store.choices()
        return None if choices is None else pd.DataFrame(choices)

    def selected(self) -> pd.DataFrame | None:
        """The results of each fold's choice, with the method as `config`; None without `select`."""
        if self.choices is None:
            return None
        keys = [name for name in (DATASET, *_CHOICE) if name in self.results]
        rows = self.results.merge(self.choices[[*keys, "method"]], on=keys)
        return rows.assign(config=rows["method"], scorer=SELECTED).drop(columns="method")

    def _kept(self, row: int, what: str) -> tuple[str, dict[str, Any], str]:
        """The id, the record and the scorer of that row's run."""
        record, result = self._rows[_checked_row(row, len(self._rows))]
        if "tree" not in record:
            raise InputError(f"The run of row {row} failed. {result['note']}")
        if what not in record.get("kept", ()):
            raise InputError(f"No {what} were kept. Run it again with --keep={what}.")
        if result["scorer"] not in record["scorers"]:
            raise InputError(f"Row {row} is of adapted models. Take another row of that run.")
        run = next(run for run, other in self.records.items() if other is record)
        return run, record, result["scorer"]

    def model(self, row: int, **parts: Any) -> Recognizer:
        """The model of a row of `results`. It is handed your own `parts` as `load` is."""
        run, record, scorer = self._kept(row, "models")
        return load(self._store.model_folder(run, record["scorers"].index(scorer)), **parts)

    def embeddings(self, row: int) -> RunEmbeddings:
        """What the networks of a row of `results` made of its test windows."""
        run, record, _ = self._kept(row, "embeddings")
        if not record["curves"]:
            raise InputError(f"{record['config']} has no network, and so no embeddings.")
        return RunEmbeddings.load(self._store.embeddings_file(run))

    @property
    def notes(self) -> list[str]:
        """Caveats on the whole, and the reason for each empty cell."""
        notes = list(self.manifest["notes"])
        for record in self.records.values():
            notes += [*record.get("notes", ()), *(row["note"] for row in record["rows"])]
        methods = {name: one.get("method", name) for name, one in self.manifest["configs"].items()}
        notes += [unequal_windows(self.results), equal_figures(self.results, methods)]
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

    def agreement(self, config: str) -> tuple[Tallies, dict[str, Any]] | None:
        """How a config's bouts agree with the labels in all its runs; None if none has bouts."""
        return pooled(record for record in self.records.values() if record["config"] == config)

    def reference(self, results: pd.DataFrame) -> str | None:
        """The method to compare with, if one was named and is among these results."""
        name = self.protocol["reference"]
        return name if name and len(reference_rows(results, name)) else None

    def _selection_summary(self) -> dict[str, Any]:
        if self.choices is None or (selected := self.selected()) is None:
            return {}
        return {
            "selected_by": self.protocol["select"],
            "choices": self.choices.to_dict("records"),
            "selected_means": mean_by_method(selected).reset_index().to_dict("records"),
        }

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
            "comparison": compare_scorers(
                unadapted(results), metric, reference=self.reference(results)
            ).to_dict("records"),
            **self._selection_summary(),
            "against_labels": {
                config: found[1]
                for config in self.manifest["configs"]
                if (found := self.agreement(config))
            },
            "stopping_curves": curves["distance"].mean().reset_index().to_dict("records"),
            "notes": self.notes,
            "configs": self.manifest["configs"],
        }

    def __repr__(self) -> str:
        done, planned = len(self.records), len(self.manifest["runs"])
        return f"Evaluation({str(self._store.folder)!r}, {done} of {planned} runs)"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SeveralDatasets(Evaluation):
    """An evaluation for each dataset, as one. Every table has the column `dataset`."""

    datasets: dict[str, Evaluation]

    def _joined(self, table_of: Callable[[Evaluation], pd.DataFrame | None]) -> pd.DataFrame:
        tables = {name: table_of(one) for name, one in self.datasets.items()}
        return pd.concat(tables, names=[DATASET]).reset_index(DATASET).reset_index(drop=True)

    @functools.cached_property
    def results(self) -> pd.DataFrame:
        return self._joined(lambda one: one.results)

    @property
    def protocol(self) -> dict[str, Any]:
        return next(iter(self.datasets.values())).protocol

    @functools.cached_property
    def choices(self) -> pd.DataFrame | None:
        if all(one.choices is None for one in self.datasets.values()):
            return None
        return self._joined(lambda one: one.choices)

    def _within(self, row: int) -> tuple[Evaluation, int]:
        places = [(one, n) for one in self.datasets.values() for n in range(len(one.results))]
        return places[_checked_row(row, len(places))]

    def model(self, row: int, **parts: Any) -> Recognizer:
        return Evaluation.model(*self._within(row), **parts)

    def embeddings(self, row: int) -> RunEmbeddings:
        return Evaluation.embeddings(*self._within(row))

    @property
    def notes(self) -> list[str]:
        where: dict[str, list[str]] = {}
        for name, one in self.datasets.items():
            for note in one.notes:
                where.setdefault(note, []).append(name)
        return [f"{listed(names)}: {note}" for note, names in where.items()]

    def scores_by_run(self) -> Iterator[pd.DataFrame]:
        for name, one in self.datasets.items():
            yield from (scores.assign(**{DATASET: name}) for scores in one.scores_by_run())

    def stopping_curves(self) -> pd.DataFrame:
        return self._joined(Evaluation.stopping_curves)

    def summary(self) -> dict[str, Any]:
        results, metric = unadapted(self.results), main_metric(self.results)
        comparison = compare_on_datasets(results, metric, reference=self.reference(results))
        return {
            "runs": len(self.records),
            "means": mean_by_method(self.results).reset_index().to_dict("records"),
            "compared_on": metric,
            "comparison": comparison.to_dict("records"),
            **self._selection_summary(),
            "notes": self.notes,
            "datasets": {name: one.summary() for name, one in self.datasets.items()},
        }

    def __repr__(self) -> str:
        runs = f"{len(self.records)} runs on {listed(self.datasets)}"
        return f"Evaluation({str(self.folder)!r}, {runs})"


def _checked_row(row: int, count: int) -> int:
    if not -count <= row < count:
        raise InputError(f"There is no row {row}: the results have {count}, counted from 0.")
    return row


def _finished(store: Store) -> Evaluation:
    manifest = store.manifest()
    if "datasets" not in manifest:
        records = {run: record for run in manifest["runs"] if (record := store.record(run))}
        return Evaluation(store, manifest, records)
    begun = {name: store.of_dataset(name) for name in manifest["datasets"]}
    each = {name: _finished(one) for name, one in begun.items() if one.has_manifest()}
    each = {name: one for name, one in each.items() if one.records}
    records = {f"{name}/{run}": r for name, one in each.items() for run, r in one.records.items()}
    return SeveralDatasets(store, manifest, records, each)


def load_evaluation(folder: PathLike) -> Evaluation:
    """Reads the `out` folder of `evaluate` or `sweep`, even while it is still being written."""
    if not (evaluation := _finished(Store(folder))).records:
        raise InputError(f"No run in {folder} has finished yet. Wait, or run the command again.")
    return evaluation
