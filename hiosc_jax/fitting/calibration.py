"""Sets the threshold of bouts, by running the rule that finds them over held-out people."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.background.learnt import Background, Tracker, with_features
from hiosc_jax.background.network import context_stride
from hiosc_jax.background.scales import KnownEvidence, fit_limits, oddity_scales
from hiosc_jax.background.training import Observers
from hiosc_jax.data.background import total_s
from hiosc_jax.data.sampling import passages_over
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.data.study import Study
from hiosc_jax.fitting.assembly import Models
from hiosc_jax.fitting.held_out import (
    HeldOutTime,
    known_windows,
    moments_in,
    most_s,
    passage_s,
    pooled,
)
from hiosc_jax.fitting.planning import Run
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.passages import Passages, Stretches, bouts_in
from hiosc_jax.scoring.calibration import Calibration
from hiosc_jax.timeline.naming import naming_figures, tally


class Calibrated(NamedTuple):
    """Finished models, with what each split's made of its held-out time.

    Attributes:
      plain: The known moments' scores without any revision.
      person_rates: The share of each held-out person's known time that was flagged, sorted.
    """

    models: Models
    found: list[tuple[HeldOutTime, Stretches]]
    plain: Calibration
    person_rates: tuple[float, ...]


def _with_background(
    models: Models, times: Sequence[HeldOutTime], observers: Observers
) -> tuple[Models, list[Stretches], Calibration, Calibration]:
    """The revised models and moments, and the known plain moments and revised windows."""
    final, rule = models.final, models.final.plain_rule
    scales = oddity_scales(observers, rule.spread)
    tracker = Tracker(observers.final, context_stride(final.spec), scales, observers.brief)
    trackers, tracked, moments, windows = {}, [], [], []
    for time in times:
        observer, evidence = observers.by_fold[time.number], time.passages.evidence
        trackers[time.number] = own = tracker._replace(observer=observer)
        found = with_features(models.by_split[time.number].assess(evidence), evidence.features)
        stretches = time.passages.stretches(rule, found)
        tracks = [own.tracks(stretch, rule) for _, stretch in stretches]
        tracked.append(list(zip(stretches, tracks, strict=True)))
        novelty, odds = (np.concatenate([track[n] for track in tracks]) for n in range(2))
        moments.append(moments_in(stretches, time.known, novelty=novelty, odds=odds))
        odds = observer.window_odds(found.carried["features"])
        windows.append(
            known_windows(time, final.spec.min_label_share, score=found.score, odds=odds)
        )
    known = KnownEvidence(
        *(pooled(moments, column) for column in ("score", "novelty", "odds")),
        *(pooled(windows, column) for column in ("score", "odds")),
    )
    limits = fit_limits(observers, known, final.false_alarm_rate)
    backgrounds = {n: Background(own, limits, observers.seconds) for n, own in trackers.items()}
    revised = Models(
        final.revised(Background(tracker, limits, observers.seconds)),
        {n: models.by_split[n].revised(background) for n, background in backgrounds.items()},
    )
    joined = [
        [
            (name, backgrounds[time.number].joined(stretch, tracks))
            for (name, stretch), tracks in pairs
        ]
        for time, pairs in zip(times, tracked, strict=True)
    ]
    raised = [
        table.assign(score=np.maximum(table["score"], limits.window_odds(table["odds"])))
        for table in windows
    ]
    return revised, joined, known.score, pooled(raised)


def calibrate(
    models: Models, times: Sequence[HeldOutTime], observers: Observers | None
) -> Calibrated:
    """Adds any background to `assemble`'s models, and calibrates them on some held-out time."""
    windows, plain = models.final.window_calibration, None
    if observers is None:
        found = [time.passages.moments(models.by_split[time.number]) for time in times]
    else:
        models, found, plain, windows = _with_background(models, times, observers)
    pairs = list(zip(times, found, strict=True))
    table = pd.concat([moments_in(stretches, time.known) for time, stretches in pairs])
    moments, people = pooled([table]), pd.factorize(table["subject"])[0]
    flagged = moments.p_values(table["score"]) <= models.final.false_alarm_rate
    rates = np.sort(np.bincount(people, flagged) / np.bincount(people))

    def finished(model: WindowModel) -> WindowModel:
        return dataclasses.replace(model, window_calibration=windows, moment_calibration=moments)

    by_split = {number: finished(model) for number, model in models.by_split.items()}
    return Calibrated(
        Models(finished(models.final), by_split), pairs, plain or moments, tuple(rates.tolist())
    )


def _tally(
    model: WindowModel, time: HeldOutTime, stretches: Stretches, study: Study, run: Run
) -> pd.DataFrame:
    """Of the split's passages, and of a sample of the background that lies far from any label."""
    labelled = study.spans[study.spans["activity"].isin(run.classes)]
    counts = tally(bouts_in(stretches, model), labelled, time.background, run.classes)
    near = pd.concat([passages_over(time.known, passage_s(run)), time.barred])
    far_s = total_s(time.background) - overlap_s(time.background, near).sum()
    if far_s < model.window_s:
        return counts
    sample = passages_over(time.background, passage_s(run), most_s(run))
    passages = Passages(model, study.within(sample, near))
    if passages.spans.empty:
        return counts
    far = tally(passages.bouts(model), labelled[:0], time.background, run.classes)
    # Each sample stands for the time that it was drawn from.
    known_s = total_s(time.known) - overlap_s(time.known, time.barred).sum()
    weight = far_s / max(far["background_s"].max(), 1e-9) * counts["true_s"].sum() / known_s
    return counts + weight * far


def held_out_figures(calibrated: Calibrated, study: Study, run: Run) -> pd.DataFrame:
    """The `naming_figures` of each split's bouts, on the people whom it held out."""
    tallies = [
        _tally(calibrated.models.by_split[time.number], time, stretches, study, run)
        for time, stretches in calibrated.found
    ]
    return naming_figures(sum(tallies[1:], tallies[0]))
