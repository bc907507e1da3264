"""Fits, tests and stores a list of runs, of which some may be finished or another host's."""

import itertools
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import pandas as pd
from tqdm.auto import tqdm

from hiosc_jax.errors import InputError
from hiosc_jax.evaluation import hosts
from hiosc_jax.evaluation.cases import Case
from hiosc_jax.evaluation.estimate import estimate_seconds
from hiosc_jax.evaluation.manifest import describe
from hiosc_jax.evaluation.measuring import measure
from hiosc_jax.evaluation.results import Evaluation, load_evaluation
from hiosc_jax.evaluation.selection import choose, inner_run_count
from hiosc_jax.evaluation.store import Store
from hiosc_jax.evaluation.tensorboard import write_curves
from hiosc_jax.files import write_csv, write_json
from hiosc_jax.fitting.engine import fit_runs
from hiosc_jax.fitting.planning import Run

logger = logging.getLogger(__name__)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def announce(cases: Sequence[Case]) -> None:
    table = pd.DataFrame([case.key for case in cases])
    counts = [_counted(n, str(name)) for name, n in table.nunique().items()]
    logger.info(f"{_counted(len(cases), 'run')}: {', '.join(counts)}.")
    first = cases[0]
    if first.protocol.select:
        count = sum(inner_run_count(case) for case in cases if case.seed == first.seed)
        logger.info(f"Selecting takes about {count} more, on the training people alone.")
    if first.fold.subjects and not (first.protocol.folds or first.protocol.test_subjects):
        logger.info(
            f"Testing on subjects {', '.join(first.fold.subjects)}; --folds=N tests on everyone."
        )


def _fit_and_store(
    cases: Sequence[Case], store: Store, workdir: Path | None, stores: bool, bar: tqdm
) -> None:
    by_run = {case.run: case for case in cases if isinstance(case.run, Run)}
    fitted = fit_runs(list(by_run), workdir=workdir, progress=not bar.disable)
    refused = [(case, case.run) for case in cases if isinstance(case.run, InputError)]
    for case, fit in itertools.chain(refused, ((by_run[run], fit) for run, fit in fitted)):
        if stores:
            outcome = measure(case, fit)
            if workdir:  # Else the folder is a passing one.
                write_curves(store.folder / "tensorboard", case.id, outcome.record)
            store.save(case.id, outcome)
            if workdir:  # A long sweep's weights would fill a disk.
                store.drop_checkpoints(workdir / case.id)
        bar.update()


def _run_share(
    pending: Sequence[Case], cases: Sequence[Case], store: Store, resumable: bool, progress: bool
) -> None:
    """Hosts take turns at the runs, except the data-parallel ones, which all train together.

    The turns go by all `cases`, so that a resumed run falls to the host that has its checkpoint.
    """
    host = jax.process_index()
    joint = [case for case in pending if case.variant.config.compute.parallel == "data"]
    mine = {case.id for case in cases[host :: jax.process_count()]} - {case.id for case in joint}
    host_cases = [case for case in pending if case.id in mine]
    total = len(joint) + len(host_cases)
    with tqdm(total=total, desc="Runs", unit="run", disable=not (progress and total)) as bar:
        for share, keeper in ((joint, 0), (host_cases, host)):
            workdir = store.checkpoints(keeper) if resumable else None
            _fit_and_store(share, store, workdir, keeper == host, bar)


class Manner(NamedTuple):
    """How an evaluation is run. It is `resumable` if its folder is not a passing one."""

    overwrite: bool
    resumable: bool
    progress: bool
    quick: bool


def write_results(store: Store) -> Evaluation:
    """Writes `results.csv` and `summary.json`."""
    evaluation = load_evaluation(store.folder)
    if jax.process_index() == 0:
        write_csv(store.folder / "results.csv", evaluation.results)
        write_json(store.folder / "summary.json", evaluation.summary())
    return evaluation


def _select(cases: Sequence[Case], store: Store, manner: Manner) -> None:
    def run(inner: Sequence[Case], name: str) -> pd.DataFrame:
        return run_cases(inner, describe(inner, ()), store.of_selection(name), manner).results

    choices = list(choose(cases, run, manner.quick))
    with hosts.failing_together():
        if jax.process_index() == 0:
            store.save_choices(choices)


def run_cases(
    cases: Sequence[Case], manifest: dict[str, Any], store: Store, manner: Manner
) -> Evaluation:
    """Finishes what is missing from the folder, and writes its results."""
    with hosts.claimed(store, manifest, manner.overwrite) as finished:
        if finished.any():
            logger.info(f"{finished.sum()} of them are already finished in {store.folder}.")
        pending = [case for case, done in zip(cases, finished, strict=True) if not done]
        _run_share(pending, cases, store, manner.resumable, manner.progress)
        hosts.wait_for(store, manifest["runs"])
        if jax.process_index() == 0:
            store.drop_checkpoints()
        if cases[0].protocol.select:
            _select(cases, store, manner)
        evaluation = write_results(store)
    if (evaluation.results.status == "failed").all():
        raise InputError(f"Every run failed. {evaluation.results.note.iloc[0]}")
    return evaluation


def list_runs(
    cases: Sequence[Case], manifest: dict[str, Any], store: Store, overwrite: bool
) -> pd.DataFrame:
    """A row for each run, with whether it is finished and the seconds that it still needs."""
    resumes = store.check(manifest, overwrite)
    table = pd.DataFrame([case.key for case in cases])
    table["test_subjects"] = ["|".join(case.fold.subjects) for case in cases]
    table["finished"] = [resumes and store.has(case.id) for case in cases]
    table["estimated_s"] = 0.0
    if pending := [case for case, done in zip(cases, table.finished, strict=True) if not done]:
        table.loc[~table.finished, "estimated_s"] = estimate_seconds(pending)
    if cases[0].protocol.select:
        table["estimated_s"] *= [1 + inner_run_count(c) / len(c.protocol.seeds) for c in cases]
    return table
