"""Takes each mechanism out in turn, and measures by time what that costs, over five subject folds.

    python benchmarks/ablation.py OUT GYM_FOLDER hapt:PATH spar motionsense:PATH dsads:PATH \\
        wisdm2019:PATH

Each fold withholds every fifth activity, so that each is unknown once, and runs with two seeds.
The starting point is `default` with all that it might have. Only the decoys and the mirrored copies
need trainings of their own. Finished runs are kept in OUT, so the same command resumes.
"""

import dataclasses
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import hiosc_jax as hiosc
from hiosc_jax.background import scales
from hiosc_jax.background.network import Observer
from hiosc_jax.data.stretches import LabelLog
from hiosc_jax.evaluation.by_time import arranged, tested_spans
from hiosc_jax.evaluation.cases import Case, list_cases
from hiosc_jax.evaluation.variants import expand
from hiosc_jax.fitting.assembly import assemble, fit_naming
from hiosc_jax.fitting.calibration import calibrate
from hiosc_jax.fitting.engine import trainer_for
from hiosc_jax.fitting.finishing import learn_background
from hiosc_jax.fitting.folds import Folds, fit_folds
from hiosc_jax.fitting.held_out import moments_in
from hiosc_jax.fitting.planning import Run
from hiosc_jax.fitting.trees import tree_of
from hiosc_jax.launch.runtime import start_jax
from hiosc_jax.recognizer.passages import Passages, Stretches
from hiosc_jax.recognizer.profile import Profile

SEEDS = (0, 1)
TERMS = {
    "discriminant_knn:rich": 1,
    "local_knn:rhythm": 1,
    "local_knn:levels": 0.5,
    "discriminant_ratio:rich": 0.5,
    "class_mahalanobis": 0.5,
}
# The share caught is averaged over the thresholds that flag these shares of the known test time.
RATES = np.arange(1, 11) / 100


class Row(NamedTuple):
    """What is left in. `networks` counts those that vote, and `oddities` has the two weights."""

    without: tuple[str, ...] = ()
    networks: int = 4
    by_class: bool = True
    oddities: tuple[float, float] = scales.ODDITY_WEIGHTS

    @property
    def scorer(self) -> str:
        return " + ".join(f"{w} * {text}" for text, w in TERMS.items() if text not in self.without)


NOTHING, LEAN = "nothing", Row(("class_mahalanobis",), networks=1)
# Each training's settings, and the rows that share it.
TRAININGS: list[tuple[dict, dict[str, Row]]] = [
    (
        {},
        {
            NOTHING: Row(),
            **{text: Row((text,)) for text in TERMS},
            "the networks' vote": Row(networks=0),
            "three networks": Row(networks=1),
            "the classes' zeros": Row(by_class=False),
            "the background's doubt": Row(oddities=(0, scales.ODDITY_WEIGHTS[1])),
            "the background's distance": Row(oddities=(scales.ODDITY_WEIGHTS[0], 0)),
        },
    ),
    (
        {"decoys.share": 0.0},
        {
            "the decoys": Row(),
            "all that default leaves out": LEAN,
            "that, and discriminant_ratio:rich": LEAN._replace(
                without=(*LEAN.without, "discriminant_ratio:rich")
            ),
        },
    ),
    ({"augment.mirror": False}, {"the mirrored copies": Row()}),
]
FULL = {"scorer": Row().scorer, "classifier.networks": 0, "decoys.share": 0.375}


@dataclasses.dataclass(frozen=True, eq=False)
class RememberingObserver(Observer):
    """Every row shows it the same signal."""

    memory: dict = dataclasses.field(default_factory=dict)

    def impressions(self, features, rows):
        if (key := features[:, :4].tobytes()) not in self.memory:
            self.memory[key] = super().impressions(features, rows)
        return self.memory[key]

    def window_odds(self, features):
        if (key := len(features)) not in self.memory:
            self.memory[key] = super().window_odds(features)
        return self.memory[key]


def remembering(observer: Observer) -> Observer:
    return RememberingObserver(observer.num_activities, observer.variables, observer.scorers)


def with_networks(folds: Folds, run: Run, count: int) -> Folds:
    """Only the first so many vote. If that is one, it also scores alone."""
    on_features = [term for term in run.terms.values() if term.on_features]
    return folds._replace(
        voters=folds.voters._replace(committees=folds.voters.committees[:count]),
        split_voters=[
            voters if n < count else voters._replace(committees=())
            for n, voters in enumerate(folds.split_voters)
        ],
        final=[
            fold.only(on_features) if n and count == 1 else fold
            for n, fold in enumerate(folds.final)
        ],
    )


def figures(stretches: Stretches, truth: pd.DataFrame, case: Case, classes: tuple) -> dict:
    closest = np.concatenate([moments.probs.argmax(1) for _, moments in stretches])

    def moments_of(*names: str) -> pd.DataFrame:
        return moments_in(stretches, truth[truth["activity"].isin(names)], closest=closest)

    known, unknown = moments_of(*classes), moments_of(*case.unknown.withheld)
    right = sum((moments_of(name)["closest"] == k).sum() for k, name in enumerate(classes))
    thresholds = np.quantile(known["score"], 1 - RATES)
    caught = unknown["score"].to_numpy()[:, None] > thresholds
    return {"right": 100 * right / len(known), "caught": 100 * caught.mean()}


def measure(case: Case, rows: dict[str, Row]) -> Iterator[dict]:
    run, tree = case.run, tree_of(case.run)
    folds = fit_folds(run, list(trainer_for([run]).train(run.learner, run.members(tree))))
    profile = Profile.fit(run.windows, run.rows)
    full = assemble(run, tree, profile, folds, fit_naming(run, folds), run.config.scorer).final
    observers, times = learn_background(run, full)
    if observers:
        by_fold = {n: remembering(observer) for n, observer in observers.by_fold.items()}
        observers = observers._replace(final=remembering(observers.final), by_fold=by_fold)
    pieces, _ = arranged(case, case.study.within(tested_spans(case), case.study.spans[:0]))
    log = LabelLog()
    tested = Passages(full, log.watch(pieces))
    for name, row in rows.items():
        if not observers and row.oddities != scales.ODDITY_WEIGHTS:
            continue
        settings = {"classifier.networks": row.networks, "calibration.by_class": row.by_class}
        lesser = dataclasses.replace(run, config=hiosc.load_config(run.config, settings))
        kept = with_networks(folds, run, row.networks)
        models = assemble(lesser, tree, profile, kept, fit_naming(lesser, kept), row.scorer)
        if observers:
            with mock.patch.object(scales, "ODDITY_WEIGHTS", row.oddities):
                models = calibrate(models, times, observers).models
        found = figures(tested.moments(models.final), log.table(), case, run.classes)
        yield {"row": name, "fold": case.fold.number, "seed": case.seed, **found}


def results(data: str, out: Path) -> pd.DataFrame:
    recordings, tables, mirrored = hiosc.read(data), [], set()
    protocol = {"protocol.kind": "rotating", "protocol.folds": 5, "protocol.by_time": True}
    # HAPT's postural transitions are never taught, and count as neither known nor unknown time.
    shared = FULL | protocol | {"protocol.seeds": SEEDS, "ignore": ("null", "* to *")}
    out.mkdir(parents=True, exist_ok=True)
    for number, (settings, rows) in enumerate(TRAININGS):
        for case in list_cases(recordings, expand("default", shared | settings, False))[0]:
            mirrored |= {case.id} if case.run.mirror else set()
            if "augment.mirror" in settings and case.id not in mirrored:
                tables.append(pd.read_csv(out / f"0-{case.id}.csv")[:1].assign(row=list(rows)))
                continue
            if not (file := out / f"{number}-{case.id}.csv").exists():
                pd.DataFrame(measure(case, rows)).to_csv(file, index=False)
            tables.append(pd.read_csv(file))
    return pd.concat(tables)


def changes(table: pd.DataFrame, figure: str) -> pd.DataFrame:
    """The first row has the figure, the last its spread between seeds, and the others changes."""
    by_row = table.pivot(index=["data", "fold", "seed"], columns="row", values=figure)
    by_row, full = by_row[table["row"].unique()], by_row[NOTHING]
    summary = by_row.sub(full, axis=0).assign(**{NOTHING: full}).groupby("data").mean().T
    summary["mean"] = summary.mean(axis=1)
    variances = full.groupby(["data", "fold"]).var().groupby("data")
    errors = (variances.mean() / variances.count()) ** 0.5
    summary.loc["spread between seeds"] = [*errors, np.linalg.norm(errors) / len(errors)]
    return summary[[*table["data"].unique(), "mean"]].round(1)


def main(out: str, *sources: str) -> None:
    start_jax()
    names = {data: Path(data.partition(":")[0]).name for data in sources}
    table = pd.concat(results(data, Path(out, n)).assign(data=n) for data, n in names.items())
    for figure in ("caught", "right"):
        print(f"{figure}\n{changes(table, figure).to_string()}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
