"""Rehearses `adapt` on held-out people, to learn the `Yardstick` that calibrates it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.enrolment import split_for_enrolment
from hiosc_jax.data.splits import Split, balanced_sample
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.data.study import Study
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.fitting.planning import Run
from hiosc_jax.recognizer.adapting import as_examples, example_windows
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.passages import Passages
from hiosc_jax.recognizer.wearer import MATCHED_QUANTILES, Examples, Wearer, Yardstick
from hiosc_jax.scoring.calibration import class_offsets, pooled_scores
from hiosc_jax.scoring.personal import Space
from hiosc_jax.timeline.moments import Rule, Scored
from hiosc_jax.timeline.table import Verdicts

# How long the examples of each activity last, in windows. The first sets the units.
_ENROLLED_WINDOWS = (3, 1, 8)
_SPACE_WINDOWS = 2500
_MOST_PEOPLE_A_FOLD = 8
# Half, since the examples themselves already say much of what is usual for a class.
_CLASS_OFFSET_SHARE = 0.5


class HeldOutTime(NamedTuple):
    """A fold's model, the `known` spans that it never saw, and its verdicts on their passages."""

    model: WindowModel
    split: Split
    known: pd.DataFrame
    passages: Passages
    verdicts: Verdicts

    def known_moments(
        self, rule: Rule, scores: np.ndarray, spans: pd.DataFrame, rows: np.ndarray | None = None
    ) -> pd.DataFrame:
        """`subject` and `score` of each moment in `spans`, from the `scores` of some windows."""
        found = self.passages.moments(rule, scores, np.zeros((len(scores), 0)), rows)
        start_s, end_s, score, _ = Scored.join(list(found.values()))
        names = np.repeat(np.array(list(found), object), [len(own.score) for own in found.values()])
        table = pd.DataFrame({"recording": names, "start": start_s, "end": end_s, "score": score})
        table = table[overlap_s(table, spans) > (end_s - start_s) / 2]
        subjects = dict(zip(spans["recording"], spans["subject"], strict=True))
        return table.assign(subject=table["recording"].map(subjects))


class _Trial(NamedTuple):
    """One held-out person, enrolled.

    Attributes:
      later: Their spans that the examples leave.
      rows: The fold's windows in the recordings of those; `places` and `labels` are theirs.
      labels: A window's class if it lies within `later`, else -1.
    """

    fold: HeldOutTime
    space: Space
    examples: Examples
    later: pd.DataFrame
    rows: np.ndarray
    places: np.ndarray
    labels: np.ndarray

    def raw_scores(self, stick: Yardstick) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each window's nearest class, and its two raw scores."""
        wearer = Wearer(stick._replace(space=self.space), self.examples)
        distances, scores = wearer.distances(self.places), self.fold.verdicts.unknown_score
        return distances.argmin(1), *wearer.raw_scores(distances, scores[self.rows])


def _space(windows: WindowSet, rows: np.ndarray) -> Space:
    rows = balanced_sample(windows, rows, _SPACE_WINDOWS)
    cells = windows.subjects[rows].astype(int) * len(windows.classes) + windows.labels[rows]
    return Space.fit(windows.features("rich", rows), windows.features("levels", rows), cells)


def _trials(
    fold: HeldOutTime, study: Study, space: Space, mirror: np.ndarray, seconds: float
) -> Iterator[_Trial]:
    model, (spans, evidence) = fold.model, (fold.passages.spans, fold.passages.evidence)
    known = fold.known[
        fold.known["subject"].isin(fold.known["subject"].unique()[:_MOST_PEOPLE_A_FOLD])
    ]
    first, later = split_for_enrolment(known, seconds, model.window_s)
    table, values = example_windows(model, study, first)
    if table.empty:
        return
    examples = as_examples(model, table, values, model.classes, space, mirror)
    places = space.place(evidence.values("rich"), evidence.values("levels"))
    labels, lengths_s = np.full(len(spans), -1), (spans["end"] - spans["start"]).to_numpy()
    for name, own in later.groupby("activity"):
        labels[overlap_s(spans, own) > 0.99 * lengths_s] = model.classes.index(str(name))
    # A window that holds some of the examples' own signal must not vouch for later moments.
    fresh = overlap_s(spans, first) < 1e-3
    for person, enrolled in table.groupby("subject"):
        own = later[(later["subject"] == person) & later["activity"].isin(enrolled["activity"])]
        if len(rows := np.flatnonzero(spans["recording"].isin(own["recording"]) & fresh)):
            mine = examples.take(enrolled.index.to_numpy())
            usable = np.where(np.isin(labels[rows], mine.labels), labels[rows], -1)
            yield _Trial(fold, space, mine, own, rows, places[rows], usable)


def _units(stick: Yardstick, trials: Sequence[_Trial]) -> Yardstick:
    """`stick`, with all that raw scores depend on."""
    own = [
        t.examples.log_distances(t.space, t.places[t.labels == k], k)
        for t in trials
        for k in np.unique(t.labels[t.labels >= 0])
    ]
    scores = np.concatenate([t.fold.verdicts.unknown_score[t.rows][t.labels >= 0] for t in trials])
    distances = np.concatenate(own)
    stick = stick._replace(
        usual=np.stack([distances.mean(0), distances.std(0).clip(0.05)]),
        ordinary=np.array([scores.mean(), scores.std() or 1.0]),
    )
    scatter = np.concatenate(
        [t.examples.log_scatter(t.space, k) for t in trials for k in np.unique(t.examples.labels)]
    )
    stick = stick._replace(
        scatter=np.array(stick.standardised(scatter).mean() if len(scatter) else 0)
    )
    nearest, raw, _ = np.hstack([np.stack(t.raw_scores(stick))[:, t.labels >= 0] for t in trials])
    offsets = class_offsets(raw, nearest.astype(int), len(stick.class_offsets))
    return stick._replace(class_offsets=_CLASS_OFFSET_SHARE * offsets)


def _quantiles(stick: Yardstick, trials: Sequence[_Trial], rule: Rule) -> np.ndarray:
    """`[2, quantiles]` of the later moments' raw scores."""
    parts: tuple[list, list] = [], []
    for trial in trials:
        for own, raw in zip(parts, trial.raw_scores(stick)[1:], strict=True):
            own.append(trial.fold.known_moments(rule, raw, trial.later, trial.rows))
    tables = map(pd.concat, parts)
    pooled = [pooled_scores(t["score"].to_numpy(), pd.factorize(t["subject"])[0]) for t in tables]
    return np.quantile(pooled, MATCHED_QUANTILES, axis=1).T


def fit_yardstick(
    model: WindowModel, folds: Sequence[HeldOutTime], study: Study, run: Run
) -> Yardstick | None:
    """None if no held-out person did an activity for long enough to have examples and more."""
    mirror = np.array(run.mirror or np.ones(len(model.channels)), np.float32)
    spaces = [_space(run.windows, fold.split.train) for fold in folds]
    by_length: dict[float, list[_Trial]] = {}
    for count in _ENROLLED_WINDOWS:
        trials = [
            trial
            for fold, space in zip(folds, spaces, strict=True)
            for trial in _trials(fold, study, space, mirror, count * model.window_s)
            if trial.labels.max() >= 0
        ]
        if trials:
            seconds = [t.examples.seconds(k) for t in trials for k in np.unique(t.examples.labels)]
            by_length.setdefault(round(float(np.median(seconds)), 1), trials)
    if not by_length:
        return None
    blank = np.zeros(0)
    stick = Yardstick(
        space=_space(run.windows, run.rows),
        usual=blank,
        ordinary=blank,
        scatter=blank,
        class_offsets=np.zeros(len(model.classes)),
        enrolled_s=np.array(sorted(by_length)),
        quantiles=blank,
        targets=np.quantile(model.judge(1).calibration_scores, MATCHED_QUANTILES),
        mirror=mirror,
    )
    stick, rule = _units(stick, next(iter(by_length.values()))), model.rule._replace(spread=1.0)
    quantiles = [_quantiles(stick, by_length[seconds], rule) for seconds in sorted(by_length)]
    return stick._replace(quantiles=np.stack(quantiles))
