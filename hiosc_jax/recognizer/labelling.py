"""The one way from samples to answers, for stored recordings and live ones alike.

    pieces -> conditioned -> windows -> evidence -> moments -> bouts -> repetitions

Each stage has one job, and cuts its work by the recording's clock. So the answer does not depend on
the pieces in which the samples arrive.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.wear.stages import WearLog
from hiosc_jax.data.windows import WindowCutter, Windows
from hiosc_jax.inputs.ahead import map_ahead
from hiosc_jax.recognizer.conditioning import Conditioned, Conditioner
from hiosc_jax.recognizer.core import THREADS, WindowModel, single_threaded_blas
from hiosc_jax.recognizer.profile import InputMonitor
from hiosc_jax.timeline.bouts import BACKGROUND, BoutFinder, Judge, join_bouts
from hiosc_jax.timeline.counting import Counter, with_counts
from hiosc_jax.timeline.moments import MomentFinder, Scored
from hiosc_jax.timeline.repetitions import NONE
from hiosc_jax.timeline.table import Decisions, Verdicts, timeline_rows

# A block of fewer windows than this is not worth a batch of its own.
_FEW_WINDOWS = 32


class _Source(NamedTuple):
    """What belongs to one recording: the model as it judges that wearer, and its counter."""

    model: WindowModel
    subject: str
    counter: Counter


class _Cut(NamedTuple):
    """Windows, their signal's turn, and its warnings."""

    windows: Windows
    source: _Source
    turn: str
    warnings: tuple[str, ...] = ()


def _without_small_blocks(cuts: Iterable[_Cut]) -> Iterator[_Cut]:
    """Joins each small block, such as a recording's end, to the one before it."""
    held = None
    for cut in cuts:
        if held and len(cut.windows.start_s) < _FEW_WINDOWS and cut.turn == held.turn:
            held = cut._replace(windows=Windows.join([held.windows, cut.windows]))
            continue
        if held:
            yield held
        held = cut
    if held:
        yield held


class _Assessed(NamedTuple):
    """The scores of a cut's valid windows, and the verdicts on those that the timeline lists."""

    cut: _Cut
    scored: Scored
    verdicts: Verdicts | None = None
    unknown: np.ndarray = np.empty(0, bool)


def _assessed(cut: _Cut, judge: Judge, threads: int = THREADS) -> _Assessed:
    model, windows, valid = cut.source.model, cut.windows, cut.windows.valid
    if not valid.any():
        return _Assessed(cut, Scored.none(len(model.classes)))
    assessment, listed = model.assess_windows(windows.values[valid], threads), windows.listed[valid]
    scored = Scored(windows.start_s[valid], windows.end_s[valid], *assessment)
    if not listed.any():
        return _Assessed(cut, scored)
    found = assessment.take(listed)
    verdicts = model.verdicts_of(found)
    background = (model.alone(found) if judge.flag == BACKGROUND else found).background
    return _Assessed(cut, scored, verdicts, judge.flags(verdicts.p_value, background))


class Chain:
    """Joins the stages, for the pieces of recordings in order and in bounded memory.

    Args:
      turn: One of `TURN_MODES`; by default the model's own.
      flag: One of `FLAG_MODES`.
      bouts: Whether to find bouts, which takes more windows than the timeline has.
      live: Decides each window as soon as it closes, so a turn is mended only once it has shown.
      quiet: Logs no warnings.
      wear_log: Gets each recording's time off the body and its calibration.
    """

    def __init__(
        self,
        model: WindowModel,
        false_alarm_rate: float,
        turn: str | None = None,
        *,
        flag: str = "all",
        bouts: bool = True,
        live: bool = False,
        quiet: bool = False,
        wear_log: WearLog | None = None,
    ) -> None:
        self._model, self._dense = model, bouts
        self._judge = model.judge(false_alarm_rate)._replace(flag=flag)
        self.monitor = InputMonitor(model.profile, model.channels, model.rate_hz, quiet)
        self._conditioner = Conditioner(model, self.monitor, turn, live=live, wear_log=wear_log)
        self._live, self._turn = live, ""
        self._cutting: tuple[WindowCutter, _Source] | None = None
        self._finders: tuple[MomentFinder, BoutFinder, _Source] | None = None

    def label(self, pieces: Iterable[Recording]) -> Iterator[Decisions]:
        """For whole recordings. Unless they are live, the stages work side by side."""
        cuts = self._all_cuts(pieces)
        if self._live:
            yield from self._decided(cuts)
            return
        assess = functools.partial(_assessed, judge=self._judge, threads=1)
        with single_threaded_blas():
            yield from map(self._decide, map_ahead(assess, cuts, THREADS))

    def push(self, piece: Recording, next_time_s: float | None = None) -> Iterator[Decisions]:
        """Takes the next piece of the current recording, or the first of one after `finish`.

        `next_time_s`, if the time of the next sample is known, closes windows a sample sooner.
        """
        return self._decided(self._cuts(piece, next_time_s))

    def finish(self) -> Iterator[Decisions]:
        """Ends the current recording, if there is one."""
        return self._decided(self._last_cuts())

    @property
    def ongoing(self) -> pd.DataFrame:
        if self._finders is None:
            return join_bouts([])
        _, finder, source = self._finders
        times_s = [source.counter.so_far(*span) for span in finder.open_spans]
        return with_counts(finder.ongoing.assign(subject=source.subject), times_s)

    def _all_cuts(self, pieces: Iterable[Recording]) -> Iterator[_Cut]:
        for piece in pieces:
            if not piece.continues:
                yield from self._last_cuts()
            yield from self._cuts(piece)
        yield from self._last_cuts()

    def _cuts(self, piece: Recording, next_time_s: float | None = None) -> Iterator[_Cut]:
        model = self._model
        if self._cutting is None:
            counter = Counter(model.channels, model.paces, margin_s=model.window_s / 2)
            source = _Source(model.for_wearer(piece.subject, piece), piece.subject or "", counter)
            self._cutting = WindowCutter(model.spec, model.channels, self._dense), source
            self._turn = ""
        parts = self._conditioner.push(piece)
        return self._checked(self._windows(*self._cutting, parts, piece, next_time_s))

    def _last_cuts(self) -> Iterator[_Cut]:
        cutting, self._cutting = self._cutting, None
        return iter(()) if cutting is None else self._checked(self._last_windows(*cutting))

    def _checked(self, cuts: Iterable[_Cut]) -> Iterator[_Cut]:
        for cut in _without_small_blocks(cuts):
            self.monitor.check_cut(cut.windows)
            yield cut._replace(warnings=self.monitor.take_warnings())

    def _windows(
        self,
        cutter: WindowCutter,
        source: _Source,
        parts: Iterable[Conditioned],
        piece: Recording | None = None,
        next_time_s: float | None = None,
    ) -> Iterator[_Cut]:
        for part, turn in parts:
            self._turn = turn
            if self._dense:
                source.counter.movement.add(part)
            is_latest = piece is not None and np.array_equal(part.time_s[-1:], piece.time_s[-1:])
            for windows in cutter.push(part, next_time_s if is_latest else None):
                yield _Cut(windows, source, turn)

    def _last_windows(self, cutter: WindowCutter, source: _Source) -> Iterator[_Cut]:
        yield from self._windows(cutter, source, self._conditioner.finish())
        for windows in cutter.finish():
            yield _Cut(windows, source, self._turn)

    def _bouts(self, cut: _Cut, scored: Scored) -> tuple[Scored, pd.DataFrame | None, np.ndarray]:
        """The moments that are now final, the bouts that have ended, and their repetitions."""
        windows, (model, subject, counter) = cut.windows, cut.source
        moment_finder, bout_finder, _ = finders = self._finders or (
            MomentFinder(model.rule, len(self._model.classes)),
            BoutFinder(self._judge, windows.recording, windows.start_time),
            cut.source,
        )
        self._finders = None if windows.settled_s == np.inf else finders
        moments = moment_finder.push(scored, windows.settled_s)
        bouts, times_s = bout_finder.push(moments, moment_finder.done_s), []
        if bouts is not None:
            spans = zip(bouts["start"], bouts["end"], bouts["activity"], strict=True)
            times_s = [counter.close(*span) for span in spans]
            bouts = with_counts(bouts.assign(subject=subject), times_s)
        counter.follow(bout_finder.open_spans, moment_finder.done_s)
        return moments, bouts, np.concatenate([NONE, *times_s])

    def _decided(self, cuts: Iterable[_Cut]) -> Iterator[Decisions]:
        return (self._decide(_assessed(cut, self._judge)) for cut in cuts)

    def _decide(self, assessed: _Assessed) -> Decisions:
        cut, scored, verdicts, unknown = assessed
        windows = cut.windows
        moments, bouts, repetitions_s = (
            self._bouts(cut, scored) if self._dense else (scored.take(slice(0)), None, NONE)
        )
        return Decisions(
            timeline=timeline_rows(windows, verdicts, self._model.tree, unknown),
            windows=windows.values[windows.listed],
            truth=windows.activity[windows.listed],
            warnings=cut.warnings,
            recording=windows.recording,
            start_time=windows.start_time,
            bouts=bouts,
            moments=moments,
            turn=cut.turn,
            repetitions_s=repetitions_s,
        )
