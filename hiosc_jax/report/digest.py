"""What is kept of a prediction once its signal has gone by."""

import dataclasses
import logging
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self, TextIO

import numpy as np
import pandas as pd

from hiosc_jax.data.background import background_spans
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.stretches import LabelLog, overlap_s
from hiosc_jax.data.wear.gravity import GravityFit
from hiosc_jax.data.wear.stages import WearLog
from hiosc_jax.errors import check_choice
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.turning import TURN_MODES
from hiosc_jax.report.strips import MOST_SIGNAL_STRIPS
from hiosc_jax.report.tiles import Tiles
from hiosc_jax.scoring.calibration import check_false_alarm_rate
from hiosc_jax.timeline.bouts import Judge, as_timeline, join_bouts, with_evidence
from hiosc_jax.timeline.counting import with_counts
from hiosc_jax.timeline.days import Calendar, day_table
from hiosc_jax.timeline.discovery import Candidate, WindowSample, candidates_in_bouts
from hiosc_jax.timeline.moments import Scored
from hiosc_jax.timeline.people import (
    MIN_WEAR_H,
    Placing,
    check_min_wear_h,
    shared_non_wear,
    trimmed,
)
from hiosc_jax.timeline.smoothing import check_smooth_s, find_bouts
from hiosc_jax.timeline.table import Decisions, echo_rows, join_timelines
from hiosc_jax.timeline.unusual import UnusualWearer, unusual_wearers, without_own_ways
from hiosc_jax.timeline.validation import Tallies, tallies_of

logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Digest:
    """All that the files of a prediction are made from.

    Attributes:
      answer: The bouts as a timeline, so with the time that has no data.
      labels: `recording, start, end, activity` of the input's own labels.
      background: The same of the time between them, and of `null`.
      truth: `[timeline rows]`, each window's own label or "".
      turns: For each recording that was turned back, how.
      not_worn: `recording, start, end` of the time off the body.
      gravity_fits: For each recording, how each accelerometer was calibrated.
      calendars: For each recording that has dates.
      days: The rows of `days.csv`.
      examples: Some windows' signal, by their row of the timeline; each candidate's is there.
      subjects: Whose each recording is; empty if it does not say.
      unusual: The wearers who are unlike the training people.
      repetitions_s: For each recording, when each of its bouts' repetitions was.
      placings: Where each recording lies in its wearer's life.
      shared_non_wear: The time off the body that took another recording to show.
      tallies: How the bouts agree with the labels.
    """

    timeline: pd.DataFrame
    bouts: pd.DataFrame
    answer: pd.DataFrame
    labels: pd.DataFrame
    background: pd.DataFrame
    truth: np.ndarray
    turns: dict[str, list[str]]
    warnings: list[str]
    tiles: Tiles
    candidates: list[Candidate]
    examples: dict[int, np.ndarray]
    not_worn: pd.DataFrame
    gravity_fits: dict[str, list[GravityFit]]
    calendars: dict[str, Calendar]
    days: pd.DataFrame
    subjects: dict[str, str]
    unusual: list[UnusualWearer]
    repetitions_s: dict[str, np.ndarray]
    placings: list[Placing]
    shared_non_wear: dict[str, list[list[float]]]
    tallies: Tallies


class Choices(NamedTuple):
    """What the user chose for a prediction, as `write_prediction` describes it."""

    false_alarm_rate: float
    smooth_s: float | None = None
    turn: str | None = None
    flag: str = "all"
    min_wear_h: float = MIN_WEAR_H

    @classmethod
    def checked(cls, model: Recognizer, false_alarm_rate: float | None, *others: Any) -> Self:
        rate = model.false_alarm_rate if false_alarm_rate is None else false_alarm_rate
        choices = cls(check_false_alarm_rate(rate), *others)
        check_smooth_s(choices.smooth_s or 0)
        check_choice("turn mode", choices.turn or model.config.turn, TURN_MODES)
        check_min_wear_h(choices.min_wear_h)
        if choices.flag != "all":
            model.check_flag(choices.flag, false_alarm_rate)
        return choices


class _WaitingWindows:
    """Holds windows until their moments are final, and so show which may be a candidate's."""

    def __init__(self) -> None:
        self._recording = ""
        self._held: list[tuple[int, float, bool, np.ndarray]] = []

    def add(self, first_row: int, block: Decisions) -> None:
        if block.recording != self._recording:
            self._recording, self._held = block.recording, []
        timeline = block.timeline
        middles_s = ((timeline["start_s"] + timeline["end_s"]) / 2).to_numpy()
        status = timeline["status"].to_numpy(object)
        self._held += [
            (first_row + n, middles_s[n], status[n] == "unknown", block.windows[n])
            for n in np.flatnonzero(status != "no_data").tolist()
        ]

    def release(
        self, block: Decisions, judge: Judge, by_vote: bool
    ) -> tuple[list[int], list[np.ndarray]]:
        """The rows and signal of the windows that are centred on a `new` moment of `block`.

        If bouts are found `by_vote`, a window that is unknown by itself counts too.
        """
        moments, rows, windows = block.moments, [], []
        if block.recording != self._recording or not len(moments.score):
            return [], []
        flagged = judge.flags(judge.calibration.p_values(moments.score), moments.background)
        for row, middle_s, unknown, window in self._held:
            place = np.searchsorted(moments.end_s, middle_s, "right")
            if place == len(flagged) or moments.background[place]:
                continue
            if flagged[place] or (by_vote and unknown):
                rows.append(row)
                windows.append(window)
        self._held = [entry for entry in self._held if entry[1] >= moments.end_s[-1]]
        return rows, windows


def _outlined(pieces: Iterable[Recording], model: Recognizer, tiles: Tiles) -> Iterator[Recording]:
    for piece in pieces:
        tiles.add(piece.select(model.channels))
        yield piece


def _dated(pieces: Iterable[Recording], calendars: dict[str, Calendar]) -> Iterator[Recording]:
    for piece in pieces:
        if len(piece.time_s) and (calendar := Calendar.of(piece)):
            calendars[piece.name] = calendar
        yield piece


def _day_warnings(calendars: dict[str, Calendar], days: pd.DataFrame) -> list[str]:
    in_utc = [name for name, calendar in calendars.items() if str(calendar.start_time.tz) == "UTC"]
    if not days.loc[days["recording"].isin(in_utc), "recording"].duplicated().any():
        return []
    return ["Days are cut at midnight in UTC. If the wearer lives elsewhere, pass --time_zone."]


def _placings(
    log: LabelLog, subjects: dict[str, str], calendars: dict[str, Calendar], wear: WearLog
) -> Iterator[Placing]:
    for name, length_s in log.ends_s.items():
        if calendar := calendars.get(name):
            origin_s, still = calendar.start_time.value / 1e9, wear.still_ends.get(name, [])
            yield Placing(name, subjects[name], origin_s, calendar.days(length_s), still)
        else:
            yield Placing(name, subjects[name], None, [], [])


def _voted(
    timeline: pd.DataFrame,
    bouts: pd.DataFrame,
    smooth_s: float,
    judge: Judge,
    moments: dict[str, list[Scored]],
    repetitions_s: dict[str, np.ndarray],
    calendars: dict[str, Calendar],
) -> pd.DataFrame:
    """The bouts of `find_bouts`, with the evidence and the repetitions that lie within them."""
    subjects, parts = dict(zip(bouts["recording"], bouts["subject"], strict=True)), {}
    for name, spans in find_bouts(timeline, smooth_s=smooth_s).groupby("recording", sort=False):
        start_time = calendars[name].start_time if name in calendars else None
        own = with_evidence(spans, Scored.join(moments[name]), judge, start_time)
        borders = np.searchsorted(repetitions_s[name], own[["start", "end"]].to_numpy(float))
        times_s = [repetitions_s[name][first:stop] for first, stop in borders]
        parts[name] = with_counts(own.assign(subject=subjects[name]), times_s)
    unlisted = bouts[~bouts["recording"].isin(list(parts))]
    return join_bouts([*parts.values(), *([unlisted] if len(unlisted) else [])])


def _without_data(timeline: pd.DataFrame, gone: pd.DataFrame) -> pd.DataFrame:
    """With no answer for the windows that touch some time."""
    is_gone = overlap_s(timeline.rename(columns={"start_s": "start", "end_s": "end"}), gone) > 1e-3
    timeline = timeline.copy()
    timeline.loc[is_gone, ["status", "activity", "closest", "resembles"]] = "no_data", "", "", ""
    timeline.loc[is_gone, ["confidence", "unknown_score", "p_value"]] = np.nan
    return timeline


def digest_of(
    model: Recognizer,
    pieces: Iterable[Recording],
    choices: Choices,
    echo: TextIO | None = None,
    echo_bouts: bool = False,
    neighbours: Iterable[Placing] = (),
) -> Digest:
    """Labels the pieces, and reads them once. `neighbours` are other recordings of the cohort."""
    rate, smooth_s, turn, flag, _ = choices
    log, sample, judge = LabelLog(), WindowSample(), model.judge(rate)._replace(flag=flag)
    waiting = _WaitingWindows()
    tiles = Tiles(model.channels, model.rate_hz, finely_outlined=MOST_SIGNAL_STRIPS)
    moments: dict[str, list[Scored]] = {}
    turns: dict[str, dict[str, None]] = {}
    warnings: list[str] = []
    marks: dict[str, list[np.ndarray]] = {}
    rows, found, truth, seen = [], [], [np.empty(0, object)], 0
    wear, calendars = WearLog(), dict[str, Calendar]()
    watched = _outlined(_dated(log.watch(pieces), calendars), model, tiles)
    decisions = model.decisions(
        watched, false_alarm_rate=rate, turn=turn, flag=flag, live=echo is not None, wear_log=wear
    )
    for block in decisions if echo is None else echo_rows(decisions, echo, echo_bouts):
        warnings += block.warnings
        found += [] if block.bouts is None else [block.bouts]
        marks.setdefault(block.recording, []).append(block.repetitions_s)
        if block.turn:
            turns.setdefault(block.recording, {})[block.turn] = None
        if smooth_s is not None:
            moments.setdefault(block.recording, []).append(block.moments)
        if len(block.timeline):
            rows.append(block.timeline)
            truth.append(block.truth)
            waiting.add(seen, block)
            seen += len(block.timeline)
        sample.add(*waiting.release(block, judge, by_vote=smooth_s is not None))
    timeline, bouts, examples = join_timelines(rows), join_bouts(found), sample.by_row()
    repetitions_s = {name: np.concatenate(parts) for name, parts in marks.items()}
    if smooth_s is not None:
        bouts = _voted(timeline, bouts, smooth_s, judge, moments, repetitions_s, calendars)
    labels = log.table()
    subjects = dict(zip(labels["recording"], labels["subject"], strict=True))
    placings = list(_placings(log, subjects, calendars, wear))
    shared = shared_non_wear([*placings, *neighbours], model.config.non_wear_min)
    if shared := {name: spans for name, spans in shared.items() if name in subjects}:
        for name, spans in shared.items():
            wear.off_body[name] = sorted([*wear.off_body[name], *spans])
        gone = WearLog(shared).not_worn()
        timeline, bouts = _without_data(timeline, gone), trimmed(bouts, gone)
        examples = {row: one for row, one in examples.items() if timeline["activity"].iat[row]}
    candidates = []
    if examples:
        features = model.describe_windows(np.stack(list(examples.values())))
        candidates = candidates_in_bouts(bouts, timeline, features, list(examples))
    not_worn, unusual = wear.not_worn(), unusual_wearers(timeline, bouts, subjects)
    days = day_table(bouts, not_worn, calendars, log.ends_s, model.classes)
    for warning in _day_warnings(calendars, days):
        logger.warning(warning)
        warnings.append(warning)
    return Digest(
        timeline=timeline,
        bouts=bouts,
        answer=as_timeline(bouts, log.ends_s),
        labels=labels[labels["activity"] != ""],
        background=background_spans(labels, model.classes),
        truth=np.concatenate(truth),
        turns={name: list(texts) for name, texts in turns.items()},
        warnings=warnings,
        tiles=tiles,
        candidates=without_own_ways(candidates, unusual),
        examples=examples,
        not_worn=not_worn,
        gravity_fits=wear.fits,
        calendars=calendars,
        days=days,
        subjects=subjects,
        unusual=unusual,
        repetitions_s=repetitions_s,
        placings=placings,
        shared_non_wear=shared,
        tallies=tallies_of(bouts, labels, log.sets(), model.classes),
    )
