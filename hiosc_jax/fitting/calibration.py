"""Sets the threshold of bouts, by running the rule that finds them over held-out people."""

import dataclasses

import numpy as np
import pandas as pd

from hiosc_jax.data.splits import Split, evenly_kept
from hiosc_jax.data.study import Study
from hiosc_jax.fitting.planning import Run
from hiosc_jax.fitting.rehearsal import HeldOutTime, fit_yardstick
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.passages import Passages
from hiosc_jax.scoring.calibration import p_values, pooled_scores

# More known time than makes this many moments is sampled, in passages of some windows' length.
_MOST_MOMENTS = 9000
_PASSAGE_WINDOWS = 8


def _passages(known: pd.DataFrame, passage_s: float, most_s: float) -> pd.DataFrame:
    """Evenly spread passages with about `most_s` of the `known` spans, alike for each person."""
    seconds = (known["end"] - known["start"]).groupby(known["subject"]).sum()
    shares = (most_s / len(seconds) / seconds).clip(upper=1)
    # With a margin, so that known time keeps its surroundings.
    bounds = (known[["start", "end"]].to_numpy() / passage_s + (-0.2, 1.2)).clip(0).astype(int)
    table = known[["recording", "subject"]].assign(number=[range(*pair) for pair in bounds])
    table = table.explode("number").drop_duplicates()
    people = table["subject"].to_numpy(object)
    table = table[evenly_kept(people, shares[people].to_numpy())]
    start_s = table["number"].astype(float) * passage_s
    return table.assign(start=start_s, end=start_s + passage_s)


def _held_out(model: WindowModel, study: Study, run: Run, split: Split) -> HeldOutTime | None:
    """The known time that `split` keeps from `model`, if there is any."""
    windows = run.windows
    spans = study.spans[study.spans["recording"].isin(windows.spans(split.held_out)["recording"])]
    known = spans[spans["activity"].isin(set(run.classes) - set(run.thin))]
    if known.empty:
        return None
    unknown = [windows.classes[k] for k in windows.class_indices(run.unknown)]
    elsewhere = np.union1d(split.train, np.setdiff1d(np.arange(len(windows)), run.offered))
    # Time without a label stays, since it surrounds known time in life too.
    barred = pd.concat([spans[spans["activity"].isin(unknown)], windows.spans(elsewhere)])
    most_s = _MOST_MOMENTS / len(run.splits) * model.spec.tick_s
    wanted = _passages(known, _PASSAGE_WINDOWS * model.window_s, most_s)
    passages = Passages(model, study.within(wanted, barred))
    if passages.spans.empty:
        return None
    return HeldOutTime(model, split, known, passages, model.verdicts(passages.evidence))


def calibrate_bouts(model: Recognizer, run: Run) -> Recognizer:
    """`model`, with the scores that its folds give to the known time of people they never saw."""
    if (study := run.study) is None:
        return model
    pairs = zip(model.fold_models, run.splits, strict=True)
    folds = [fold for own, split in pairs if (fold := _held_out(own, study, run, split))]
    moments = [
        fold.known_moments(model.rule, fold.verdicts.unknown_score, fold.known) for fold in folds
    ]
    if not sum(map(len, moments)):
        return model
    table = pd.concat(moments)
    scores, people = table["score"].to_numpy(), pd.factorize(table["subject"])[0]
    pooled = pooled_scores(scores, people)
    flagged = p_values(scores, pooled) <= model.false_alarm_rate
    rates = np.sort(np.bincount(people, flagged) / np.bincount(people))
    model = dataclasses.replace(model, moment_scores=pooled, person_rates=tuple(rates.tolist()))
    return dataclasses.replace(model, yardstick=fit_yardstick(model, folds, study, run))
