"""Sets the threshold of bouts, by running the rule that finds them over held-out people."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.splits import Split
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.data.study import Study
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.data.windows import cut_windows
from hiosc_jax.fitting.planning import Plan
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.scoring.calibration import p_values, pooled_scores
from hiosc_jax.timeline.moments import MomentFinder, Scored

# More known time than makes this many moments is sampled, in passages of some windows' length.
_MOST_MOMENTS = 9000
_PASSAGE_WINDOWS = 8


def _passages(known: pd.DataFrame, passage_s: float, most_s: float) -> pd.DataFrame:
    """Evenly spread passages with about `most_s` of the `known` spans, alike for each person."""
    seconds = (known["end"] - known["start"]).groupby(known["subject"]).sum()
    shares = (most_s / len(seconds) / seconds).clip(upper=1)
    # One more on each side, so that nothing is cut short unless passages are passed over.
    bounds = (known[["start", "end"]] / passage_s + (-0.2, 1.2)).clip(0).astype(int).to_numpy()
    table = known[["recording", "subject"]].assign(number=[range(*pair) for pair in bounds])
    table = table.explode("number").drop_duplicates()
    share, place = (
        shares[table["subject"]].to_numpy(),
        table.groupby("subject").cumcount().to_numpy(),
    )
    table = table[np.ceil((place + 1) * share) > np.ceil(place * share)]
    start_s = table["number"].astype(float) * passage_s
    return table.assign(start=start_s, end=start_s + passage_s)


def _moments(model: Recognizer, pieces: Iterable[Recording]) -> pd.DataFrame:
    """`recording, start, end, score`, as in prediction but with all windows in one batch."""
    blocks = list(cut_windows(pieces, model.spec, model.channels, dense=True))
    names = np.array(
        [block.recording for block in blocks for _ in range(block.valid.sum())], object
    )
    if not len(names):
        return pd.DataFrame(columns=["recording", "start", "end", "score"])
    start_s, end_s, values = (
        np.concatenate([getattr(block, name)[block.valid] for block in blocks])
        for name in ("start_s", "end_s", "values")
    )
    verdicts = model.predict_windows(values)
    scored = Scored(start_s, end_s, verdicts.unknown_score, verdicts.probs)
    found = {
        name: MomentFinder(model.rule, len(model.classes)).push(scored.take(rows), np.inf)
        for name, rows in pd.Series(names).groupby(names).indices.items()
    }
    start_s, end_s, scores, _ = Scored.join(list(found.values()))
    owners = np.repeat(np.array(list(found), object), [len(own.score) for own in found.values()])
    return pd.DataFrame({"recording": owners, "start": start_s, "end": end_s, "score": scores})


def _known_moments(
    model: Recognizer, study: Study, windows: WindowSet, plan: Plan, split: Split
) -> pd.DataFrame:
    """The `subject` and `score` of each known moment that `split` holds out from `model`."""
    spans = study.spans[study.spans["recording"].isin(windows.spans(split.held_out)["recording"])]
    known = spans[spans["activity"].isin(set(plan.classes) - set(plan.thin))]
    unknown = [windows.classes[k] for k in windows.class_indices(plan.run.unknown)]
    elsewhere = np.union1d(split.train, np.setdiff1d(np.arange(len(windows)), plan.run.rows))
    # Time without a label stays, since it surrounds known time in life too.
    barred = pd.concat([spans[spans["activity"].isin(unknown)], windows.spans(elsewhere)])
    if known.empty:
        return pd.DataFrame()
    most_s = _MOST_MOMENTS / len(plan.splits) * model.spec.tick_s
    wanted = _passages(known, _PASSAGE_WINDOWS * model.window_s, most_s)
    table = _moments(model, study.within(wanted, barred))
    table = table[overlap_s(table, known) > (table["end"] - table["start"]) / 2]
    subjects = dict(zip(known["recording"], known["subject"], strict=True))
    return pd.DataFrame({"subject": table["recording"].map(subjects), "score": table["score"]})


def calibrate_bouts(model: Recognizer, study: Study, windows: WindowSet, plan: Plan) -> Recognizer:
    """`model`, with the scores that its folds give to the known time of people they never saw."""
    pairs = zip(model.fold_models, plan.splits, strict=True)
    moments = pd.concat([_known_moments(own, study, windows, plan, split) for own, split in pairs])
    if moments.empty:
        return model
    scores, people = moments["score"].to_numpy(), pd.factorize(moments["subject"])[0]
    pooled = pooled_scores(scores, people)
    flagged = p_values(scores, pooled) <= model.false_alarm_rate
    rates = np.sort(np.bincount(people, flagged) / np.bincount(people))
    return dataclasses.replace(model, moment_scores=pooled, person_rates=tuple(rates.tolist()))
