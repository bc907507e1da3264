"""The one way from samples to answers, for stored recordings and live ones alike.

    pieces -> conditioned -> windows -> evidence -> moments -> bouts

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
from hiosc_jax.timeline.bouts import BoutFinder, join_bouts
from hiosc_jax.timeline.moments import MomentFinder, Scored
from hiosc_jax.timeline.table import Decisions, Verdicts, timeline_rows

# A block of fewer windows than this is not worth a batch of its own.
_FEW_WINDOWS = 32


class _Cut(NamedTuple):
    """Windows, the model as it judges their wearer, their signal's turn, and its warnings."""

    windows: Windows
    model: WindowModel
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
    verdicts: Verdicts | None


def _assessed(cut: _Cut, threads: int = THREADS) -> _Assessed:
    model, windows, valid = cut.model, cut.windows, cut.windows.valid
    if not valid.any():
        return _Assessed(cut, Scored.none(len(model.classes)), None)
    assessment, listed = model.assess_windows(windows.values[valid], threads), windows.listed[valid]
    verdicts = model.verdicts_of(assessment.take(listed)) if listed.any() else None
    scored = Scored(windows.start_s[valid], windows.end_s[valid], *assessment)
    return _Assessed(cut, scored, verdicts)


class Chain:
    """Joins the stages, for the pieces of recordings in order and in bounded memory.

    Args:
      turn: One of `TURN_MODES`; by default the model's own.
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
        bouts: bool = True,
        live: bool = False,
        quiet: bool = False,
        wear_log: WearLog | None = None,
    ) -> None:
        self._model, self._judge, self._dense = model, model.judge(false_alarm_rate), bouts
        self.monitor = InputMonitor(model.profile, model.channels, model.rate_hz, quiet)
        self._conditioner = Conditioner(model, self.monitor, turn, live=live, wear_log=wear_log)
        self._live, self._turn, self._for_wearer = live, "", model
        self._cutter: WindowCutter | None = None
        self._finders: tuple[MomentFinder, BoutFinder] | None = None

    def label(self, pieces: Iterable[Recording]) -> Iterator[Decisions]:
        """For whole recordings. Unless they are live, the stages work side by side."""
        cuts = self._all_cuts(pieces)
        if self._live:
            yield from self._decided(cuts)
            return
        assess = functools.partial(_assessed, threads=1)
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
        return join_bouts([]) if self._finders is None else self._finders[1].ongoing

    def _all_cuts(self, pieces: Iterable[Recording]) -> Iterator[_Cut]:
        for piece in pieces:
            if not piece.continues:
                yield from self._last_cuts()
            yield from self._cuts(piece)
        yield from self._last_cuts()

    def _cuts(self, piece: Recording, next_time_s: float | None = None) -> Iterator[_Cut]:
        if self._cutter is None:
            self._cutter = WindowCutter(self._model.spec, self._model.channels, self._dense)
            self._turn, self._for_wearer = "", self._model.for_wearer(piece.subject, piece)
        parts = self._conditioner.push(piece)
        return self._checked(self._windows(self._cutter, parts, piece, next_time_s))

    def _last_cuts(self) -> Iterator[_Cut]:
        cutter, self._cutter = self._cutter, None
        return iter(()) if cutter is None else self._checked(self._last_windows(cutter))

    def _checked(self, cuts: Iterable[_Cut]) -> Iterator[_Cut]:
        for cut in _without_small_blocks(cuts):
            self.monitor.check_cut(cut.windows)
            yield cut._replace(warnings=self.monitor.take_warnings())

    def _windows(
        self,
        cutter: WindowCutter,
        parts: Iterable[Conditioned],
        piece: Recording | None = None,
        next_time_s: float | None = None,
    ) -> Iterator[_Cut]:
        for part, turn in parts:
            self._turn = turn
            is_latest = piece is not None and np.array_equal(part.time_s[-1:], piece.time_s[-1:])
            for windows in cutter.push(part, next_time_s if is_latest else None):
                yield _Cut(windows, self._for_wearer, turn)

    def _last_windows(self, cutter: WindowCutter) -> Iterator[_Cut]:
        yield from self._windows(cutter, self._conditioner.finish())
        for windows in cutter.finish():
            yield _Cut(windows, self._for_wearer, self._turn)

    def _bouts(self, cut: _Cut, scored: Scored) -> tuple[Scored, pd.DataFrame | None]:
        """The moments that are now final, and the bouts that have ended."""
        windows = cut.windows
        moment_finder, bout_finder = self._finders or (
            MomentFinder(cut.model.rule, len(self._model.classes)),
            BoutFinder(self._judge, windows.recording, windows.start_time),
        )
        is_last = windows.settled_s == np.inf
        self._finders = None if is_last else (moment_finder, bout_finder)
        moments = moment_finder.push(scored, windows.settled_s)
        return moments, bout_finder.push(moments, moment_finder.done_s)

    def _decided(self, cuts: Iterable[_Cut]) -> Iterator[Decisions]:
        return (self._decide(_assessed(cut)) for cut in cuts)

    def _decide(self, assessed: _Assessed) -> Decisions:
        cut, scored, verdicts = assessed
        windows = cut.windows
        moments, bouts = self._bouts(cut, scored) if self._dense else (scored.take(slice(0)), None)
        return Decisions(
            timeline=timeline_rows(
                windows, verdicts, self._model.tree, self._judge.false_alarm_rate
            ),
            windows=windows.values[windows.listed],
            truth=windows.activity[windows.listed],
            warnings=cut.warnings,
            recording=windows.recording,
            start_time=windows.start_time,
            bouts=bouts,
            moments=moments,
            turn=cut.turn,
        )
