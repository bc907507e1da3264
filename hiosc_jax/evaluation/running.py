"""Fits, tests and stores a list of runs, of which some may be finished or another host's."""

import itertools
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import pandas as pd
from tqdm.auto import tqdm

from hiosc_jax.errors import InputError
from hiosc_jax.evaluation import hosts
from hiosc_jax.evaluation.cases import Case
from hiosc_jax.evaluation.estimate import estimate_seconds
from hiosc_jax.evaluation.measuring import measure
from hiosc_jax.evaluation.results import load_evaluation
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


def run_cases(
    cases: Sequence[Case],
    manifest: dict[str, Any],
    store: Store,
    *,
    overwrite: bool,
    resumable: bool,
    progress: bool,
) -> pd.DataFrame:
    """Finishes what is missing from the folder, and writes `results.csv` and `summary.json`."""
    with hosts.claimed(store, manifest, overwrite) as finished:
        if finished.any():
            logger.info(f"{finished.sum()} of them are already finished in {store.folder}.")
        pending = [case for case, done in zip(cases, finished, strict=True) if not done]
        _run_share(pending, cases, store, resumable, progress)
        hosts.wait_for(store, manifest["runs"])
        evaluation = load_evaluation(store.folder)
        results = evaluation.results
        if jax.process_index() == 0:
            store.drop_checkpoints()
            write_csv(store.folder / "results.csv", results)
            write_json(store.folder / "summary.json", evaluation.summary())
    if (results.status == "failed").all():
        raise InputError(f"Every run failed. {results.note.iloc[0]}")
    for note in evaluation.notes:
        logger.warning(note)
    return results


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
    return table
