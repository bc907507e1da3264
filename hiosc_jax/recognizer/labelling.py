"""One pass over recordings, stored or live: samples in; timeline rows and bouts out."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.rotations import turn_text
from hiosc_jax.data.windows import WindowCutter, Windows
from hiosc_jax.errors import check_choice
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.profile import InputMonitor
from hiosc_jax.recognizer.turning import TURN_MODES, find_turn
from hiosc_jax.timeline.bouts import BoutFinder, join_bouts
from hiosc_jax.timeline.moments import MomentFinder, Scored
from hiosc_jax.timeline.table import Decisions, timeline_rows

# A turn is judged on this many steps of a stored recording at a time: two hours at 5 s.
_TURN_STEPS = 1440
# A live signal is judged this many steps apart, on what came before.
_LIVE_TURN_STEPS = 24
# So few windows can only draw a warning, which is given once: a folder of clips needs few looks.
_FEW_WINDOWS, _MOST_BRIEF_LOOKS = 4, 20


class Labeller:
    """Takes pieces of recordings in order, in bounded memory.

    Args:
      turn: One of `TURN_MODES`; by default the model's own.
      bouts: Whether to find bouts, which takes more windows than the timeline has.
      live: Decides each window as soon as it closes, so a turn is mended only once it has shown.
      quiet: Logs no warnings.

    Attributes:
      longest_s: The longest stretch that a window was made of.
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
    ) -> None:
        self._model, self._judge = model, model.judge(false_alarm_rate)
        self._turn, self._dense, self._live = turn or model.config.turn, bouts, live
        check_choice("turn mode", self._turn, TURN_MODES)
        self.monitor = InputMonitor(model.profile, model.channels, model.rate_hz, quiet)
        self.longest_s, self._brief_looks = 0.0, 0
        self._cutter: WindowCutter | None = None

    def label(self, pieces: Iterable[Recording]) -> Iterator[Decisions]:
        for piece in pieces:
            if not piece.continues:
                yield from self.finish()
            yield from self.push(piece)
        yield from self.finish()

    def push(self, piece: Recording, next_time_s: float | None = None) -> Iterator[Decisions]:
        """Takes the next piece of the current recording, or the first of one after `finish`."""
        cutter = self._cutter or self._begin(piece)
        self.monitor.check_samples(piece)
        for windows in cutter.push(piece, next_time_s):
            yield from self._take(windows)

    def finish(self) -> Iterator[Decisions]:
        """Ends the current recording, if there is one."""
        cutter, self._cutter = self._cutter, None
        if cutter is not None:
            for windows in cutter.finish():
                yield from self._take(windows)
            yield from self._release(look=not self._live)

    @property
    def ongoing(self) -> pd.DataFrame:
        return join_bouts([]) if self._cutter is None else self._bouts.ongoing

    def _begin(self, piece: Recording) -> WindowCutter:
        model = self._model
        self._cutter = WindowCutter(model.spec, model.channels, self._dense)
        self._moments = MomentFinder(model.rule, len(model.classes))
        self._bouts = BoutFinder(self._judge, piece.name, piece.start_time)
        self._matrix = np.eye(len(model.channels), dtype=np.float32)
        self._waiting: list[Windows] = []
        self._recent: deque[np.ndarray] = deque(maxlen=_TURN_STEPS // 8 if self._live else None)
        self._steps = 0
        return self._cutter

    def _take(self, windows: Windows) -> Iterator[Decisions]:
        self._waiting.append(windows)
        if self._turn != "off":
            self._recent.extend(windows.values[windows.valid & windows.listed])
        self._steps += windows.listed.sum()
        due = self._steps >= (_LIVE_TURN_STEPS if self._live else _TURN_STEPS)
        if due or self._live:
            yield from self._release(look=due)

    def _release(self, look: bool) -> Iterator[Decisions]:
        if look:
            if self._recent and self._waiting:
                self._look_for_turn(self._waiting[0])
            self._steps = 0
            if not self._live:
                self._recent.clear()
        while self._waiting:
            # A recording's end comes as a small block of its own, which is not worth a batch.
            count = 2 if len(self._waiting) == 2 else 1
            blocks, self._waiting = self._waiting[:count], self._waiting[count:]
            yield self._decide(Windows.join(blocks))

    def _look_for_turn(self, first: Windows) -> None:
        self._brief_looks += len(self._recent) < _FEW_WINDOWS
        if len(self._recent) < _FEW_WINDOWS and self._brief_looks > _MOST_BRIEF_LOOKS:
            return
        finding = find_turn(self._model, np.stack(self._recent), self._matrix)
        if finding is None:
            return
        text = turn_text(self._model.channels, finding.matrix)
        if finding.strong and self._turn == "auto":
            self._matrix = finding.matrix
            since_s = first.start_s.min(initial=np.inf)
            when = f" from {since_s:.0f} s on" if 1 <= since_s < np.inf else ""
            if text:
                self.monitor.warn(
                    f"turned {text}",
                    first.recording,
                    f"The device seems to be worn turned, so it was turned back{when}: {text}. "
                    "--turn=off takes the signal as it is.",
                )
        elif finding.strong:
            self.monitor.warn(
                "turned",
                first.recording,
                f"The device seems to be worn turned: it would look known if {text}. Pass "
                "--turn=auto to turn it back.",
            )
        elif text:
            self.monitor.warn(
                "perhaps turned",
                first.recording,
                f"The device may be worn turned: it would look known if {text}. It was left as it "
                "is, since an unknown activity can look like that too. Check how it is worn, or "
                "record several known activities in one recording.",
            )

    def _decide(self, windows: Windows) -> Decisions:
        model, valid, verdicts = self._model, windows.valid, None
        turn = turn_text(model.channels, self._matrix)
        values = windows.values @ self._matrix if turn else windows.values
        scored = Scored.none(len(model.classes))
        if valid.any():
            if (checked := valid & windows.listed).any():
                self.monitor.check_windows(windows.recording, values[checked])
            assessment = model.assess_windows(values[valid])
            if checked.any():
                verdicts = model.verdicts_of(assessment.take(windows.listed[valid]))
            spans = windows.start_s[valid], windows.end_s[valid]
            scored = Scored(*spans, *assessment)
            self.longest_s = max(self.longest_s, np.max(spans[1] - spans[0]))
        moments, bouts = scored.take(slice(0)), None
        if self._dense:
            moments = self._moments.push(scored, windows.settled_s)
            bouts = self._bouts.push(moments, self._moments.done_s)
        return Decisions(
            timeline_rows(windows, verdicts, model.tree, self._judge.false_alarm_rate),
            values[windows.listed],
            windows.activity[windows.listed],
            self.monitor.take_warnings(),
            windows.recording,
            windows.start_time,
            bouts,
            moments,
            turn,
        )
