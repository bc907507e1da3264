"""The rows that the background's network learns from: windows, each among its neighbours."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.background.network import CONTEXT, FEATURES, Described, context_stride
from hiosc_jax.background.sources import BackgroundSource
from hiosc_jax.data.background import territory
from hiosc_jax.data.features import extract_features
from hiosc_jax.data.recording import UNLABELLED
from hiosc_jax.data.sampling import passages_over
from hiosc_jax.data.splits import Split, stretches_of_time
from hiosc_jax.data.stretches import overlap_s, unbroken_runs
from hiosc_jax.data.wearing import Mirror, ways_of, worn
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.data.windows import WindowSpec, cut_windows

# A passage is this many windows long, so that most of its moments have all their context.
PASSAGE_WINDOWS = 32
# Longer recordings are sampled. A third of the rows is for the activities.
_MOST_ROWS, _MOST_BYTES, _KNOWN_SHARE = 60_000, 160 * 2**20, 1 / 3
# A run with a single split still holds out only one part in so many of unlabelled recordings.
_FEWEST_PARTS = 4
# Rows of background that are enough to learn from, or to calibrate on, if there are as many.
_ENOUGH_ROWS = 20


class BackgroundPlan(NamedTuple):
    """What a run learns its background from: `sources`, of which the study is the first.

    The other fields are the run's own.
    """

    sources: Sequence[BackgroundSource]
    windows: WindowSet
    rows: np.ndarray
    classes: tuple[str, ...]
    splits: Sequence[Split]
    mirror: Mirror | None


class Contexts(NamedTuple):
    """Windows half a window apart, in order of time.

    Attributes:
      table: `recording, subject, start, end` of the time that each stands for, `in_study` if
        it is of the study, and the `label` at its middle: a class, one more for the background, or
        -1 for other time.
      described: A row for each window, and then one for its mirror image if the run has a mirror.
      neighbours: `[windows, CONTEXT]` rows of the table.
    """

    table: pd.DataFrame
    described: Described
    neighbours: np.ndarray

    @property
    def copies(self) -> np.ndarray:
        """The first row of each copy of the windows in `described`."""
        return np.arange(0, len(self.described.features), len(self.table))

    @property
    def labels(self) -> np.ndarray:
        return self.table["label"].to_numpy()

    @property
    def people(self) -> np.ndarray:
        return pd.factorize(self.table["subject"])[0]


def _labels(source: BackgroundSource, plan: BackgroundPlan, moments: pd.DataFrame) -> np.ndarray:
    labels, half_s = np.full(len(moments), UNLABELLED, np.int32), plan.windows.spec.moment_s / 2
    for name, spans in source.known.groupby("activity"):
        labels[overlap_s(moments, spans) > half_s] = plan.classes.index(str(name))
    labels[overlap_s(moments, source.background) > half_s] = len(plan.classes)
    return labels


def _features(values: np.ndarray, plan: BackgroundPlan) -> np.ndarray:
    channels, rate_hz = plan.windows.channels, plan.windows.spec.rate_hz
    return np.hstack([extract_features(kind, values, channels, rate_hz) for kind in FEATURES])


def _cut(
    source: BackgroundSource, plan: BackgroundPlan, spec: WindowSpec, most_s: float
) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """A source's part of the table, and of each copy of the features."""
    passage_s, channels = PASSAGE_WINDOWS * spec.window_s, plan.windows.channels
    wanted = pd.concat(
        [
            passages_over(source.known, passage_s, _KNOWN_SHARE * most_s),
            passages_over(source.background, passage_s, (1 - _KNOWN_SHARE) * most_s),
        ]
    )
    ways, rows, copies = ways_of(plan.mirror), [], []
    for block in cut_windows(source.study.within(wanted, source.barred), spec, channels):
        if block.valid.any():
            middles_s = (block.start_s + block.end_s)[block.valid] / 2
            rows += [(block.recording, block.subject or "", time_s) for time_s in middles_s]
            values = block.values[block.valid]
            copies.append(np.stack([_features(worn(values, way), plan) for way in ways]))
    table = pd.DataFrame(rows, columns=["recording", "subject", "start"]).astype({"start": float})
    # The moment that a window is centred on starts at the window's middle.
    table["label"] = _labels(
        source, plan, table.assign(end=table["start"] + plan.windows.spec.moment_s)
    )
    table["start"] += (plan.windows.spec.moment_s - spec.step_s) / 2
    table = table.assign(end=table["start"] + spec.step_s, in_study=source is plan.sources[0])
    return table, copies


def _neighbours(table: pd.DataFrame) -> np.ndarray:
    """At the ends of an unbroken stretch, its last window stands in for those that are missing."""
    rows = pd.Series(np.arange(len(table))).groupby(unbroken_runs(table))
    firsts, lasts = (rows.transform(end).to_numpy()[:, None] for end in ("first", "last"))
    return (np.arange(len(table))[:, None] + CONTEXT).clip(firsts, lasts)


def cut_contexts(plan: BackgroundPlan) -> Contexts:
    """In bounded memory."""
    usual = plan.windows.spec
    spec = dataclasses.replace(usual, step_s=context_stride(usual) * usual.moment_s)
    kinds = [plan.windows.features(kind, plan.rows[:1]) for kind in FEATURES]
    row_bytes = sum(kind.nbytes for kind in kinds) * len(ways_of(plan.mirror))
    most_s = min(_MOST_ROWS, _MOST_BYTES / row_bytes) * spec.step_s
    tables, copies = zip(
        *(_cut(source, plan, spec, most_s) for source in plan.sources), strict=True
    )
    table = pd.concat(tables, ignore_index=True)
    features = np.concatenate([block for blocks in copies for block in blocks], 1)
    described = Described(features.reshape(-1, features.shape[-1]), kinds[0].shape[1])
    return Contexts(table, described, _neighbours(table))


def _held_with_the_windows(contexts: Contexts, plan: BackgroundPlan) -> np.ndarray:
    """`[splits, rows]`. Time goes with the nearest labelled window.

    A recording without one goes with its person, and those of other people are dealt by passage.
    """
    table, windows = contexts.table, plan.windows
    apart = ~table["recording"].isin(windows.spans(plan.rows)["recording"]).to_numpy()
    people = {windows.subject_names[n] for n in np.unique(windows.subjects[plan.rows])} - {""}
    strangers = ~table["subject"].isin(people).to_numpy()
    passages = table["start"] // (PASSAGE_WINDOWS * windows.spec.window_s)
    parts = table.groupby(["recording", passages]).ngroup().to_numpy() % _parts(plan)
    half_s = (table["end"] - table["start"]).to_numpy() / 2 + 1e-6
    held = []
    for number, split in enumerate(plan.splits):
        # By most of its time, so that a row on a border is held out by one fold alone.
        near = overlap_s(table, territory(windows, split.held_out, plan.rows)) > half_s
        dealt = strangers | (not split.people)
        by_person = table["subject"].isin(split.people).to_numpy()
        held.append(np.where(apart, np.where(dealt, parts == number, by_person), near))
    return np.array(held)


def _parts(plan: BackgroundPlan) -> int:
    return max(len(plan.splits), _FEWEST_PARTS)


def context_splits(contexts: Contexts, plan: BackgroundPlan) -> tuple[list[Split], bool]:
    """The run's splits as rows of `contexts`, and whether its background had to go by time.

    It does if it would leave some fold too little to learn from, or all too little to calibrate
    on, as when it comes from one person.
    """

    def free(held: np.ndarray) -> np.ndarray:
        """A window must not learn from held-out time as its context either."""
        return np.logical_not(held[:, contexts.neighbours].any(2))

    held, is_background = (
        _held_with_the_windows(contexts, plan),
        contexts.labels == len(plan.classes),
    )
    enough = np.clip(is_background.sum() // _parts(plan), 1, _ENOUGH_ROWS)
    by_time = min(free(held)[:, is_background].sum(1).min(), held[:, is_background].sum()) < enough
    if by_time:
        parts = stretches_of_time(contexts.labels[is_background], _parts(plan))
        held[:, is_background] = parts == np.arange(len(held))[:, None]
    splits = []
    for split, learns, holds in zip(plan.splits, free(held), held, strict=True):
        train = np.flatnonzero(learns & (contexts.labels >= 0))
        held_out = np.flatnonzero(holds & np.isin(contexts.labels, contexts.labels[train]))
        splits.append(Split(train, held_out, split.people))
    return splits, bool(by_time)
