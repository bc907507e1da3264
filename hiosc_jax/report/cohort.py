"""Labels a folder of any size, a batch at a time, and resumes where it was interrupted."""

import json
import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence, Sized
from pathlib import Path
from typing import Any

import jax
import numpy as np
from tqdm.auto import tqdm

import hiosc_jax
from hiosc_jax.data.recording import Recording
from hiosc_jax.errors import InputError, listed
from hiosc_jax.files import PathLike, check_writable_folder, short_hash, sole_writer
from hiosc_jax.inputs.batches import Batcher, Failure
from hiosc_jax.inputs.sources import NO_RECORDINGS, session_jobs
from hiosc_jax.paths import entries, remove
from hiosc_jax.reading.files.jobs import Job
from hiosc_jax.reading.options import ReadOptions
from hiosc_jax.reading.session import Session
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.report.digest import Choices, digest_of
from hiosc_jax.report.merging import PARTS, CohortPart, write_merged
from hiosc_jax.report.prediction import is_edited, write_digest
from hiosc_jax.report.summary import summarise
from hiosc_jax.timeline.people import MIN_WEAR_H, Placing, shared_non_wear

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
    return short_hash(
        repr(model), model.paces, settings, scores, [one.facts for one in stored], arrays
    )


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
    """Knows which jobs have their results, from this run or an earlier one, by their numbers.

    Args:
      settings: All that decides a result but the files; None if that cannot be told.
    """

    def __init__(self, out: Path, jobs: Sequence[Job], settings: str | None) -> None:
        self._out, self._folders = out, _folder_names(jobs)
        self._keys = [
            short_hash(settings, job.name, job.stamp) if settings and job.stamp else ""
            for job in jobs
        ]
        self._parts: dict[tuple[int, ...], CohortPart] = {}
        by_key = {key: number for number, key in enumerate(self._keys) if key}
        for folder in entries(out / PARTS):
            summary = _finished_summary(folder)
            numbers = tuple(by_key.get(key, -1) for key in summary.get("made_from", []))
            if numbers and -1 not in numbers and self._folders[numbers[0]] == folder.name:
                self._parts[numbers] = CohortPart(folder, summary)

    @property
    def done(self) -> set[int]:
        return {number for numbers in self._parts for number in numbers}

    @property
    def parts(self) -> list[CohortPart]:
        return [self._parts[numbers] for numbers in sorted(self._parts)]

    @property
    def placings(self) -> list[Placing]:
        return [placing for part in self._parts.values() for placing in part.placings]

    def add(self, numbers: Sequence[int], summary: dict[str, Any]) -> Path:
        """Notes a batch's result, in place of any that it had, and returns the folder for it."""
        summary["made_from"] = [self._keys[number] for number in numbers]
        folder = self._out / PARTS / self._folders[numbers[0]]
        self._parts[tuple(numbers)] = CohortPart(folder, summary)
        return folder

    def remove_others(self) -> None:
        """Deletes earlier results that are no longer a part, unless the user has touched them."""
        for folder in set(entries(self._out / PARTS)) - {part.folder for part in self.parts}:
            ours = {*_finished_summary(folder).get("sha256", ()), "summary.json", "report.html"}
            if len(ours) > 2 and {entry.name for entry in entries(folder)} <= ours:
                remove(folder)
            elif folder.is_dir():
                logger.warning(f"{folder} is no part of this result, but was edited and is kept.")

    def outdated(self, non_wear_min: float) -> dict[tuple[int, ...], CohortPart]:
        """The parts whose time off the body is other than all the recordings together show."""
        shared = shared_non_wear(self.placings, non_wear_min)
        return {
            numbers: part
            for numbers, part in sorted(self._parts.items())
            if any(
                one["not_worn_with_others"] != shared.get(one["name"], [])
                for one in part.summary["recordings"]
            )
        }


def _finished_summary(folder: Path) -> dict[str, Any]:
    """That of a part whose files are as they were written; else an empty one."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        is_whole = not any(is_edited(folder / name) for name in summary["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    return summary if is_whole and (folder / "report.html").is_file() else {}


def _shown(pieces: Iterable[Recording], progress: tqdm, begun: Sized) -> Iterator[Recording]:
    """Only this thread touches the bar: after Ctrl-C, another would wait for its lock for ever."""
    for piece in pieces:
        hours = piece.time_s[-1:].sum() / 3600
        progress.set_postfix_str(f"{piece.name}, {hours:.1f} h", refresh=False)
        progress.update(min(len(begun) - 1, progress.total) - progress.n)
        yield piece


def _left_out(failures: Sequence[Failure], session: Session) -> dict[str, Any]:
    unreadable = [(", ".join(job.files), str(error)) for job, error in failures]
    unreadable += [
        (file, why) for file, why in session.passed_over.items() if file in session.empty
    ]
    others = [(file, why) for file, why in session.passed_over.items() if file not in session.empty]
    return {
        key: [{"file": file, "reason": reason.removeprefix(f"{file}: ")} for file, reason in files]
        for key, files in (("unreadable", unreadable), ("passed_over", others))
    }


def _mend_non_wear(
    model: Recognizer,
    sources: Sequence[PathLike],
    options: ReadOptions,
    ledger: _Ledger,
    choices: Choices,
    flags: Sequence[str],
) -> None:
    """Labels again each part that ends in a stillness which a later file showed to be non-wear."""
    if not (outdated := ledger.outdated(model.config.non_wear_min)):
        return
    session = Session(options, quiet=True)
    jobs = list(session_jobs(sources, session, whole=False))
    # What is no file, such as a pipe, cannot be read again.
    outdated = {ns: part for ns, part in outdated.items() if all(jobs[n].stamp for n in ns)}
    names = {placing.recording for part in outdated.values() for placing in part.placings}
    session.reserve(one.recording for one in ledger.placings if one.recording not in names)
    for numbers, part in outdated.items():
        logger.info(f"Labelling {part.folder.name} again, since non-wear spans two files.")
        others = [placing for placing in ledger.placings if placing not in part.placings]
        pieces = (piece for number in numbers for piece in jobs[number].read())
        digest = digest_of(model, pieces, choices, neighbours=others)
        summary = summarise(model, digest, choices=choices)
        write_digest(model, digest, summary, ledger.add(numbers, summary), flags)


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
    flag: str = "all",
    min_wear_h: float = MIN_WEAR_H,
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
    choices = Choices.checked(model, false_alarm_rate, smooth_s, turn, flag, min_wear_h)
    sources = [data] if isinstance(data, str | os.PathLike) else list(data)
    session = Session(ReadOptions.parse(read_options))
    with sole_writer(path, "prediction"):
        return _write_parts(model, sources, session, path, choices, flags, progress)


def _write_parts(
    model: Recognizer,
    sources: Sequence[PathLike],
    session: Session,
    path: Path,
    choices: Choices,
    flags: Sequence[str],
    progress: bool,
) -> dict[str, Any]:
    jobs = list(session_jobs(sources, session, whole=False))
    settings = (hiosc_jax.__version__, _model_hash(model), choices, session.options)
    ledger = _Ledger(path, jobs, None if session.options.labels else short_hash(settings))
    session.reserve(placing.recording for placing in ledger.placings)
    number_of, done = {job: number for number, job in enumerate(jobs)}, ledger.done
    if done:
        logger.info(f"Resuming: {len(done)} of the inputs were labelled before.")
    total = sum(bool(job.files) for job in jobs)
    bar = tqdm(
        total=total, unit="file", disable=None if progress else True, leave=False, miniters=0
    )
    started: list[Job] = []

    def is_wanted(job: Job) -> bool:
        started.append(job)
        return number_of[job] not in done

    batcher = Batcher(jobs, model.channels, is_wanted)
    with bar:
        for batch in batcher:
            try:
                digest = digest_of(
                    model, _shown(batch.pieces, bar, started), choices, neighbours=ledger.placings
                )
            except InputError as error:
                batcher.failures += [Failure(job, error) for job in batch.jobs]
                continue
            summary = summarise(model, digest, choices=choices)
            numbers, is_all = [number_of[job] for job in batch.jobs], False
            try:
                is_all = not ledger.parts and batcher.is_exhausted()
            finally:  # Looking for the next recording must not cost this one.
                if not is_all:
                    write_digest(model, digest, summary, ledger.add(numbers, summary), flags)
            if is_all:
                session.finish()
                summary |= _left_out(batcher.failures, session)
                write_digest(model, digest, summary, path, flags)
                ledger.remove_others()
                return summary
            del digest  # Or two weeks would be in memory at once.
            names = listed([job.name for job in batch.jobs], 3)
            with tqdm.external_write_mode():
                logger.info(f"Labelled {names} ({min(numbers[-1] + 1, total)} of {total}).")
    if not ledger.parts:
        raise batcher.failures[0].error if batcher.failures else InputError(NO_RECORDINGS)
    session.finish()
    _mend_non_wear(model, sources, session.options, ledger, choices, flags)
    summary = write_merged(model, ledger.parts, path, _left_out(batcher.failures, session))
    ledger.remove_others()
    return summary
