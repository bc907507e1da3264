"""Judges a fitted run's bouts on the test people's whole recordings."""

from collections.abc import Iterable

import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.stretches import LabelLog
from hiosc_jax.evaluation.cases import Case
from hiosc_jax.evaluation.days import is_precut, stitched_days
from hiosc_jax.recognizer.labelling import Labeller
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.timeline.agreement import agreement
from hiosc_jax.timeline.bouts import join_bouts

# Each column of the results, and its field of `Agreement`.
TIME_METRICS = {
    "time_named": "named",
    "time_false_alarm_rate": "false_alarms",
    "time_catch_rate": "caught",
    "bout_catch_rate": "bouts_caught",
    "false_bouts_per_hour": "false_bouts_per_hour",
    "known_s": "known_s",
    "unknown_s": "unknown_s",
}


def tested_spans(case: Case) -> pd.DataFrame:
    """The study's spans in the test people's recordings."""
    spans = case.study.spans
    tested = spans["recording"].isin(case.windows.spans(case.fold.test)["recording"])
    return spans[tested | spans["subject"].isin(case.fold.subjects)]


def arranged(case: Case, pieces: Iterable[Recording]) -> tuple[Iterable[Recording], str]:
    """Test recordings as they are judged by time, and what kind of thing that is."""
    if case.windows.spec.whole_s:
        return pieces, "clips"
    if is_precut(case.study.spans):
        return stitched_days(pieces, case.windows.channels), "stitched days"
    return pieces, "uncut recordings"


def time_metrics(case: Case, model: Recognizer) -> dict[str, float | str]:
    unseen = case.study.within(tested_spans(case), case.windows.spans(case.fold.train))
    (pieces, kind), log = arranged(case, unseen), LabelLog()
    blocks = Labeller(model, model.false_alarm_rate, quiet=True).label(log.watch(pieces))
    bouts = join_bouts([block.bouts for block in blocks if block.bouts is not None])
    figures = agreement(bouts, log.table(), model.classes, case.unknown.withheld)._asdict()
    return {"judged_on": kind} | {name: figures[field] for name, field in TIME_METRICS.items()}
