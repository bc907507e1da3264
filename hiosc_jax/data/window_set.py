"""All the windows of a study, as rows that folds and members point into."""

import dataclasses
import functools
import hashlib
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from hiosc_jax.data.features import extract_features
from hiosc_jax.data.features.rich import rhythm_columns
from hiosc_jax.data.recording import UNLABELLED, Recording, natural_key
from hiosc_jax.data.shards import ShardedArray
from hiosc_jax.data.wearing import Mirror, worn
from hiosc_jax.data.windows import WindowSpec, cut_windows
from hiosc_jax.errors import InputError, listed, unknown_choice

logger = logging.getLogger(__name__)

_CHUNK_ROWS = 512


def matches(activity: str, pattern: str) -> bool:
    """Whether a name fits a pattern, in which `*` is any text; case and spacing do not count.

    A leading `*` does not stand for a bare negation.

    Examples:
      >>> matches("Fall  forward", "fall *"), matches("non-fall", "*fall*")
      (True, False)
    """
    activity, pattern = (" ".join(text.casefold().split()) for text in (activity, pattern))
    first, *rest = map(re.escape, pattern.split("*"))
    if not first and rest and rest[0] and re.match(rf"no[nt]?( a)?[\W_]*{rest[0]}", activity):
        return False
    return re.fullmatch(".*".join([first, *rest]), activity) is not None


def matching(spans: pd.DataFrame, patterns: Iterable[str]) -> set[str]:
    """The activities that some patterns stand for. An exact name stands for itself alone."""
    names = set(spans["activity"]) - {""}
    return {
        n for p in map(str, patterns) for n in names if (n == p if p in names else matches(n, p))
    }


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class WindowSet:
    """Usable windows and what is known of each.

    Attributes:
      values: `[rows, time, channels]`, in memory or on disk; index it with an array of rows.
      labels: `[rows]` indices into `classes`, or -1.
      contains: `[rows, classes]`, true where a class occurs anywhere in the window.
      subjects: `[rows]` indices into `subject_names`, where "" stands for not given.
      recordings: `[rows]` indices into `recording_names`.
      start_s: `[rows]` seconds from the recording's start, as is `end_s`.
      source_rates_hz: `[recordings]`, the rate before resampling.
    """

    spec: WindowSpec
    channels: tuple[str, ...]
    values: np.ndarray | ShardedArray
    classes: tuple[str, ...]
    labels: np.ndarray
    contains: np.ndarray
    subject_names: tuple[str, ...]
    subjects: np.ndarray
    recording_names: tuple[str, ...]
    recordings: np.ndarray
    start_s: np.ndarray
    end_s: np.ndarray
    source_rates_hz: np.ndarray
    _features: dict[tuple, dict[int, np.ndarray]] = dataclasses.field(
        default_factory=dict, init=False
    )

    def __len__(self) -> int:
        return len(self.labels)

    def chunks(self, rows: np.ndarray, mirror: Mirror | None = None) -> Iterator[np.ndarray]:
        """The values of `rows`, a few hundred at a time."""
        for first in range(0, len(rows), _CHUNK_ROWS):
            yield worn(self.values[rows[first : first + _CHUNK_ROWS]], mirror)

    def features(self, kind: str, rows: np.ndarray, mirror: Mirror | None = None) -> np.ndarray:
        """`[rows, features]`. Each row is computed once, however many runs ask for it."""
        if kind == "rhythm":
            columns = rhythm_columns(self.channels, self.spec.length, self.spec.rate_hz)
            return self.features("rich", rows, mirror)[:, columns]
        known = self._features.setdefault((kind, mirror), {})
        new = np.array(sorted(set(rows.tolist()) - known.keys()), int)
        computed = (
            row
            for chunk in self.chunks(new, mirror)
            for row in extract_features(kind, chunk, self.channels, self.spec.rate_hz)
        )
        known.update(zip(new.tolist(), computed, strict=True))
        return np.stack([known[row] for row in rows.tolist()])

    def spans(self, rows: np.ndarray) -> pd.DataFrame:
        """`recording, start, end` of `rows`."""
        names = np.array(self.recording_names, object)[self.recordings[rows]]
        return pd.DataFrame(
            {"recording": names, "start": self.start_s[rows], "end": self.end_s[rows]}
        )

    def class_indices(self, names: Iterable[str]) -> list[int]:
        """Looks up activities as `matches` does; refuses a name that matches none."""
        found = []
        for name in names:
            matching = [k for k, activity in enumerate(self.classes) if matches(activity, name)]
            if not matching:
                raise unknown_choice("activity", name, self.classes)
            found += [self.classes.index(name)] if name in self.classes else matching
        return found

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of the contents, to tell whether stored work belongs to this data."""
        digest = hashlib.sha256(repr((self.spec, self.channels, self.classes)).encode())
        for array in (self.labels, self.subjects, self.recordings, self.start_s):
            digest.update(array.tobytes())
        for chunk in self.chunks(np.arange(len(self))):
            digest.update(chunk.tobytes())
        return digest.hexdigest()


def _indexed(names: Sequence[str], choices: Sequence[str]) -> np.ndarray:
    index = {name: position for position, name in enumerate(choices)}
    return np.array([index.get(name, UNLABELLED) for name in names], np.int32)


class _Census:
    """Notes what passes by, to explain an empty or thin result."""

    def __init__(self) -> None:
        self.longest_s = 0.0
        self.activities: set[str] = set()
        self.rates_hz: dict[str, float] = {}

    def watch(self, pieces: Iterable[Recording]) -> Iterator[Recording]:
        for piece in pieces:
            self.longest_s = max(self.longest_s, piece.time_s.max(initial=0))
            if piece.labels is not None:
                occurring = np.flatnonzero(np.bincount(piece.labels.astype(int) + 1)[1:])
                self.activities.update(piece.activities[code] for code in occurring)
            self.rates_hz.setdefault(piece.name, piece.rate_hz)
            yield piece

    def why_empty(self, spec: WindowSpec, labelled: bool, any_valid: bool) -> str:
        if labelled and not self.activities:
            return (
                "The data has no activity labels. Add an `activity` column, name yours with "
                "--columns, or pass --labels."
            )
        if any_valid:
            return f"No activity lasts for a whole window of {spec.window_s:g} s. Lower --window_s."
        return no_windows_message(spec, self.longest_s) + " Lower --window_s, or check the data."


def no_windows_message(spec: WindowSpec, longest_s: float) -> str:
    """Says why recordings gave no usable window."""
    if longest_s < spec.window_s:
        return (
            f"Every recording is shorter than a window: the longest has {longest_s:.3g} s, and a "
            f"window needs {spec.window_s:g} s."
        )
    return (
        f"Every window of {spec.window_s:g} s has a gap, missing values or a sensor that never "
        "changes; `hiosc inspect` shows which."
    )


def collect_windows(
    pieces: Iterable[Recording],
    spec: WindowSpec,
    channels: Sequence[str],
    *,
    labelled: bool = True,
    memory_mb: float = np.inf,
    named: Iterable[str] = (),
    ignored: Collection[str] = (),
) -> WindowSet:
    """Gathers valid windows, only labelled ones if `labelled`; past `memory_mb`, on disk.

    Activities that are `named` count among the classes even if they fill no window. Others that
    fill none draw a warning, unless they are `ignored`.
    """
    census = _Census()
    blocks: list[np.ndarray] = []
    shards, held_bytes, any_valid = None, 0, False
    activities, present, subjects, recordings, start_s, end_s = [], [], [], [], [], []
    for cut in cut_windows(census.watch(pieces), spec, channels):
        any_valid |= bool(cut.valid.any())
        rows = np.flatnonzero(cut.valid & (cut.activity != "") if labelled else cut.valid)
        blocks.append(cut.values[rows])
        held_bytes += blocks[-1].nbytes
        if held_bytes > memory_mb * 2**20:
            shards = ShardedArray(cut.values.shape[1:]) if shards is None else shards
            while blocks:
                shards.append(blocks.pop(0))
        activities += cut.activity[rows].tolist()
        present += [cut.present[row] for row in rows]
        subjects += [cut.subject or ""] * len(rows)
        recordings += [cut.recording] * len(rows)
        start_s += cut.start_s[rows].tolist()
        end_s += cut.end_s[rows].tolist()
    if not activities:
        raise InputError(census.why_empty(spec, labelled, any_valid))

    classes = sorted((set(activities) | census.activities & set(named)) - {""}, key=natural_key)
    if labelled and (lost := sorted(census.activities - {*classes, *ignored})):
        logger.warning(
            f"Left out {listed(lost)}: no unbroken stretch fills a window of {spec.window_s:g} s. "
            "A lower --window_s may keep them."
        )
    subject_names = sorted(set(subjects), key=natural_key)
    recording_names = list(dict.fromkeys(recordings))
    masks = {names: [name in names for name in classes] for names in set(present)}
    return WindowSet(
        spec=spec,
        channels=tuple(channels),
        values=np.concatenate(blocks) if shards is None else shards,
        classes=tuple(classes),
        labels=_indexed(activities, classes),
        contains=np.array([masks[names] for names in present], bool),
        subject_names=tuple(subject_names),
        subjects=_indexed(subjects, subject_names),
        recording_names=tuple(recording_names),
        recordings=_indexed(recordings, recording_names),
        start_s=np.array(start_s),
        end_s=np.array(end_s),
        source_rates_hz=np.array([census.rates_hz[name] for name in recording_names]),
    )
