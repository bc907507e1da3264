"""Measures `adapt_to_study`: a fold's test people are the study, and are then judged."""

import dataclasses
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.study import Study
from hiosc_jax.errors import InputError
from hiosc_jax.evaluation.by_time import bouts_of, figures_by_time, judged_pieces
from hiosc_jax.evaluation.cases import Case
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.timeline.agreement import agreement

STUDY_SCORER = "adapted to the study"
STUDY_METRICS = ("candidates", "worst_false_alarm_rate", "unadapted_worst_false_alarm_rate")


def without_labels(pieces: Iterable[Recording]) -> Iterable[Recording]:
    return (dataclasses.replace(piece, labels=None, activities=()) for piece in pieces)


def worst_false_alarms(bouts: pd.DataFrame, truth: pd.DataFrame, known: Collection[str]) -> float:
    """The greatest share of one person's known time that is flagged."""
    shares = [agreement(bouts, own, known, ()).false_alarms for _, own in truth.groupby("subject")]
    return float(np.fmax.reduce(shares))


def study_row(
    case: Case, model: Recognizer, unadapted_bouts: pd.DataFrame
) -> tuple[dict[str, Any], Recognizer | None]:
    """A row of the results by time, and the adapted model if there is one."""
    row: dict[str, Any] = {"scorer": STUDY_SCORER, "status": "ok", "note": ""}
    pieces, kind = judged_pieces(case, model)
    study = Study(pieces, model.config.compute.memory_mb / 4)
    try:
        adapted = model.adapt_to_study(without_labels(study), progress=False)
    except InputError as error:
        return row | {"note": f"Fold {case.fold.number} was not adapted to. {error}"}, None
    bouts, truth = bouts_of(adapted, study)
    row |= figures_by_time(bouts, truth, model.classes, case.unknown.withheld)
    return row | {
        "judged_on": kind,
        "candidates": len(adapted.candidates),
        "worst_false_alarm_rate": worst_false_alarms(bouts, truth, model.classes),
        "unadapted_worst_false_alarm_rate": worst_false_alarms(
            unadapted_bouts, truth, model.classes
        ),
    }, adapted
