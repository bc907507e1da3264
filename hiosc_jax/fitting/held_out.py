"""The time that each split keeps from its model, cut once for all that is calibrated on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.background.contexts import PASSAGE_WINDOWS
from hiosc_jax.data.background import background_spans, territory
from hiosc_jax.data.sampling import passages_over
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.data.study import Study
from hiosc_jax.fitting.planning import Run
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.passages import Passages, Stretches, moment_spans
from hiosc_jax.scoring.calibration import Calibration

# More known time than makes this many moments is sampled, in passages of some windows' length.
_MOST_MOMENTS = 9000
_PASSAGE_WINDOWS = 8


class HeldOutTime(NamedTuple):
    """`passages` of the recordings that the split of this `number` holds out.

    Attributes:
      known: The spans of the activities that are calibrated on, and `background` those of that.
      barred: The time in those recordings that is not held out, or is of an unknown activity.
    """

    number: int
    known: pd.DataFrame
    background: pd.DataFrame
    barred: pd.DataFrame
    passages: Passages


def passage_s(run: Run) -> float:
    return (PASSAGE_WINDOWS if run.background else _PASSAGE_WINDOWS) * run.windows.spec.window_s


def most_s(run: Run) -> float:
    """The known time for one split. With a background, scores share the rate and need more."""
    moments = _MOST_MOMENTS * (2 if run.background else 1)
    return moments / len(run.splits) * run.windows.spec.moment_s


def _held_out(model: WindowModel, study: Study, run: Run, number: int) -> HeldOutTime | None:
    windows, split = run.windows, run.splits[number]
    recordings = windows.spans(split.held_out)["recording"]
    spans = study.spans[study.spans["recording"].isin(recordings)]
    known = spans[spans["activity"].isin(set(run.classes) - set(run.thin))]
    if known.empty:
        return None
    unknown = [windows.classes[k] for k in windows.class_indices(run.unknown)]
    elsewhere = np.union1d(split.train, np.setdiff1d(np.arange(len(windows)), run.offered))
    # Time without a label stays, since it surrounds known time in life too.
    barred = pd.concat([spans[spans["activity"].isin(unknown)], windows.spans(elsewhere)])
    if run.background:
        barred = pd.concat([barred, territory(windows, elsewhere, split.held_out)])
    wanted = passages_over(known, passage_s(run), most_s(run))
    # The sample must not pass over an activity that is seldom done.
    sampled = known.loc[overlap_s(known, wanted) > 0, "activity"]
    if len(missed := known[~known["activity"].isin(sampled)].drop_duplicates("activity")):
        wanted = pd.concat([wanted, passages_over(missed, passage_s(run), passage_s(run))])
    passages = Passages(model, study.within(wanted, barred))
    if not overlap_s(passages.spans, known).sum():
        return None
    background = background_spans(spans, [*run.classes, *unknown])
    return HeldOutTime(number, known, background, barred, passages)


def held_out_times(model: WindowModel, run: Run) -> list[HeldOutTime]:
    """Of the splits that have any, as `model` cuts it; none for a run on windows alone."""
    if run.study is None:
        return []
    times = (_held_out(model, run.study, run, number) for number in range(len(run.splits)))
    return [time for time in times if time is not None]


def _with_subjects(table: pd.DataFrame, spans: pd.DataFrame, least_share: float) -> pd.DataFrame:
    """The rows that have more than `least_share` of their time in `spans`, and whose each is."""
    table = table[overlap_s(table, spans) > least_share * (table["end"] - table["start"])]
    subjects = dict(zip(spans["recording"], spans["subject"], strict=True))
    return table.assign(subject=table["recording"].map(subjects))


def moments_in(stretches: Stretches, spans: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    """The `subject`, `score` and any other `columns` of the moments that lie in `spans`."""
    scores = np.concatenate([moments.score for _, moments in stretches])
    table = moment_spans(stretches).assign(score=scores, **columns)
    return _with_subjects(table, spans, 0.5)


def known_windows(time: HeldOutTime, least_share: float, **columns: np.ndarray) -> pd.DataFrame:
    """The `subject` and the `columns` of the passages' windows that are known."""
    return _with_subjects(time.passages.spans.assign(**columns), time.known, least_share - 1e-6)


def pooled(tables: Sequence[pd.DataFrame], column: str = "score") -> Calibration:
    """From tables that have a `subject`."""
    table = pd.concat(tables)
    return Calibration.of_people(table[column].to_numpy(), pd.factorize(table["subject"])[0])
