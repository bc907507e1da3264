"""Measures `adapt`: each test person enrols, and is judged on later signal."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hiosc_jax.data.enrolment import split_for_enrolment
from hiosc_jax.data.stretches import LabelLog, overlap_s
from hiosc_jax.evaluation import metrics
from hiosc_jax.evaluation.by_time import TIME_METRICS, arranged, tested_spans
from hiosc_jax.evaluation.cases import Case
from hiosc_jax.recognizer.adapting import example_windows, with_examples
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.passages import Passages
from hiosc_jax.timeline.agreement import agreement

ADAPTATION_METRICS = (
    *("time_misnamed", "unadapted_auroc", "unadapted_time_misnamed", "unadapted_time_named"),
    *("unadapted_time_false_alarm_rate", "unadapted_time_catch_rate"),
    *("taught_named", "others_loss", "taught_alone_named", "others_loss_alone"),
)


def _versions(model: Recognizer, case: Case, first: pd.DataFrame) -> dict[str, Recognizer]:
    """For one person: the model adapted to the known activities, the unknown ones, or both."""
    table, values = example_windows(model, case.study, first)
    known = table["activity"].isin(model.classes).to_numpy()
    uses = {"adapted": known} | (
        {"taught": known | True, "alone": ~known} if case.unknown.withheld else {}
    )
    return {"unadapted": model} | {
        name: with_examples(model, table[rows], values[rows]) if rows.any() else model
        for name, rows in uses.items()
    }


def _people(
    case: Case, model: Recognizer, first: pd.DataFrame, later: pd.DataFrame
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]:
    """Each person's labels, and each version's bouts and window scores."""
    windows, spans = case.windows, tested_spans(case)
    tested = windows.spans(case.fold.test)
    lengths_s = (tested["end"] - tested["start"]).to_numpy()
    for person, their_spans in later.groupby("subject"):
        versions, log = _versions(model, case, first[first["subject"] == person]), LabelLog()
        # Time without a label stays, as in life.
        context = spans[spans["recording"].isin(their_spans["recording"])]
        wanted = pd.concat([their_spans, context[~context["activity"].isin(later["activity"])]])
        pieces, _ = arranged(case, case.study.within(wanted, their_spans[:0]))
        passages = Passages(model, log.watch(pieces))
        rows = case.fold.test[overlap_s(tested, their_spans) > 0.99 * lengths_s]
        if passages.spans.empty or not len(rows):
            continue
        evidence = Evidence.of_rows(windows, rows)
        scores = {n: versions[n].verdicts(evidence).unknown_score for n in ("unadapted", "adapted")}
        activity = np.array(windows.classes, object)[windows.labels[rows]]
        bouts = [passages.bouts(version).assign(version=name) for name, version in versions.items()]
        yield log.table(), pd.concat(bouts), pd.DataFrame({**scores, "activity": activity})


def adaptation_metrics(case: Case, model: Recognizer, seconds: float) -> dict[str, Any]:
    """A row of the results. Its `unadapted_` figures are for the same later signal."""
    known, unknown, spans = model.classes, case.unknown.withheld, tested_spans(case)
    first, later = split_for_enrolment(
        spans[spans["activity"].isin([*known, *unknown])], seconds, model.window_s
    )
    row = {"scorer": f"adapted with {seconds:g} s", "enrol_s": seconds, "status": "ok", "note": ""}
    if not (people := list(_people(case, model, first, later))):
        return row | {"note": f"Fold {case.fold.number} has no signal left after enrolling."}
    truth, bouts, windows = (
        pd.concat(part, ignore_index=True) for part in zip(*people, strict=True)
    )
    by_version = {str(name): table for name, table in bouts.groupby("version")}
    found = {name: agreement(table, truth, known, unknown) for name, table in by_version.items()}
    before, after = found["unadapted"], found["adapted"]
    is_unknown = windows["activity"].isin(unknown)
    figures: dict[str, Any] = {name: getattr(after, field) for name, field in TIME_METRICS.items()}
    figures |= {
        "judged_on": "other trials" if later["other_trial"].mean() > 0.5 else "later signal",
        "time_misnamed": after.misnamed,
        "unadapted_time_misnamed": before.misnamed,
        "unadapted_time_named": before.named,
        "unadapted_time_false_alarm_rate": before.false_alarms,
        "unadapted_time_catch_rate": before.caught,
        "known_count": int((~is_unknown).sum()),
        "unknown_count": int(is_unknown.sum()),
    }
    if 0 < is_unknown.mean() < 1:
        for column, name in (("auroc", "adapted"), ("unadapted_auroc", "unadapted")):
            figures[column] = metrics.auroc(windows[name][~is_unknown], windows[name][is_unknown])
    if unknown:
        figures |= {
            "taught_named": agreement(by_version["taught"], truth, unknown, ()).named,
            "others_loss": after.named - found["taught"].named,
            "taught_alone_named": agreement(by_version["alone"], truth, unknown, ()).named,
            "others_loss_alone": before.named - found["alone"].named,
        }
    return row | figures
