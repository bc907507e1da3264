"""Keeps excerpts of the held-out people, with which `adapt_to_study` compares a study's wearers."""

import numpy as np
import pandas as pd

from hiosc_jax.data.splits import spread_evenly
from hiosc_jax.data.stretches import class_indices
from hiosc_jax.fitting.calibration import Calibrated
from hiosc_jax.fitting.held_out import HeldOutTime
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.passages import Stretches, moment_spans
from hiosc_jax.study.excerpts import (
    MOST_A_PERSON,
    Excerpts,
    Roster,
    compact,
    pooled_features,
    with_excerpt_parts,
)
from hiosc_jax.timeline.moments import Assessment, Scored

# These bound the size of a model. Windows only set the timeline's threshold, and so need fewer.
_MOST_PEOPLE, _MOST_MOMENTS, _MOST_WINDOWS = 32, 2400, 1200


def _sampled(excerpts: Excerpts, usable: np.ndarray, most: int) -> Excerpts:
    people = np.unique(excerpts.people[excerpts.people >= 0])
    rows = [spread_evenly(np.flatnonzero(usable & (excerpts.people == p)), most) for p in people]
    sample = excerpts.take(np.concatenate([np.empty(0, int), *rows]))
    return sample._replace(features=compact(sample.features), probs=sample.probs.astype(np.float32))


def _of_split(
    model: WindowModel, time: HeldOutTime, stretches: Stretches, people: pd.Index
) -> Roster:
    passages, rule = time.passages, model.plain_rule
    subjects = dict(zip(time.known["recording"], time.known["subject"], strict=True))
    features = model.profile.standardised(passages.evidence.features("rich"))

    def excerpts(
        spans: pd.DataFrame, found: Assessment | Scored, values: np.ndarray, least_share: float
    ) -> Excerpts:
        numbers = people.get_indexer(spans["recording"].map(subjects))
        labels = class_indices(spans, time.known, model.classes, least_share)
        return Excerpts(values, found.score, found.probs, numbers, labels)

    assessed = model.assess(passages.evidence)
    least_share = model.spec.min_label_share - 1e-6
    windows = excerpts(passages.spans, model.alone(assessed), features, least_share)
    carriers = passages.stretches(rule, with_excerpt_parts(assessed._replace(carried={}), features))
    pooled = [
        pooled_features(found._replace(carried=carrier.carried), rule)
        for (_, found), (_, carrier) in zip(stretches, carriers, strict=True)
    ]
    found = Scored.join([moments._replace(carried={}) for _, moments in stretches])
    moments = excerpts(moment_spans(stretches), found, np.concatenate(pooled), 0.5)
    # Unlabelled time that passes for an activity is kept too, since a study's wearers have such.
    usable = (moments.labels >= 0) | ~found.background
    return Roster(
        _sampled(moments, usable, min(MOST_A_PERSON, _MOST_MOMENTS // len(people))),
        _sampled(windows, windows.labels >= 0, min(MOST_A_PERSON, _MOST_WINDOWS // len(people))),
    )


def fit_roster(calibrated: Calibrated) -> Roster | None:
    """None if under two people were held out, since each is compared with the others."""
    names = pd.concat([time.known["subject"] for time, _ in calibrated.found]).unique()
    people = pd.Index(spread_evenly(np.asarray(names, object), _MOST_PEOPLE))
    if len(people) < 2:
        return None
    parts = [
        _of_split(calibrated.models.by_split[time.number], time, stretches, people)
        for time, stretches in calibrated.found
    ]
    return Roster.join(parts)
