"""The first stage of labelling: a recording's samples, as if the device were worn as in training.

They are calibrated, their time off the body is taken out (`data/wear/`), and they are turned back.
A stored recording is judged a block at a time, so a turn is mended from where it begins. A live
one is judged at fixed times on what came before, so a turn is mended once it has shown.
"""

import dataclasses
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hiosc_jax.data.blocks import BlockCutter, by_period, check_follows, joined, split_at
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.wear.stages import LiveWear, StoredWear, WearLog, WearSettings
from hiosc_jax.data.wearing import turn_text, turnable_devices, turned_samples
from hiosc_jax.data.windows import cut_windows
from hiosc_jax.errors import check_choice
from hiosc_jax.recognizer import turning
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.profile import InputMonitor

# A stored recording is judged this many steps at a time: two hours at 5 s.
_BLOCK_STEPS = 1440
# A live signal is judged this many steps apart, on so many of those periods.
_LIVE_STEPS, _LIVE_PERIODS = 24, 8
# A block is judged on at most so many windows, evenly spread.
_MOST_PROBES = 96
# So few windows can only draw a warning, so a folder of clips needs few looks.
_FEW_PROBES, _MOST_BRIEF_LOOKS = 4, 20


class Conditioned(NamedTuple):
    """A piece of a recording, and how it was turned back in words; empty if it was not."""

    piece: Recording
    turn: str


class _Probes(NamedTuple):
    """Valid windows of a block, each of which stands for `weight` window lengths."""

    start_s: np.ndarray
    values: np.ndarray
    weight: float


def _probes(model: WindowModel, block: Recording, most: int = _MOST_PROBES) -> _Probes:
    steps = len(block.time_s) / block.rate_hz / model.step_s if len(block.time_s) > 1 else 1
    spec = dataclasses.replace(model.spec, step_s=model.step_s * np.ceil(steps / most))
    origin_s = block.time_s[0] // model.step_s * model.step_s
    moved = dataclasses.replace(block, time_s=block.time_s - origin_s, labels=None, activities=())
    cut = list(cut_windows([moved], spec))
    start_s = np.concatenate([part.start_s[part.valid] for part in cut] or [[]])
    values = np.concatenate([part.values[part.valid] for part in cut] or [[]])
    return _Probes(origin_s + start_s, values, min(spec.step_s / spec.window_s, 1))


class Conditioner:
    """Takes the pieces of recordings in order, and keeps at most a few blocks in memory.

    Args:
      turn: One of `TURN_MODES`; by default the model's own.
      live: Gives every sample back at once.
      learning: As for `StoredWear`.
    """

    def __init__(
        self,
        model: WindowModel,
        monitor: InputMonitor,
        turn: str | None = None,
        *,
        live: bool = False,
        learning: bool = False,
        wear_log: WearLog | None = None,
    ) -> None:
        self._learning, self._wear_log = learning, wear_log or WearLog()
        self._model, self._monitor, self._live = model, monitor, live
        self._mode = turn or model.config.turn
        check_choice("turn mode", self._mode, turning.TURN_MODES)
        self._looks = self._mode != "off" and bool(turnable_devices(model.channels))
        self._unturned = np.eye(len(model.channels), dtype=np.float32)
        self._brief_looks = 0
        self._begin()

    def _begin(self) -> None:
        self._blocks = BlockCutter(
            (_LIVE_STEPS if self._live else _BLOCK_STEPS) * self._model.step_s
        )
        self._recent: deque[Recording] = deque(maxlen=_LIVE_PERIODS)
        self._wear: StoredWear | LiveWear | None = None
        self._last_s = -np.inf
        self._matrix: np.ndarray | None = None

    def push(self, piece: Recording) -> Iterator[Conditioned]:
        """Takes the next piece of the current recording, or the first of one after `finish`."""
        piece = piece.select(self._model.channels)
        check_follows(piece, self._last_s)
        self._last_s = piece.time_s.max(initial=self._last_s)
        if self._wear is None:
            self._wear = self._wear_stages(piece)
        for worn in self._wear.push(piece):
            yield from self._turned_back(worn)

    def _wear_stages(self, first: Recording) -> StoredWear | LiveWear:
        settings = WearSettings.of(self._model.config)
        if self._live:
            return LiveWear(first, settings, self._wear_log)
        return StoredWear(first, settings, self._wear_log, learning=self._learning)

    def _turned_back(self, piece: Recording) -> Iterator[Conditioned]:
        if not self._live:
            for block in self._blocks.push(piece):
                yield from self._mended(block)
            return
        self._monitor.check_samples(piece)
        for _, part in by_period(piece, _LIVE_STEPS * self._model.step_s):
            for block in self._blocks.push(part) if self._looks else ():
                self._recent.append(block)
                _, self._matrix = self._turns(joined(self._recent), part.time_s[0])[-1]
            yield self._turned(part)

    def finish(self) -> Iterator[Conditioned]:
        """Ends the current recording."""
        for worn in self._wear.finish() if self._wear else ():
            yield from self._turned_back(worn)
        for block in () if self._live else self._blocks.finish():
            yield from self._mended(block)
        self._begin()

    def _mended(self, block: Recording) -> Iterator[Conditioned]:
        self._monitor.check_samples(block)
        turns = self._turns(block)
        parts = split_at(block, [since_s for since_s, _ in turns[1:]])
        for part, (_, matrix) in zip(parts, turns, strict=True):
            self._matrix = matrix
            yield self._turned(part)

    def _turned(self, piece: Recording) -> Conditioned:
        if self._matrix is None or not (text := turn_text(piece.channels, self._matrix)):
            return Conditioned(piece, "")
        values = turned_samples(piece.values, piece.channels, self._matrix)
        return Conditioned(dataclasses.replace(piece, values=values), text)

    def _turns(
        self, block: Recording, now_s: float | None = None
    ) -> list[tuple[float, np.ndarray]]:
        """The turn for each part of a block, with the time at which that part begins."""
        model, current = self._model, self._unturned if self._matrix is None else self._matrix
        if not self._looks or not len((probes := _probes(model, block)).values):
            return [(0.0, current)]
        known = [current, self._unturned] if turn_text(model.channels, current) else [current]
        # A new turn comes first, and so wins a tie: it was found to be the less odd.
        options = [*self._new_turns(probes, known, block.name), *known]
        if len(options) == 1:
            return [(0.0, current)]
        costs = turning.turn_costs(model, probes.values, options)
        # A stored block goes on from the one before it, which a live one overlaps.
        start = None if self._live or self._matrix is None else len(options) - len(known)
        path = turning.choose_turns(costs, probes.weight, start)
        turns = [(float(block.time_s[0]), options[path[0]])]
        for later in np.flatnonzero(np.diff(path)) + 1:
            pair = [options[option] for option in path[later - 1 : later + 1]]
            first_s, last_s = probes.start_s[later - 1 : later + 1]
            turns.append((self._change_s(block, first_s, last_s, pair), pair[1]))
        for since_s, matrix in turns[-1:] if self._live else turns:
            self._announce(block.name, matrix, since_s if now_s is None else now_s)
        return turns

    def _new_turns(self, probes: _Probes, known: list[np.ndarray], name: str) -> list[np.ndarray]:
        """A turn that explains the whole block, or else its oddest stretch, if one does."""
        model = self._model
        self._brief_looks += len(probes.values) < _FEW_PROBES
        if len(probes.values) < _FEW_PROBES and self._brief_looks > _MOST_BRIEF_LOOKS:
            return []
        finding = turning.find_turn_in_block(model, probes.values, known)
        if finding is None or not (text := turn_text(model.channels, finding.matrix)):
            return []
        if finding.strong and self._mode == "auto":
            return [finding.matrix]
        if finding.strong:
            sentence = (
                f"The device seems to be worn turned: it would look known if {text}. Pass "
                "--turn=auto to turn it back."
            )
        else:
            sentence = (
                f"The device may be worn turned: it would look known if {text}. It was left as it "
                "is, since an unknown activity can look like that too. Check how it is worn, or "
                "record several known activities in one recording."
            )
        self._monitor.warn("turned" if finding.strong else "perhaps turned", name, sentence)
        return []

    def _change_s(
        self, block: Recording, first_s: float, last_s: float, pair: list[np.ndarray]
    ) -> float:
        """When the second turn takes over, between windows that start at these two times."""
        model = self._model
        between = _probes(model, split_at(block, [first_s, last_s + model.window_s])[1])
        if len(between.values) < 2:
            return (first_s + last_s + model.window_s) / 2
        before, after = turning.turn_costs(model, between.values, pair)
        lead = np.cumsum(before - after)[:-1]
        # Windows over the change are odd either way, so it lies amid those that do equally well.
        middles_s = (between.start_s[:-1] + between.start_s[1:] + model.window_s) / 2
        return float(np.median(middles_s[lead <= lead.min() + 1e-6]))

    def _announce(self, name: str, matrix: np.ndarray, since_s: float) -> None:
        if text := turn_text(self._model.channels, matrix):
            when = f" from {since_s:.0f} s on" if since_s >= 1 else ""
            sentence = (
                f"The device seems to be worn turned, so it was turned back{when}: {text}. "
                "--turn=off takes the signal as it is."
            )
            self._monitor.warn(f"turned {text}", name, sentence)


def conditioned(
    model: WindowModel, pieces: Iterable[Recording], monitor: InputMonitor, turn: str | None = None
) -> Iterator[Conditioned]:
    """Stored recordings, as labelling sees them, to learn from."""
    conditioner = Conditioner(model, monitor, turn, learning=True)
    for piece in pieces:
        if not piece.continues:
            yield from conditioner.finish()
        yield from conditioner.push(piece)
    yield from conditioner.finish()
