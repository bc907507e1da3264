"""Rehearses `adapt` on held-out people, to learn the `Yardstick` that calibrates it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.enrolment import split_for_enrolment
from hiosc_jax.data.splits import balanced_sample
from hiosc_jax.data.stretches import class_indices, overlap_s, without_time
from hiosc_jax.data.study import Study
from hiosc_jax.data.wearing import Mirror
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.fitting.assembly import Models
from hiosc_jax.fitting.held_out import HeldOutTime, moments_in, pooled
from hiosc_jax.fitting.planning import Run
from hiosc_jax.recognizer.adapting import as_examples, example_windows
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.wearer import Wearer
from hiosc_jax.recognizer.yardstick import MATCHED_QUANTILES, Examples, Norms, Yardstick
from hiosc_jax.scoring.calibration import Calibration, class_offsets
from hiosc_jax.scoring.personal import Metric, Space
from hiosc_jax.timeline.moments import Assessment, Rule

# How long the examples of each activity last, in windows. The first sets the norms.
_ENROLLED_WINDOWS = (3, 1, 8)
_SPACE_WINDOWS = 2500
_MOST_PEOPLE_A_FOLD = 8
# Half, since the examples themselves already say much of what is usual for a class.
_CLASS_OFFSET_SHARE = 0.5
# In standard deviations: how much further from the examples another trial lies than later signal of
# the same one does. It is 0.7 to 2 at the 95th percentile on HAPT, MotionSense and `spar`.
_DRIFT = 0.8


class _Trial(NamedTuple):
    """One held-out person, enrolled.

    Attributes:
      later: Their spans that the examples leave.
      rows: The held-out windows in the recordings of those. The last three fields are theirs.
      labels: A window's class if it lies within `later`, else -1.
    """

    time: HeldOutTime
    space: Space
    examples: Examples
    later: pd.DataFrame
    rows: np.ndarray
    places: np.ndarray
    scores: np.ndarray
    labels: np.ndarray

    def raw_scores(self, norms: Norms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each window's nearest class, and its two raw scores, in the split's own space."""
        norms = norms._replace(metric=norms.metric._replace(space=self.space))
        distances = self.examples.distances(norms.metric, self.places, len(norms.class_offsets))
        return distances.argmin(1), *norms.raw_scores(self.examples, distances, self.scores)


def _space(windows: WindowSet, rows: np.ndarray) -> Space:
    rows = balanced_sample(windows, rows, _SPACE_WINDOWS)
    cells = windows.subjects[rows].astype(int) * len(windows.classes) + windows.labels[rows]
    return Space.fit(windows.features("rich", rows), windows.features("levels", rows), cells)


def _trials(
    model: WindowModel,
    time: HeldOutTime,
    study: Study,
    space: Space,
    mirror: Mirror | None,
    seconds: float,
) -> Iterator[_Trial]:
    spans, evidence = time.passages.spans, time.passages.evidence
    known = without_time(time.known, time.barred)
    known = known[known["subject"].isin(known["subject"].unique()[:_MOST_PEOPLE_A_FOLD])]
    first, later = split_for_enrolment(known, seconds, model.window_s)
    table, values = example_windows(model, study, first)
    if table.empty:
        return
    examples = as_examples(model, table, values, model.classes, space, mirror)
    places, scores = space.place(evidence.features), model.assess(evidence, Wearer.rank).score
    labels = class_indices(spans, later, model.classes, 0.99)
    # A window that holds some of the examples' own signal must not vouch for later moments.
    fresh = overlap_s(spans, first) < 1e-3
    for person, enrolled in table.groupby("subject"):
        later_spans = later[
            (later["subject"] == person) & later["activity"].isin(enrolled["activity"])
        ]
        if len(rows := np.flatnonzero(spans["recording"].isin(later_spans["recording"]) & fresh)):
            mine = examples.take(enrolled.index.to_numpy())
            usable = np.where(np.isin(labels[rows], mine.labels), labels[rows], -1)
            yield _Trial(time, space, mine, later_spans, rows, places[rows], scores[rows], usable)


def _norms(space: Space, trials: Sequence[_Trial], num_classes: int) -> Norms:
    distances = np.concatenate(
        [
            t.examples.log_distances(t.space, t.places[t.labels == k], k)
            for t in trials
            for k in np.unique(t.labels[t.labels >= 0])
        ]
    )
    metric = Metric(space, np.stack([distances.mean(0), distances.std(0).clip(0.05)]))
    scores = np.concatenate([t.scores[t.labels >= 0] for t in trials])
    scatter = np.concatenate(
        [t.examples.log_scatter(t.space, k) for t in trials for k in np.unique(t.examples.labels)]
    )
    even = Norms(
        metric,
        ordinary=np.array([scores.mean(), scores.std() or 1.0]),
        scatter=np.array(metric.standardised(scatter).mean() if len(scatter) else 0),
        class_offsets=np.zeros(num_classes),
    )
    nearest, raw, _ = np.hstack([np.stack(t.raw_scores(even))[:, t.labels >= 0] for t in trials])
    offsets = class_offsets(raw, nearest.astype(int), num_classes)
    return even._replace(class_offsets=_CLASS_OFFSET_SHARE * offsets)


def _quantiles(norms: Norms, trials: Sequence[_Trial], rule: Rule) -> np.ndarray:
    """`[2, quantiles]` of the later moments' raw scores."""
    parts: tuple[list, list] = [], []
    for trial in trials:
        for collected, raw in zip(parts, trial.raw_scores(norms)[1:], strict=True):
            found = Assessment.plain(raw, np.empty((len(raw), 0)))
            stretches = trial.time.passages.stretches(rule, found, trial.rows)
            for other_trial, spans in trial.later.groupby("other_trial"):
                moments = moments_in(stretches, spans)
                collected.append(
                    moments.assign(score=moments["score"] + (0 if other_trial else _DRIFT))
                )
    return np.stack([_new_wearer_quantiles(pd.concat(collected)) for collected in parts])


def _new_wearer_quantiles(moments: pd.DataFrame) -> np.ndarray:
    """Halfway between counting an odd person in full, and letting no one person decide.

    A device that is put on otherwise is no rarity, so such a person must count. Among ten people,
    though, one who counts in full sets the whole tail.
    """
    weights = 1 / moments.groupby("subject")["score"].transform("size").to_numpy()
    even = np.quantile(moments["score"], MATCHED_QUANTILES, weights=weights, method="inverted_cdf")
    return (even + np.quantile(pooled([moments]).scores, MATCHED_QUANTILES)) / 2


def fit_yardstick(
    models: Models, times: Sequence[HeldOutTime], study: Study, run: Run, plain: Calibration
) -> Yardstick | None:
    """None if no held-out person did an activity for long enough to have examples and more.

    A wearer's revision comes first, so all here goes by the recipe's score alone. `plain` has that
    of held-out known moments.
    """
    spaces = [_space(run.windows, run.splits[time.number].train) for time in times]
    by_length: dict[float, list[_Trial]] = {}
    for count in _ENROLLED_WINDOWS:
        wanted_s = count * models.final.window_s
        trials = [
            trial
            for time, space in zip(times, spaces, strict=True)
            for trial in _trials(
                models.by_split[time.number], time, study, space, run.mirror, wanted_s
            )
            if trial.labels.max() >= 0
        ]
        if trials:
            seconds = [t.examples.seconds(k) for t in trials for k in np.unique(t.examples.labels)]
            by_length.setdefault(round(float(np.median(seconds)), 1), trials)
    if not by_length:
        return None
    usual, lengths_s = next(iter(by_length.values())), sorted(by_length)
    norms = _norms(_space(run.windows, run.rows), usual, len(run.classes))
    rule = models.final.plain_rule._replace(spread=1.0)
    later = pd.concat([trial.later for trial in usual])
    share = np.average(later["other_trial"], weights=later["end"] - later["start"])
    return Yardstick(
        norms,
        enrolled_s=np.array(lengths_s),
        quantiles=np.stack([_quantiles(norms, by_length[seconds], rule) for seconds in lengths_s]),
        targets=np.quantile(plain.scores, MATCHED_QUANTILES),
        mirror=run.mirror,
        other_trial_share=np.array(share),
    )
