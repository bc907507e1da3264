"""Tests one fitted run: a verdict for each test window, then the metrics of each scorer."""

import time
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.errors import InputError, listed
from hiosc_jax.evaluation import metrics
from hiosc_jax.evaluation.adaptation import adaptation_metrics
from hiosc_jax.evaluation.by_time import figures_by_time, judged_pieces, logged_bouts
from hiosc_jax.evaluation.cases import Case
from hiosc_jax.evaluation.events import alarms_per_day, event_windows, split_by_event
from hiosc_jax.evaluation.keeping import RunEmbeddings, Tested
from hiosc_jax.evaluation.stopping_curve import stopping_curve
from hiosc_jax.evaluation.study import study_row
from hiosc_jax.evaluation.turned import as_predicted
from hiosc_jax.evaluation.validation import as_record, validation_metrics
from hiosc_jax.fitting.finishing import Fit
from hiosc_jax.fitting.planning import compares_classes, ignored_classes
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.scoring.fusion import parse_fusion
from hiosc_jax.timeline.moments import Assessment
from hiosc_jax.timeline.validation import tallies_of

SCORE, P_VALUE = "score:", "p_value:"
_CHUNK_ROWS = 8192
# One full batch, which the test has compiled.
_TIMED_WINDOWS = 128


class Outcome(NamedTuple):
    """A finished run.

    Attributes:
      record: Plain data: its key, its `rows` of the results, its `tree`, `notes` and `curves`.
      verdicts: A row for each test window or trial; None if the run failed.
      models: That of each scorer, if they are to be kept; likewise `embeddings`.
    """

    record: dict[str, Any]
    verdicts: pd.DataFrame | None
    models: tuple[Recognizer, ...] = ()
    embeddings: RunEmbeddings | None = None


def scorer_names(config: Any) -> dict[str, str]:
    """Each scorer's name in the results, with its text. The recipe's own is first."""
    recipe_scorer = "fused" if len(parse_fusion(config.scorer)) > 1 else config.scorer.strip()
    others = {str(text).strip(): text for text in config.compare if text != config.scorer}
    return {recipe_scorer: config.scorer} | others


def _judged(fit: Fit, windows: WindowSet, rows: np.ndarray, unknown: bool) -> list[pd.DataFrame]:
    chunks = (rows[first : first + _CHUNK_ROWS] for first in range(0, len(rows), _CHUNK_ROWS))
    return [_judged_chunk(fit, windows, chunk, unknown) for chunk in chunks]


def _judged_chunk(fit: Fit, windows: WindowSet, rows: np.ndarray, unknown: bool) -> pd.DataFrame:
    model, evidence = fit.model, Evidence.of_rows(windows, rows)
    verdicts = model.verdicts(evidence)
    columns = {
        "closest": np.array(model.classes, object)[verdicts.probs.argmax(1)],
        "resembles": np.array(model.tree.node_names, object)[verdicts.node],
        "confidence": verdicts.probs.max(1),
    }
    for name, text in scorer_names(model.config).items():
        own = verdicts if text == model.config.scorer else fit.compared[text].verdicts(evidence)
        columns[SCORE + name], columns[P_VALUE + name] = own.unknown_score, own.p_value
    return Tested(windows, rows, unknown).table().assign(**columns)


def _test_rows(case: Case, model: Recognizer) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The fold's known rows, its unknown rows, and notes on what is neither."""
    windows, rows = case.windows, case.fold.test
    withheld = windows.class_indices(case.unknown.withheld)
    learnt = [windows.classes.index(name) for name in model.classes]
    labels = windows.labels[rows]
    # A window that is partly unknown is neither a false alarm nor a miss.
    known = np.isin(labels, learnt) & ~windows.contains[rows][:, withheld].any(1)
    stray = set(labels.tolist()) - {*learnt, *withheld, *ignored_classes(windows, model.config)}
    names = listed(windows.classes[k] for k in sorted(stray))
    note = f"Not tested on naming {names}, which no training subject did."
    return rows[known], rows[np.isin(labels, withheld)], [note] if stray else []


def by_trial(verdicts: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """A row for each activity of each recording, or finer by `keys`: its worst scores."""
    worst = {name: "max" for name in verdicts if name.startswith(SCORE)}
    worst |= {name: "min" for name in verdicts if name.startswith(P_VALUE)}
    commonest = dict.fromkeys(["closest", "resembles"], lambda names: names.mode().iloc[0])
    trials = verdicts.groupby(["is_unknown", "recording", "subject", "activity", *keys], sort=False)
    summary = trials.agg({"start_s": "min", "confidence": "min", **commonest, **worst})
    return summary.reset_index()[[name for name in verdicts if name not in keys]]


def _classification(known: pd.DataFrame, classes: tuple[str, ...]) -> dict[str, float]:
    true, guessed = (pd.Index(classes).get_indexer(known[name]) for name in ("activity", "closest"))
    each = metrics.per_class_f1(true, guessed, len(classes))
    return {
        "macro_f1": metrics.macro_f1(true, guessed),
        "accuracy": metrics.accuracy(true, guessed),
        "calibration_error": metrics.expected_calibration_error(known.confidence, true == guessed),
        **{f"f1:{name}": f1 for name, f1 in zip(classes, each.tolist(), strict=True)},
    }


def _scorer_metrics(
    case: Case, known: pd.DataFrame, unknown: pd.DataFrame, name: str
) -> dict[str, float]:
    rate, sure = case.variant.config.false_alarm_rate, case.protocol.alarm_confidence
    values = {}
    if len(known):
        values["false_alarm_rate"] = metrics.false_alarm_rate(known[P_VALUE + name], rate)
        values["low_confidence_false_alarm_rate"] = (known.confidence < sure).mean()
    if len(unknown):
        values["catch_rate"] = metrics.catch_rate(unknown[P_VALUE + name], rate)
        values["low_confidence_catch_rate"] = (unknown.confidence < sure).mean()
    if len(known) and len(unknown):
        sides = known[SCORE + name], unknown[SCORE + name]
        values |= metrics.detection_metrics(*sides)
        values["oscr"] = metrics.oscr(*sides, known.activity == known.closest)
    return values


def _result_rows(
    case: Case, classes: tuple[str, ...], verdicts: pd.DataFrame, notes: list[str]
) -> list[dict[str, Any]]:
    known, unknown = verdicts[~verdicts.is_unknown], verdicts[verdicts.is_unknown]
    for side, what in ((known, "a known activity"), (unknown, case.unknown.name)):
        if what and side.empty:
            notes = [*notes, f"Fold {case.fold.number} has no test window of {what}."]
    shared = {"known_count": len(known), "unknown_count": len(unknown), "status": "ok"}
    shared |= _classification(known, classes) if len(known) else {}
    rows = []
    for name, text in scorer_names(case.variant.config).items():
        if SCORE + name not in verdicts:
            continue
        try:
            if len(classes) == 1 and compares_classes(text):
                raise metrics.UndefinedMetric(f"{text} compares classes, and only one is known.")
            values, scorer_notes = _scorer_metrics(case, known, unknown, name), notes
        except metrics.UndefinedMetric as error:
            values, scorer_notes = {}, [*notes, str(error)]
        rows.append({"scorer": name, **shared, **values, "note": " ".join(scorer_notes)})
    return rows


def _record(case: Case, rows: list[dict[str, Any]]) -> dict[str, Any]:
    about = {**case.key, **case.variant.point, "level": case.protocol.level}
    return {**case.key, "rows": [about | row for row in rows]}


def _by_event(case: Case, fit: Fit) -> tuple[pd.DataFrame, dict[str, float], list[str]]:
    """A verdict for each labelled bout, each scorer's false alarms a day, and notes."""
    model, (windows, spans) = fit.model, event_windows(case)
    rows = np.arange(len(windows))
    judged = pd.concat(_judged(fit, windows, rows, False), ignore_index=True)
    events = spans[spans["activity"].isin(case.unknown.withheld)]
    daily, eventful = split_by_event(
        judged.assign(start=windows.start_s, end=windows.end_s),
        events,
        spans[spans["activity"].isin(model.classes)],
    )
    per_day = {
        name: alarms_per_day(
            daily, P_VALUE + name, model.false_alarm_rate, model.config.alarm_gap_s
        )
        for name in (scorer_names(model.config) if len(daily) else ())
    }
    verdicts = by_trial(pd.concat([daily, eventful]).drop(columns=["start", "end"]), "bout")
    unseen = events.iloc[np.setdiff1d(np.arange(len(events)), eventful["bout"])]
    if unseen.empty:
        return verdicts, per_day, []
    missed = unseen[["recording", "subject", "activity"]].assign(
        start_s=unseen["start"],
        is_unknown=True,
        closest=model.classes[0],
        resembles=model.classes[0],
        confidence=1.0,
        **{name: judged[name].min() for name in judged if name.startswith(SCORE)},
        **{name: 1.0 for name in judged if name.startswith(P_VALUE)},
    )
    note = (
        f"Events in {listed(unseen['recording'].unique())} lie in no window, and count as missed."
    )
    return pd.concat([verdicts, missed], ignore_index=True), per_day, [note]


def _study_windows(
    case: Case, model: Recognizer, known: np.ndarray, unknown: np.ndarray
) -> dict[str, Any]:
    """The figures by window of a model that was adapted to the fold's test people."""
    windows, name, parts = case.windows, next(iter(scorer_names(model.config))), []
    for is_unknown, rows in enumerate((known, unknown)):
        for number in np.unique(windows.subjects[rows]):
            own = rows[windows.subjects[rows] == number]
            judge = model.for_wearer(windows.subject_names[number])
            found = [judge.assess_windows(chunk) for chunk in windows.chunks(own, None)]
            verdicts = judge.verdicts_of(Assessment.join(found))
            columns = {
                "activity": np.array(windows.classes, object)[windows.labels[own]],
                "is_unknown": bool(is_unknown),
                "closest": np.array(model.classes, object)[verdicts.probs.argmax(1)],
                "confidence": verdicts.probs.max(1),
                SCORE + name: verdicts.unknown_score,
                P_VALUE + name: verdicts.p_value,
            }
            parts.append(pd.DataFrame(columns))
    return _result_rows(case, model.classes, pd.concat(parts, ignore_index=True), [])[0]


def _costs(fit: Fit, tested: list[Tested]) -> dict[str, float]:
    model, (windows, rows, _) = fit.model, max(tested, key=lambda one: len(one.rows))
    members = [member for committee in model.committees for member in committee.members]
    weights = jax.tree.leaves([member.variables["params"] for member in members])
    costs = {"parameters": sum(array.size for array in weights), "training_s": fit.training_s}
    if len(rows):
        values, begun = windows.values[np.resize(rows, _TIMED_WINDOWS)], time.perf_counter()
        model.predict_windows(values)
        costs["predict_ms"] = 1000 * (time.perf_counter() - begun) / _TIMED_WINDOWS
    return costs


def _keeping(outcome: Outcome, case: Case, fit: Fit, tested: list[Tested]) -> Outcome:
    if "models" in case.protocol.keep:
        _, *others = scorer_names(case.variant.config).values()
        outcome = outcome._replace(models=(fit.model, *map(fit.recognizer_with, others)))
    if "embeddings" in case.protocol.keep and fit.model.committees:
        outcome = outcome._replace(embeddings=RunEmbeddings.of(fit.model, tested))
    return outcome


def _tested(as_recorded: Case, fit: Fit) -> Outcome:
    model, case = fit.model, as_predicted(as_recorded, fit.model)
    known, unknown, notes = _test_rows(case, model)
    elsewhere, unknown_rows, *_ = case.unknown.foreign or (case.windows, unknown)
    tested = [Tested(case.windows, known, False), Tested(elsewhere, unknown_rows, True)]
    per_day: dict[str, float] = {}
    if case.protocol.level == "event":
        verdicts, per_day, own_notes = _by_event(case, fit)
        notes += own_notes
    else:
        parts = [part for one in tested for part in _judged(fit, *one)]
        verdicts = pd.concat(parts or [pd.DataFrame()], ignore_index=True)
    if verdicts.empty:
        raise InputError(f"Fold {case.fold.number} has no test window of any activity in use.")
    if case.protocol.level == "recording":
        verdicts = by_trial(verdicts)
    try:
        curve = stopping_curve(case, fit, unknown)
    except InputError as error:
        curve, notes = [], [*notes, f"No stopping curve. {error}"]
    tree = model.tree
    rows, costs = _result_rows(case, model.classes, verdicts, notes), _costs(fit, tested)
    for row in rows:
        row |= costs
        if model.committees:
            row["training_accuracy"] = fit.training_accuracy
        if row["scorer"] in per_day and "false_alarm_rate" in row:
            row["false_alarms_per_day"] = per_day[row["scorer"]]
    by_time = {}
    if case.protocol.by_time or case.protocol.study:
        pieces, kind = judged_pieces(as_recorded, model)
        bouts, log = logged_bouts(model, pieces)
        truth = log.table()
        tallies = tallies_of(bouts, truth, log.sets(), model.classes)
        by_time = {"tallies": as_record(tallies)}
        # Bouts follow the recipe's own scorer, which comes first.
        rows[0] |= {"judged_on": kind} | validation_metrics(tallies, model.classes)
        rows[0] |= figures_by_time(bouts, truth, model.classes, case.unknown.withheld)
    if case.protocol.study:
        row, adapted = study_row(as_recorded, model, bouts)
        if adapted and case.protocol.level == "window":
            row = _study_windows(case, adapted, known, unknown) | row
        rows.append(row)
    rows += [adaptation_metrics(case, model, seconds) for seconds in case.protocol.enrol_s]
    record = _record(case, rows) | {
        **by_time,
        "window_s": model.window_s,
        "tree": {"classes": tree.classes, "parents": tree.parents, "heights": tree.heights},
        "notes": model.notes,
        "stopping_curve": curve,
        "scorers": list(scorer_names(case.variant.config)),
        "kept": case.protocol.keep,
        "curves": [member.history for group in model.committees for member in group.members],
    }
    return _keeping(Outcome(record, verdicts), case, fit, tested)


def measure(case: Case, fit: Fit | InputError) -> Outcome:
    """A run that could not be fitted or tested has empty cells, and says why."""
    if isinstance(fit, Fit):
        try:
            return _tested(case, fit)
        except InputError as error:
            fit = error
    names = scorer_names(case.variant.config)
    rows = [{"scorer": name, "status": "failed", "note": str(fit)} for name in names]
    return Outcome(_record(case, rows), None)
