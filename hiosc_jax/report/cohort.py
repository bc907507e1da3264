"""Labels a folder of any size, a batch at a time, and resumes where it was interrupted."""

import json
import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from tqdm.auto import tqdm

import hiosc_jax
from hiosc_jax.data.recording import Recording
from hiosc_jax.errors import InputError, check_choice, listed
from hiosc_jax.files import PathLike, check_writable_folder, short_hash
from hiosc_jax.inputs.batches import Batcher, Failure
from hiosc_jax.inputs.sources import NO_RECORDINGS, session_jobs
from hiosc_jax.paths import entries
from hiosc_jax.reading.files.jobs import Job
from hiosc_jax.reading.options import ReadOptions
from hiosc_jax.reading.session import Session
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.turning import TURN_MODES
from hiosc_jax.report.digest import digest_of
from hiosc_jax.report.merging import PARTS, CohortPart, write_merged
from hiosc_jax.report.prediction import is_edited, write_digest
from hiosc_jax.report.summary import summarise
from hiosc_jax.scoring.calibration import check_false_alarm_rate
from hiosc_jax.timeline.smoothing import check_smooth_s

__all__ = ["write_cohort"]

logger = logging.getLogger(__name__)

_LONGEST_FOLDER_NAME = 50


def _model_hash(model: Recognizer) -> str:
    """Its held-out scores follow from all that training fitted, and adapting adds revisions."""
    stored = [revision.stored() for revision in model.revisions]
    arrays = [
        np.asarray(array).tobytes() for one in stored for array in jax.tree.leaves(one.arrays)
    ]
    settings = json.dumps(model.config.to_dict(), sort_keys=True, default=lambda _: "")
    scores = model.window_calibration.scores.tobytes()
    return short_hash(repr(model), settings, scores, [one.facts for one in stored], arrays)


def _folder_names(jobs: Sequence[Job]) -> list[str]:
    """For each job, one that is safe on any file system and that no other has."""
    names: dict[str, str] = {}
    for job in jobs:
        stem = re.sub(r"[^\w.-]+", "_", job.name)[-_LONGEST_FOLDER_NAME:].strip(".") or "others"
        name, number = stem, 1
        while name.casefold() in names:
            number += 1
            name = f"{stem}-{number}"
        names[name.casefold()] = name
    return list(names.values())


class _Ledger:
    """Knows which jobs have their results, from this run or an earlier one.

    Args:
      settings: All that decides a result but the files; None if that cannot be told.
    """

    def __init__(self, out: Path, jobs: Sequence[Job], settings: str | None) -> None:
        self._out, self._settings = out, settings
        self._folders = dict(zip(jobs, _folder_names(jobs), strict=True))
        self.parts: dict[Job, CohortPart] = {}  # By its first job.
        self.done_earlier: set[Job] = set()
        by_key = {key: job for job in jobs if (key := self._key(job))}
        for folder in entries(out / PARTS):
            summary = _finished_summary(folder)
            sources = [by_key.get(key) for key in summary.get("made_from", [])]
            if sources and sources[0] and all(sources) and self._folders[sources[0]] == folder.name:
                self.parts[sources[0]] = CohortPart(folder, summary)
                self.done_earlier.update(filter(None, sources))

    def _key(self, job: Job) -> str:
        return (
            short_hash(self._settings, job.name, job.stamp) if self._settings and job.stamp else ""
        )

    def add(self, jobs: Sequence[Job], summary: dict[str, Any]) -> Path:
        """Notes a batch's result, and returns the folder for it."""
        summary["made_from"] = [self._key(job) for job in jobs]
        self.parts[jobs[0]] = CohortPart(self._out / PARTS / self._folders[jobs[0]], summary)
        return self.parts[jobs[0]].folder

    def in_order(self) -> list[CohortPart]:
        return [self.parts[job] for job in self._folders if job in self.parts]


def _finished_summary(folder: Path) -> dict[str, Any]:
    """That of a part whose files are as they were written; else an empty one."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        is_whole = not any(is_edited(folder / name) for name in summary["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    return summary if is_whole and (folder / "report.html").is_file() else {}


def _shown(pieces: Iterable[Recording], progress: tqdm) -> Iterator[Recording]:
    for piece in pieces:
        hours = piece.time_s[-1:].sum() / 3600
        progress.set_postfix_str(f"{piece.name}, {hours:.1f} h", refresh=False)
        progress.update(0)
        yield piece


def _left_out(failures: Sequence[Failure], session: Session) -> dict[str, Any]:
    unreadable = [(", ".join(job.files), str(error)) for job, error in failures]
    return {
        key: [{"file": file, "reason": reason.removeprefix(f"{file}: ")} for file, reason in files]
        for key, files in (("unreadable", unreadable), ("passed_over", session.passed_over.items()))
    }


def write_cohort(
    model: Recognizer,
    data: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    false_alarm_rate: float | None = None,
    smooth_s: float | None = None,
    turn: str | None = None,
    flags: Sequence[str] = (),
    progress: bool = True,
    **read_options: Any,
) -> dict[str, Any]:
    """`write_prediction` for any number of files, as `hiosc predict` does it.

    Among several recordings, each of six hours or more gets a folder of its own in `by_recording/`,
    and so does each 48 hours of shorter ones. The files in `out` then join them all. The same call
    does not label those again, unless they have changed or `labels` are given.

    Args:
      data: Files, folders, globs, archives or dataset names.
      progress: Whether to show a progress bar on a terminal.
      **read_options: As for `read`. The other arguments are those of `write_prediction`.

    Returns:
      What `summary.json` holds. Its `unreadable` names each file that gave no result, and why.

    Raises:
      InputError: If nothing at all could be labelled.
    """
    path = check_writable_folder(out)
    rate = model.false_alarm_rate if false_alarm_rate is None else false_alarm_rate
    check_false_alarm_rate(rate)
    check_smooth_s(smooth_s or 0)
    check_choice("turn mode", turn or model.config.turn, TURN_MODES)
    session = Session(ReadOptions.parse(read_options))
    sources = [data] if isinstance(data, str | os.PathLike) else list(data)
    jobs = list(session_jobs(sources, session, whole=False))
    settings = (hiosc_jax.__version__, _model_hash(model), rate, smooth_s, turn, session.options)
    ledger = _Ledger(path, jobs, None if session.options.labels else short_hash(settings))
    for part in ledger.parts.values():
        session.reserve(recording["name"] for recording in part.summary["recordings"])
    if ledger.done_earlier:
        logger.info(f"Resuming: {len(ledger.done_earlier)} of the inputs were labelled before.")
    total = sum(bool(job.files) for job in jobs)
    bar = tqdm(
        total=total, unit="file", disable=None if progress else True, leave=False, miniters=0
    )
    started: list[Job] = []

    def is_wanted(job: Job) -> bool:
        bar.update(bool(started))
        started.append(job)
        return job not in ledger.done_earlier

    batcher = Batcher(jobs, model.channels, is_wanted)
    with bar:
        for batch in batcher:
            try:
                digest = digest_of(model, _shown(batch.pieces, bar), rate, smooth_s, turn=turn)
            except InputError as error:
                batcher.failures += [Failure(job, error) for job in batch.jobs]
                continue
            summary = summarise(model, digest, false_alarm_rate=rate, smooth_s=smooth_s)
            is_all = False
            try:
                is_all = not ledger.parts and batcher.is_exhausted()
            finally:  # Looking for the next recording must not cost this one.
                if not is_all:
                    write_digest(model, digest, summary, ledger.add(batch.jobs, summary), flags)
            if is_all:
                session.finish()
                summary |= _left_out(batcher.failures, session)
                write_digest(model, digest, summary, out, flags)
                return summary
            del digest  # Or two weeks would be in memory at once.
            names, number = listed([job.name for job in batch.jobs], 3), jobs.index(batch.jobs[-1])
            with tqdm.external_write_mode():
                logger.info(f"Labelled {names} ({min(number + 1, total)} of {total}).")
    if not ledger.parts:
        raise batcher.failures[0].error if batcher.failures else InputError(NO_RECORDINGS)
    session.finish()
    return write_merged(model, ledger.in_order(), out, _left_out(batcher.failures, session))
