"""What is kept of a prediction once its signal has gone by."""

import dataclasses
import logging
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import numpy as np
import pandas as pd

from hiosc_jax.data.background import background_spans
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.stretches import LabelLog
from hiosc_jax.data.wear.gravity import GravityFit
from hiosc_jax.data.wear.stages import WearLog
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.report.strips import MOST_SIGNAL_STRIPS
from hiosc_jax.report.tiles import Tiles
from hiosc_jax.timeline.bouts import Judge, as_timeline, join_bouts, with_evidence
from hiosc_jax.timeline.days import Calendar, day_table
from hiosc_jax.timeline.discovery import Candidate, WindowSample, candidates_in_bouts
from hiosc_jax.timeline.moments import Scored
from hiosc_jax.timeline.smoothing import find_bouts
from hiosc_jax.timeline.table import Decisions, echo_rows, join_timelines
from hiosc_jax.timeline.unusual import UnusualWearer, unusual_wearers, without_own_ways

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
        flagged = judge.calibration.p_values(moments.score) <= judge.false_alarm_rate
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


def digest_of(
    model: Recognizer,
    pieces: Iterable[Recording],
    rate: float,
    smooth_s: float | None,
    echo: TextIO | None = None,
    echo_bouts: bool = False,
    **options: Any,
) -> Digest:
    """Labels the pieces, and reads them once. `options` go to `model.decisions`."""
    log, sample, judge = LabelLog(), WindowSample(), model.judge(rate)
    waiting = _WaitingWindows()
    tiles = Tiles(model.channels, model.rate_hz, finely_outlined=MOST_SIGNAL_STRIPS)
    moments: dict[str, list[Scored]] = {}
    turns: dict[str, dict[str, None]] = {}
    warnings: list[str] = []
    rows, found, truth, start_times, seen = [], [], [np.empty(0, object)], {}, 0
    wear, calendars = WearLog(), dict[str, Calendar]()
    watched = _outlined(_dated(log.watch(pieces), calendars), model, tiles)
    decisions = model.decisions(watched, false_alarm_rate=rate, wear_log=wear, **options)
    for block in decisions if echo is None else echo_rows(decisions, echo, echo_bouts):
        warnings += block.warnings
        found += [] if block.bouts is None else [block.bouts]
        if block.start_time is not None:
            start_times[block.recording] = block.start_time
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
    if smooth_s is not None:
        voted = find_bouts(timeline, smooth_s=smooth_s).groupby("recording", sort=False)
        parts = [
            with_evidence(recording_bouts, Scored.join(moments[n]), judge, start_times.get(n))
            for n, recording_bouts in voted
        ]
        unlisted = bouts[~bouts["recording"].isin(list(voted.groups))]
        bouts = join_bouts([*parts, unlisted] if len(unlisted) else parts)
    candidates = []
    if examples:
        features = model.describe_windows(np.stack(list(examples.values())))
        candidates = candidates_in_bouts(bouts, timeline, features, list(examples))
    labels, not_worn = log.table(), wear.not_worn()
    subjects = dict(zip(labels["recording"], labels["subject"], strict=True))
    unusual = unusual_wearers(timeline, bouts, subjects)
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
    )
