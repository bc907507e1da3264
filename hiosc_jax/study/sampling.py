"""Reads a study once, and keeps a bounded sample of each wearer's signal in a folder."""

import contextlib
import dataclasses
import functools
import hashlib
import json
import logging
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from tqdm.auto import tqdm

from hiosc_jax.data.blocks import BlockCutter
from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.recording import Recording, natural_key
from hiosc_jax.data.wear.stages import StoredWear, WearLog, WearSettings
from hiosc_jax.data.windows import WindowSpec
from hiosc_jax.errors import InputError
from hiosc_jax.files import atomic_file, write_json
from hiosc_jax.inputs.ahead import read_ahead
from hiosc_jax.reading.files.jobs import Job

logger = logging.getLogger(__name__)

# A passage lasts so many windows. A wearer's sample has so many of those, and at most so long.
_PASSAGE_WINDOWS, _MOST_PASSAGES, _MOST_S = 15, 32, 40 * 60
# A passage whose acceleration varies by this much is moving. One that is still has this share of
# its chance to be drawn, so that nights and sitting leave room for the activities.
_MOVING_M_S2, _STILL_CHANCE = 1.0, 0.1
# Samples are written out after this long, or once so many wearers' are in memory.
_SAVE_EVERY_S, _MOST_HELD = 20, 4
_FINGERPRINT_SAMPLES = 16
_NO_SUBJECT = (
    "{} does not say who wore it, and a study's wearers are compared with each other. Add a "
    "`subject` column. If each file is one wearer, pass --path_pattern='{{subject}}', and if "
    "each folder is, --path_pattern='{{subject}}/*'."
)


def fingerprint(first: Recording) -> str:
    """Knows a recording again under any name, by its first samples. Empty if they say nothing."""
    head = first.values[:_FINGERPRINT_SAMPLES]
    telling = len(head) == _FINGERPRINT_SAMPLES and (np.diff(head, axis=0) > 0).any()
    return _digest(head.tobytes()) if telling else ""


def _digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode(errors="replace")).hexdigest()[:16]


class Passage(NamedTuple):
    """A minute or two of one recording. Those with the lowest `draw` are kept.

    Attributes:
      chance: How likely it was to be drawn, against one that moves.
      time_s: `[samples]`, from the recording's start.
    """

    recording: str
    draw: float
    chance: float
    time_s: np.ndarray
    values: np.ndarray

    @property
    def seconds(self) -> float:
        return float(self.time_s[-1] - self.time_s[0]) * len(self.time_s) / (len(self.time_s) - 1)


@dataclasses.dataclass
class WearerSample:
    """What is kept of one wearer.

    Attributes:
      recordings: For each, its `fingerprint`, its `seconds` of wear, and whether it is `labelled`.
    """

    subject: str
    passages: list[Passage] = dataclasses.field(default_factory=list)
    recordings: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return sum(facts["seconds"] for facts in self.recordings.values())

    @property
    def sampled_s(self) -> float:
        return sum(passage.seconds for passage in self.passages)

    def weights(self) -> np.ndarray:
        """`[passages]`: the seconds of the wearer's time that each of its own stands for."""
        if self.sampled_s > 0.99 * self.seconds:
            return np.ones(len(self.passages))
        last_draw = max(passage.draw for passage in self.passages)
        weights = np.array([-1 / np.expm1(-p.chance * last_draw) for p in self.passages])
        return weights * self.seconds / (weights @ [p.seconds for p in self.passages])

    def add(self, passages: Iterable[Passage], plan: "Plan") -> None:
        """A passage that is offered twice, as after an interruption, counts once."""
        offered = {(p.recording, p.time_s[0]): p for p in (*self.passages, *passages)}
        keys = sorted(offered, key=lambda key: offered[key].draw)
        so_far_s = np.cumsum([offered[key].seconds for key in keys])
        count = int(np.searchsorted(so_far_s, 1.01 * plan.most_s))
        self.passages = [offered[key] for key in sorted(keys[:count])]

    def save(self, path: Path) -> None:
        facts = [self.subject, self.recordings, [passage[:3] for passage in self.passages]]
        arrays: dict[str, Any] = {"facts": json.dumps(facts)}
        for n, passage in enumerate(self.passages):
            arrays |= {f"time_s{n}": passage.time_s, f"values{n}": passage.values}
        with atomic_file(path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        with path.open("rb") as file, np.load(file) as arrays:
            subject, recordings, heads = json.loads(str(arrays["facts"]))
            passages = [
                Passage(name, draw, chance, arrays[f"time_s{n}"], arrays[f"values{n}"])
                for n, (name, draw, chance) in enumerate(heads)
            ]
        return cls(subject, passages, recordings)


class Plan(NamedTuple):
    """All that decides a sample, but for the recordings themselves."""

    spec: WindowSpec
    channels: tuple[str, ...]
    wear: WearSettings

    @property
    def passage_s(self) -> float:
        return _PASSAGE_WINDOWS * self.spec.window_s

    @property
    def most_s(self) -> float:
        return max(min(_MOST_PASSAGES * self.passage_s, _MOST_S), self.passage_s)

    def passage(self, block: Recording) -> Passage:
        """Its draw follows from its place alone, by Efraimidis and Spirakis's weighted sampling."""
        sensors = sensors_of(self.channels)
        columns = [c for s in sensors if s.kind.endswith("acc") for c in s.columns]
        motion = np.linalg.norm(np.nan_to_num(block.values[:, columns].std(0, float)))
        chance = float(np.clip(motion / _MOVING_M_S2, _STILL_CHANCE, 1))
        place = [zlib.crc32(block.name.encode(errors="replace")), int(abs(block.time_s[0]))]
        draw = np.random.default_rng(place).exponential() / chance
        return Passage(block.name, draw, chance, block.time_s.copy(), block.values.copy())


class _Drawing:
    """Samples the recordings of one input, which count only once all of it has been read."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._open: tuple[WearerSample, str, StoredWear, BlockCutter] | None = None
        self.samples: dict[str, WearerSample] = {}

    def push(self, piece: Recording) -> None:
        is_labelled = piece.labels is not None and bool((piece.labels >= 0).any())
        piece = dataclasses.replace(piece.select(self._plan.channels), labels=None, activities=())
        if self._open is None or not piece.continues:
            self.finish()
            subject = str(piece.subject)
            sample = self.samples.setdefault(subject, WearerSample(subject))
            facts = {"fingerprint": fingerprint(piece), "seconds": 0.0, "labelled": False}
            sample.recordings[piece.name] = facts
            wear = StoredWear(piece, self._plan.wear, WearLog(), learning=True)
            self._open = sample, piece.name, wear, BlockCutter(self._plan.passage_s)
        sample, name, wear, cutter = self._open
        sample.recordings[name]["labelled"] |= is_labelled
        self._offer(block for worn in wear.push(piece) for block in cutter.push(worn))

    def finish(self) -> None:
        """Ends the open recording, if there is one."""
        if self._open is not None:
            *_, wear, cutter = self._open
            self._offer(block for worn in wear.finish() for block in cutter.push(worn))
            self._offer(cutter.finish())
            self._open = None

    def _offer(self, blocks: Iterable[Recording]) -> None:
        assert self._open is not None
        sample, name, *_ = self._open
        for block in (block for block in blocks if len(block.time_s) > 1):
            passage = self._plan.passage(block)
            sample.recordings[name]["seconds"] += passage.seconds
            sample.add([passage], self._plan)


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
        return self._folder / f"{_digest(subject)}.npz"

    def _key(self, job: Job) -> str:
        plan = dataclasses.asdict(self._plan.spec), self._plan[1:]
        return _digest(plan, self._settings, job.name, job.stamp) if job.stamp else ""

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
        drawing = _Drawing(self._plan)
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
        drawing = _Drawing(self._plan)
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

    def _take(self, drawing: _Drawing, key: str) -> _Drawing:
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
        return _Drawing(self._plan)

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
