"""Judges a fitted run's bouts on the test people's whole recordings."""

from collections.abc import Iterable, Sequence

import pandas as pd

from hiosc_jax.data.background import background_spans, in_labelled_recordings, territory
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.stretches import LabelLog, overlap_s
from hiosc_jax.evaluation.cases import Case
from hiosc_jax.evaluation.days import is_precut, stitched_days
from hiosc_jax.recognizer.labelling import Chain
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.timeline.agreement import agreement
from hiosc_jax.timeline.bouts import KIND, NEW, join_bouts
from hiosc_jax.timeline.naming import naming_figures, tally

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
NAMING_METRICS = (
    *("time_precision", "background_named", "bouts_found", "false_named_bouts_per_hour"),
    *("unknown_called_new", "background_called_new", "background_s"),
)


def tested_spans(case: Case) -> pd.DataFrame:
    """The study's spans in the test people's recordings, of those that have labels."""
    spans = in_labelled_recordings(case.study.spans)
    tested = spans["recording"].isin(case.windows.spans(case.fold.test)["recording"])
    return spans[tested | spans["subject"].isin(case.fold.subjects)]


def arranged(case: Case, pieces: Iterable[Recording]) -> tuple[Iterable[Recording], str]:
    """Test recordings as they are judged by time, and what kind of thing that is."""
    if case.windows.spec.whole_s:
        return pieces, "clips"
    if is_precut(case.study.spans):
        return stitched_days(pieces, case.windows.channels), "stitched days"
    return pieces, "uncut recordings"


def naming_metrics(
    bouts: pd.DataFrame, truth: pd.DataFrame, classes: Sequence[str], unknown: Sequence[str]
) -> dict[str, float]:
    """`NAMING_METRICS`, and each class's own figures as `time_precision:CLASS` and so on."""
    background = background_spans(truth, [*classes, *unknown])
    withheld = truth[truth["activity"].isin(unknown)]
    labelled = truth[truth["activity"].isin([*classes, *unknown])]
    counts = tally(bouts, labelled, background, classes)
    figures, new = naming_figures(counts), bouts[bouts[KIND] == NEW]

    def share_called_new(spans: pd.DataFrame) -> float:
        seconds = overlap_s(spans, bouts).sum()
        return float(overlap_s(spans, new).sum() / seconds) if seconds else float("nan")

    return {
        **figures.iloc[0].drop("time_named").to_dict(),
        "unknown_called_new": share_called_new(withheld),
        "background_called_new": share_called_new(background),
        "background_s": float(counts["background_s"].max()),
        **{f"{figure}:{name}": figures.at[name, figure] for figure in figures for name in classes},
    }


def judged_pieces(case: Case, model: Recognizer) -> tuple[Iterable[Recording], str]:
    """The fold's test recordings without any time that was trained on, as `arranged`."""
    windows, fold = case.windows, case.fold
    trained_on = windows.spans(fold.train)
    if model.background is not None:
        trained_on = pd.concat([trained_on, territory(windows, fold.train, fold.test)])
    return arranged(case, case.study.within(tested_spans(case), trained_on))


def logged_bouts(model: Recognizer, pieces: Iterable[Recording]) -> tuple[pd.DataFrame, LabelLog]:
    """The model's bouts, and the recordings' own labels."""
    log = LabelLog()
    blocks = Chain(model, model.false_alarm_rate, quiet=True).label(log.watch(pieces))
    return join_bouts([block.bouts for block in blocks if block.bouts is not None]), log


def bouts_of(model: Recognizer, pieces: Iterable[Recording]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`logged_bouts`, with the labels as a table."""
    bouts, log = logged_bouts(model, pieces)
    return bouts, log.table()


def figures_by_time(
    bouts: pd.DataFrame, truth: pd.DataFrame, classes: Sequence[str], unknown: Sequence[str]
) -> dict[str, float]:
    """`TIME_METRICS` and `naming_metrics`."""
    figures = agreement(bouts, truth, classes, unknown)._asdict()
    return {
        **{name: figures[field] for name, field in TIME_METRICS.items()},
        **naming_metrics(bouts, truth, classes, unknown),
    }
