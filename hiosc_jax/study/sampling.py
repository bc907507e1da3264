"""Reads a study once, and keeps a bounded sample of each wearer's signal in a folder."""

import contextlib
import dataclasses
import functools
import json
import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from hiosc_jax.data.recording import Recording, natural_key
from hiosc_jax.errors import InputError
from hiosc_jax.files import short_hash, write_json
from hiosc_jax.inputs.ahead import read_ahead
from hiosc_jax.reading.files.jobs import Job
from hiosc_jax.study.drawing import Drawing, Plan, WearerSample

logger = logging.getLogger(__name__)

# Samples are written out after this long, or once so many wearers' are in memory.
_SAVE_EVERY_S, _MOST_HELD = 20, 4
_NO_SUBJECT = (
    "{} does not say who wore it, and a study's wearers are compared with each other. Add a "
    "`subject` column. If each file is one wearer, pass --path_pattern='{{subject}}', and if "
    "each folder is, --path_pattern='{{subject}}/*'."
)


class StudySample:
    """Each wearer's sample, in a `folder` from which an interrupted reading goes on.

    Args:
      settings: Anything else that decides how the inputs are read.

    Attributes:
      unreadable: The files that gave nothing, with the reason.
    """

    def __init__(self, folder: Path, plan: Plan, settings: object) -> None:
        self._folder, self._plan, self._settings = folder, plan, settings
        self._held: dict[str, WearerSample] = {}
        # For each input that has been read, the names of its recordings by their subject.
        self._done: dict[str, dict[str, list[str]]] = {}
        self._saved_at = time.monotonic()
        self.unreadable: dict[str, str] = {}

    @property
    def subjects(self) -> list[str]:
        return sorted({name for found in self._done.values() for name in found}, key=natural_key)

    @functools.cached_property
    def recordings(self) -> dict[str, dict[str, dict[str, Any]]]:
        """Each subject's `WearerSample.recordings`, once all has been read."""
        return {subject: self[subject].recordings for subject in self.subjects}

    def __getitem__(self, subject: str) -> WearerSample:
        return WearerSample.load(self._path(subject))

    def _path(self, subject: str) -> Path:
        return self._folder / f"{short_hash(subject)}.npz"

    def _key(self, job: Job) -> str:
        plan = dataclasses.asdict(self._plan.spec), self._plan[1:]
        return short_hash(plan, self._settings, job.name, job.stamp) if job.stamp else ""

    def resume(self, jobs: Sequence[Job]) -> list[str]:
        """Takes over what was read of these inputs before, and returns those recordings' names.

        A wearer is read afresh if any of their inputs has changed or gone.
        """
        with contextlib.suppress(OSError, ValueError):
            self._done = json.loads((self._folder / "done.json").read_bytes())
        current, count = set(map(self._key, jobs)), -1
        stale = {s for s in self.subjects if not self._path(s).is_file()}
        while count != len(stale):
            count = len(stale)
            for key, found in list(self._done.items()):
                if key not in current or stale & found.keys():
                    stale |= self._done.pop(key).keys()
        if self._done:
            logger.info(f"Resuming: {len(self._done)} of the inputs were read before.")
        return [name for found in self._done.values() for names in found.values() for name in names]

    def read(self, jobs: Iterable[Job], progress: bool) -> None:
        """A file that cannot be read costs no other."""
        drawing = Drawing(self._plan)
        try:
            for job in tqdm(
                jobs, "Reading", unit="input", disable=not progress or None, leave=False
            ):
                if not (key := self._key(job)):
                    # Recordings in memory may go on from each other, and are never resumed.
                    for piece in _with_subjects(job.read()):
                        if not piece.continues:
                            drawing = self._take(drawing, "")
                        drawing.push(piece)
                elif key in self._done:
                    job.skip()
                else:
                    self._read_files(job, key)
            self._take(drawing, "")
        finally:
            self._save()

    def _read_files(self, job: Job, key: str) -> None:
        drawing = Drawing(self._plan)
        try:
            for piece in read_ahead(_with_subjects(job.read())):
                drawing.push(piece)
        except _NoSubject:
            raise
        except (InputError, OSError) as error:
            files = ", ".join(job.files)
            self.unreadable[files] = str(error).removeprefix(f"{files}: ")
        else:
            self._take(drawing, key)

    def _take(self, drawing: Drawing, key: str) -> Drawing:
        """Adds a finished drawing to the wearers' samples, and returns a new one."""
        drawing.finish()
        for subject, drawn in drawing.samples.items():
            if subject not in self._held:
                is_known = any(subject in found for found in self._done.values())
                self._held[subject] = self[subject] if is_known else WearerSample(subject)
            self._held[subject].add(drawn.passages, self._plan)
            self._held[subject].recordings |= drawn.recordings
            self._done.setdefault(key or "memory", {})[subject] = list(drawn.recordings)
        if len(self._held) > _MOST_HELD or time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self._save()
        return Drawing(self._plan)

    def _save(self) -> None:
        if self._held:
            for subject, sample in self._held.items():
                sample.save(self._path(subject))
            write_json(self._folder / "done.json", self._done)
        self._held, self._saved_at = {}, time.monotonic()


class _NoSubject(InputError):
    """Concerns the whole study, and not one file."""


def _with_subjects(pieces: Iterator[Recording]) -> Iterator[Recording]:
    for piece in pieces:
        if not piece.subject:
            raise _NoSubject(_NO_SUBJECT.format(piece.name))
        yield piece
