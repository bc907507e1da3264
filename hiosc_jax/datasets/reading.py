"""Finds a dataset's files among others, and reads them as recordings."""

import collections
import dataclasses
import hashlib
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.copies import KNOWN_COPY
from hiosc_jax.data.recording import UNLABELLED, Recording, natural_key
from hiosc_jax.data.selection import is_worn_at, select_channels, tidy_entries
from hiosc_jax.datasets.catalogue import DATASETS
from hiosc_jax.datasets.description import (
    NULL,
    DataFile,
    Dataset,
    SensorColumns,
    Trial,
    channels_of,
)
from hiosc_jax.errors import InputError, listed
from hiosc_jax.files import PathLike
from hiosc_jax.reading.files import archives

_LOG = logging.getLogger(__name__)


def choose_signals(
    dataset: Dataset, available: Sequence[SensorColumns], sensors: Sequence[str] | None
) -> list[SensorColumns]:
    """Applies `--sensors`. A signal that is no default must be singled out by some entry."""
    # A sole device's channels have no prefix, so `wrist_acc` means `acc`, and `wrist` means all.
    place = dataset.position.split("_")
    words = ([word for word in e.split("_") if word not in place] for e in tidy_entries(sensors))
    entries = ["_".join(rest) for rest in words if rest]
    channels = channels_of(available)
    sensor_of = dict(zip(available, sensors_of(channels), strict=True))
    kept = select_channels(channels, entries)
    chosen = [signal for signal in available if signal.channels[0] in kept]

    def meant_by(entry: str) -> list[SensorColumns]:
        return [
            s for s, at in sensor_of.items() if entry in (at.name, at.kind) or is_worn_at(at, entry)
        ]

    groups = [group for group in map(meant_by, entries) if not any(s.default for s in group)]
    return [s for s in chosen if s.default or any(s in group for group in groups)] or chosen


def fields_of(pattern: str, path: str) -> dict[str, str] | None:
    """The named groups of `pattern`, if it matches the end of `path`."""
    match = re.search(f"(?:^|/)(?:{pattern})$", path, re.IGNORECASE)
    return match.groupdict("") if match else None


def is_wanted(dataset: Dataset, name: str) -> bool:
    """Whether a file or archive may be part of the dataset."""
    return not (dataset.ignore and re.search(dataset.ignore, name, re.IGNORECASE))


def _matching(
    dataset: Dataset, pattern: str, members: Sequence[archives.Item], root: str
) -> list[DataFile]:
    """The files that match, each once, though an archive may lie beside its unpacked copy."""
    found: dict[tuple[str, ...], DataFile] = {}
    for member in members:
        # The folder that was passed may itself hold a field, such as the subject.
        fields = fields_of(pattern, f"{root}/{member.name}")
        if fields is None or not is_wanted(dataset, member.name):
            continue
        first = found.setdefault(tuple(fields.values()), DataFile(member, fields)).member
        if first.size != member.size:
            raise InputError(
                f"{root} holds two versions of one {dataset.name} file: {first.name} and "
                f"{member.name}. Pass the folder or archive of just one."
            )
    return sorted(found.values(), key=lambda file: natural_key("/".join(file.fields.values())))


def _nothing_found(dataset: Dataset, members: Sequence[archives.Item], root: str) -> InputError:
    paths = [f"{root}/{member.name}" for member in members[:2000]]
    others = (d.name for d in DATASETS.values() if any(fields_of(d.pattern, p) for p in paths))
    other = next((name for name in others if name != dataset.name), None)
    hint = f"It looks like {other}: try {other}:PATH." if other else ""
    return InputError(
        f"{root} holds no files of {dataset.name}, which are named like {dataset.example}. "
        + (hint or f"Pass the archive from {dataset.source.homepage}, or its unpacked folder.")
    )


def _with_all_labels(dataset: Dataset, copies: Sequence[Recording]) -> Recording:
    """An activity wins over `null` and over no label. Where two differ, neither can be trusted."""
    first, labels = copies[0], np.array([copy.labels for copy in copies])
    null = dataset.classes.index(NULL) if NULL in dataset.classes else UNLABELLED
    activities = np.where(labels == null, UNLABELLED, labels)
    best = activities.max(0)
    clash = ((activities != best) & (activities != UNLABELLED)).any(0)
    merged = np.where(clash, UNLABELLED, np.where(best == UNLABELLED, labels.max(0), best))
    note = f"{listed(copy.name for copy in copies)} hold one signal, which takes the labels of all."
    if clash.any():
        note += f" They name different activities in {clash.sum():,} rows, now unlabelled."
    _LOG.warning(note)
    return dataclasses.replace(first, labels=merged, notes=(*first.notes, note))


def _without_copies(dataset: Dataset, recordings: Iterable[Recording]) -> Iterator[Recording]:
    by_signal: dict[bytes, list[Recording]] = collections.defaultdict(list)
    for recording in recordings:
        by_signal[hashlib.sha256(recording.values.tobytes()).digest()].append(recording)
    for copies in by_signal.values():
        yield _with_all_labels(dataset, copies) if len(copies) > 1 else copies[0]


def _recordings(dataset: Dataset, trials: Iterable[Trial]) -> Iterator[Recording]:
    uses: collections.Counter[str] = collections.Counter()
    strays = 0
    parsed = (recording for trial in trials for recording in dataset.parse(trial))
    for recording in _without_copies(dataset, parsed) if dataset.has_copies else parsed:
        if len(recording.time_s) < 2:
            strays += 1
            continue
        uses[recording.name] += 1
        suffix = f"#{uses[recording.name]}" if uses[recording.name] > 1 else ""
        subject = dataset.joined_subjects.get(str(recording.subject).lower(), recording.subject)
        yield dataclasses.replace(recording, name=recording.name + suffix, subject=subject)
    if strays:
        _LOG.warning("%s: dropped %d samples that stand alone in time.", dataset.name, strays)


def read_members(
    dataset: Dataset, members: Sequence[archives.Item], root: str, sensors: Sequence[str] | None
) -> Iterator[Recording]:
    """Yields the recordings in `members`, which lie under `root`, labelled in `dataset.classes`."""
    files = _matching(dataset, dataset.pattern, members, root)
    if not files:
        raise _nothing_found(dataset, members, root)
    streams = {dataset.stream.format_map(file.fields).lower() for file in files}
    available = [signal for signal in dataset.signals if signal.stream in streams]
    signals = choose_signals(dataset, available, sensors)
    index = _matching(dataset, dataset.index, members, root) if dataset.index else []
    grouped = collections.defaultdict(list)
    for file in files:
        grouped[dataset.trial.format_map(file.fields)].append(file)
    names = sorted(grouped, key=natural_key)
    trials = (Trial(dataset, name, grouped[name] + index, signals) for name in names)
    yield from _recordings(dataset, trials)


def members_at(dataset: Dataset, path: PathLike) -> tuple[list[archives.Item], str]:
    """The files under `path`, and the root that their names continue."""
    path = Path(path).expanduser().absolute()
    members = list(archives.walk(path, enter=lambda name: is_wanted(dataset, name)))
    is_loose_file = path.is_file() and not archives.is_archive(path)
    return members, (path.parent if is_loose_file else path).as_posix()


def finished(dataset: Dataset, recording: Recording) -> Recording:
    """Keeps just the activities that occur, and adds the caveats of the sensors that were read."""
    assert recording.labels is not None
    present = np.flatnonzero(np.bincount(recording.labels + 1)[1:])
    places = np.full(len(recording.activities) + 1, UNLABELLED, np.int32)
    places[present] = np.arange(len(present))
    caveats = [s.caveat for s in dataset.signals if s.channels[0] in recording.channels]
    caveats += [KNOWN_COPY] if recording.name in dataset.known_copies else []
    return dataclasses.replace(
        recording,
        labels=places[recording.labels],
        activities=tuple(recording.activities[place] for place in present),
        notes=(*recording.notes, *filter(None, dict.fromkeys(caveats))),
    )
