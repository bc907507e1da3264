"""Cuts recordings into windows, in the same way whether they come whole or in pieces."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from hiosc_jax.data.blocks import check_follows
from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.recording import UNLABELLED, Recording
from hiosc_jax.data.resampling import longest_hole_s, resample_even, resample_window
from hiosc_jax.data.stretches import StretchFinder
from hiosc_jax.errors import InputError

# The features cut a window into eight pieces.
MIN_SAMPLES = 8
# A sample this close before a border counts as on it, which absorbs rounding in timestamps.
_SLACK_S = 1e-4
# Windows are cut for so many steps at a time, which bounds the memory.
_BLOCK_STEPS = 384
# A gap has empty windows for so long, and then none, so that a stray date costs next to nothing.
_LISTED_GAP_S = 86_400
# An accelerometer that varies by less than this, in m/s^2, is lying still.
_STILL_RANGE = 1.0
# A window has this many moments, but they are no briefer than any boundary needs.
_MOMENTS_A_WINDOW = 6
_FINEST_STEP_S = 0.15
# In a long recording, a model of whole clips looks for one at these shares of the usual length.
_CLIP_SCALES = (2 / 3, 4 / 3)


@dataclasses.dataclass(frozen=True)
class WindowSpec:
    """Window n covers `window_s` seconds from `n * step_s`, resampled to `rate_hz`.

    A window takes the activity that covers at least `min_label_share` of its samples.

    Attributes:
      shortest_s: Above 0, a stretch of signal from this long up to a window is a window too, which
        it fills by repeating.
      whole_s: Above 0, a stretch up to this long is one window, slowed or quickened to fill it.
      bridge_s: Holes up to this long are filled from the signal round them.
      dense_starts: About how many of the windows from which bouts are found start within one.
    """

    window_s: float
    step_s: float
    rate_hz: float
    min_label_share: float = 0.8
    # The repr names stored checkpoints, so it leaves out what they predate.
    shortest_s: float = dataclasses.field(default=0.0, repr=False)
    whole_s: float = dataclasses.field(default=0.0, repr=False)
    bridge_s: float = dataclasses.field(default=0.0, repr=False)
    dense_starts: int = dataclasses.field(default=_MOMENTS_A_WINDOW, repr=False)

    def __post_init__(self) -> None:
        for name in ("window_s", "step_s", "rate_hz"):
            if not 0 < getattr(self, name) < np.inf:
                raise InputError(f"{name} is {getattr(self, name)}, but must be above 0.")
        if self.length < MIN_SAMPLES:
            raise InputError(
                f"A window of {self.window_s:g} s at {self.rate_hz:g} Hz has {self.length} "
                f"samples, and needs {MIN_SAMPLES} or more. Raise --window_s."
            )

    @property
    def length(self) -> int:
        """Samples in a window."""
        return round(self.window_s * self.rate_hz)

    @property
    def density(self) -> int:
        """How many dense windows, from which bouts are found, start in each step."""
        return self._parts_of_a_step(self.dense_starts)

    def _parts_of_a_step(self, parts_of_a_window: int) -> int:
        longest_s = max(self.window_s / parts_of_a_window, _FINEST_STEP_S)
        return int(np.ceil(self.step_s / longest_s - 1e-6))

    @property
    def moment_s(self) -> float:
        """A moment's length, and so how finely bouts begin and end."""
        return self.step_s / self._parts_of_a_step(_MOMENTS_A_WINDOW)

    @property
    def hole_s(self) -> float:
        """The longest hole that is no gap."""
        return max(longest_hole_s(self.window_s), self.bridge_s)

    @property
    def wait_s(self) -> float:
        """How much signal must follow a window's start before it can be cut."""
        if not self.whole_s:
            return self.window_s
        return max(self.whole_s, max(_CLIP_SCALES) * self.window_s) + self.hole_s


@dataclasses.dataclass(frozen=True)
class Windows:
    """Consecutive windows of one recording.

    Attributes:
      start_s: `[windows]` seconds from the recording's start, as is `end_s`.
      values: `[windows, time, channels]` float32; all NaN where not `valid`.
      valid: `[windows]`, false for a gap or a dead sensor.
      activity: `[windows]` names; empty where no activity covers enough of the window.
      present: For each window, every activity that occurs in it.
      listed: `[windows]`, true for those that are rows of the timeline.
      settled_s: No later block has a window that starts before this; infinite in the last one.
    """

    recording: str
    subject: str | None
    start_time: pd.Timestamp | None
    start_s: np.ndarray
    end_s: np.ndarray
    values: np.ndarray
    valid: np.ndarray
    activity: np.ndarray
    present: list[tuple[str, ...]]
    listed: np.ndarray
    settled_s: float

    @classmethod
    def join(cls, blocks: Sequence["Windows"]) -> "Windows":
        """Consecutive blocks of one recording as one."""
        names = ("start_s", "end_s", "values", "valid", "activity", "listed")
        arrays: dict = {name: np.concatenate([getattr(b, name) for b in blocks]) for name in names}
        present = [names for block in blocks for names in block.present]
        return dataclasses.replace(blocks[-1], present=present, **arrays)


class WindowCutter:
    """Takes one recording's pieces in order, and keeps only what the next window needs.

    If `dense`, it adds windows between the steps and at the ends of each stretch of signal, so
    that every moment with data lies in several.
    """

    def __init__(self, spec: WindowSpec, channels: Sequence[str], dense: bool = False) -> None:
        self._spec, self._channels, self._dense = spec, tuple(channels), dense
        self._density = spec.density if dense else 1
        self._hole_s = spec.hole_s
        self._stretches = StretchFinder(self._hole_s)
        self._extra: list[tuple[float, float, bool]] = []  # Start, end and whether it is listed.
        self._clips: list[tuple[float, float]] = []
        self._skipped: set[tuple[int, int]] = set()  # Ranges of the windows' numbers.
        sensors = sensors_of(channels)
        self._vectors = [sensor for sensor in sensors if len(sensor.columns) > 1]
        self._accelerations = [c for s in sensors if s.kind.endswith("acc") for c in s.columns]
        self._time_s = np.empty(0)
        self._values = np.empty((0, len(channels)), np.float32)
        self._labels = np.empty(0, np.int32)
        self._codes: dict[str, int] = {}
        self._next_window = 0
        self._origin: tuple[str, str | None, pd.Timestamp | None] = ("", None, None)

    def push(self, piece: Recording, next_time_s: float | None = None) -> Iterator[Windows]:
        """Yields the windows that `piece` completes.

        `next_time_s`, if the time of the next sample is known, closes windows a sample sooner.
        """
        piece = piece.select(self._channels)
        if not len(piece.time_s):
            return
        check_follows(piece, self._time_s.max(initial=-np.inf))
        self._origin = (piece.name, piece.subject, piece.start_time)
        codes = [self._codes.setdefault(name, len(self._codes)) for name in piece.activities]
        labels = np.full(len(piece.time_s), UNLABELLED) if piece.labels is None else piece.labels
        self._time_s = np.concatenate([self._time_s, piece.time_s])
        self._values = np.concatenate([self._values, piece.values])
        self._labels = np.concatenate(
            [self._labels, np.array([*codes, UNLABELLED], np.int32)[labels]]
        )
        if self._dense or self._spec.shortest_s or self._spec.whole_s:
            opened, closed = self._stretches.push(piece.time_s, piece.values)
            for start_s in opened if self._dense else ():
                self._add_flush(start_s)
            for stretch in closed:
                self._add_stretch(*stretch)
        now_s = piece.time_s[-1] if next_time_s is None else next_time_s
        self._skip_long_gaps(np.append(self._time_s[-len(piece.time_s) - 1 :], now_s))
        yield from self._cut_until(now_s + _SLACK_S - self._spec.wait_s)

    def finish(self) -> Iterator[Windows]:
        """Yields the windows that were waiting for a later sample."""
        if not len(self._time_s):
            return
        steps_s = np.diff(self._time_s)
        end_s = self._time_s[-1] + (1.5 * np.median(steps_s) if len(steps_s) else 0)
        latest_s = end_s + _SLACK_S - self._spec.window_s
        for stretch in self._stretches.finish():
            self._add_stretch(*stretch, only_row=latest_s < 0)
        yield from self._cut_until(latest_s, last=True)

    def _skip_long_gaps(self, time_s: np.ndarray) -> None:
        apart_s = self._spec.step_s / self._density
        for row in np.flatnonzero(np.diff(time_s) > _LISTED_GAP_S):
            from_s, to_s = time_s[row] + _LISTED_GAP_S, time_s[row + 1] - 2 * self._spec.wait_s
            self._skipped.add((int(from_s / apart_s), int(to_s / apart_s)))

    def _add_flush(self, start_s: float) -> None:
        """A window at one end of a stretch, unless one starts there anyway."""
        apart_s = self._spec.step_s / self._density
        if abs(start_s - round(start_s / apart_s) * apart_s) > _SLACK_S:
            self._extra.append((start_s, start_s + self._spec.window_s, False))

    def _add_stretch(self, start_s: float, end_s: float, only_row: bool = False) -> None:
        spec, length_s = self._spec, end_s - start_s + _SLACK_S
        wanted = 0 < spec.shortest_s <= length_s
        if spec.shortest_s <= length_s <= spec.whole_s:
            self._clips.append((start_s, end_s))
            self._extra.append((start_s, end_s, True))
        elif length_s >= spec.window_s:
            if self._dense:
                self._add_flush(end_s - spec.window_s)
        elif (wanted or self._dense) and length_s * spec.rate_hz >= MIN_SAMPLES:
            self._extra.append((start_s, end_s, wanted and only_row))

    def _start_of(self, numbers: np.ndarray | int) -> np.ndarray:
        return np.divide(numbers, self._density) * float(self._spec.step_s)

    def _cut_until(self, latest_s: float, last: bool = False) -> Iterator[Windows]:
        """Cuts the windows that start by `latest_s`."""
        stop = int(np.floor(latest_s / self._spec.step_s * self._density)) + 1
        while True:
            most = _BLOCK_STEPS * self._density
            numbers = np.arange(self._next_window, min(stop, self._next_window + most))
            self._next_window += len(numbers)
            for first, resume in self._skipped:
                numbers = numbers[(numbers < first) | (numbers >= resume)]
                if first <= self._next_window < resume:
                    self._next_window = resume
            done = self._next_window >= stop
            reached_s = float(self._start_of(self._next_window - 1))
            due_s = (np.inf if last else latest_s) if done else reached_s
            spans = self._spans(numbers, due_s)
            # Only a hole shows that a stretch has ended, and so that it has a last window.
            if len(spans) or (self._dense and (len(numbers) or last)):
                yield self._cut(spans, due_s - self._hole_s)
            if done:
                break
        needed_s = min(latest_s - self._hole_s, float(self._start_of(self._next_window)))
        used = np.searchsorted(self._time_s, needed_s - 2 * _SLACK_S)
        kept = slice(min(used, len(self._time_s) - 1), None)
        self._time_s, self._values = self._time_s[kept], self._values[kept]
        self._labels = self._labels[kept]

    def _spans(self, numbers: np.ndarray, due_s: float) -> np.ndarray:
        """`[windows, (start, end, listed)]` of the numbered windows and the extra ones now due."""
        start_s, window_s = self._start_of(numbers), self._spec.window_s
        parts = [np.stack([start_s, start_s + window_s, numbers % self._density == 0], 1)]
        for scale in _CLIP_SCALES if self._dense and self._spec.whole_s else ():
            parts.append(np.stack([start_s, start_s + scale * window_s, 0 * start_s], 1))
        parts.append(np.reshape([span for span in self._extra if span[0] <= due_s], (-1, 3)))
        self._extra = [span for span in self._extra if span[0] > due_s]
        spans = np.concatenate(parts)
        for clip in self._clips:
            apart = (spans[:, 1] <= clip[0]) | (spans[:, 0] >= clip[1])
            spans = spans[apart | (spans == (*clip, True)).all(1)]
        self._clips = [clip for clip in self._clips if clip[1] > due_s]
        return np.unique(spans, axis=0)

    def _cut(self, spans: np.ndarray, settled_s: float) -> Windows:
        spec, names, (start_s, end_s, listed) = self._spec, list(self._codes), spans.T
        firsts = np.searchsorted(self._time_s, start_s - _SLACK_S)
        stops = np.searchsorted(self._time_s, end_s - _SLACK_S)
        values = np.full((len(start_s), spec.length, len(self._channels)), np.nan, np.float32)
        activity = np.full(len(start_s), "", object)
        present: list[tuple[str, ...]] = [()] * len(start_s)
        full = np.abs(end_s - start_s - spec.window_s) < 2 * _SLACK_S
        plain = np.flatnonzero(full)
        done, windows = resample_even(
            self._time_s, self._values, start_s[plain], firsts[plain], stops[plain], spec.window_s,
            spec.length,
        )  # fmt: skip
        values[plain[done]] = windows
        for row in self._with_data(np.setdiff1d(np.arange(len(spans)), plain[done]), firsts, stops):
            span = slice(firsts[row], stops[row])
            time_s, samples = self._time_s[span] - start_s[row], self._values[span]
            length_s = spec.window_s if full[row] else end_s[row] - start_s[row]
            length = spec.length if spec.whole_s else round(length_s * spec.rate_hz)
            window = resample_window(time_s, samples, length_s, length, spec.bridge_s)
            if window is not None and not self._has_dead_sensor(samples):
                values[row] = window.take(range(spec.length), 0, mode="wrap")
        labelled = (stops > firsts) & ((listed > 0) | (not self._dense))
        for row in np.flatnonzero(labelled) if names else ():
            counts = np.bincount(self._labels[firsts[row] : stops[row]] + 1, minlength=2)[1:]
            present[row] = tuple(names[code] for code in np.flatnonzero(counts))
            if counts.max() >= max(spec.min_label_share * (stops[row] - firsts[row]), 1):
                activity[row] = names[counts.argmax()]
        valid = np.asarray(np.isfinite(values).all((1, 2)))
        values[~valid] = np.nan
        return Windows(
            *self._origin, start_s, end_s, values, valid, activity, present, listed > 0, settled_s
        )

    def _with_data(self, rows: np.ndarray, firsts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Those of some windows that hold a sample, unlike those of hours off the body."""
        if not len(rows):
            return rows
        so_far = np.append(0, np.cumsum(np.isfinite(self._values[:, 0])))
        return rows[so_far[stops[rows]] > so_far[firsts[rows]]]

    def _has_dead_sensor(self, samples: np.ndarray) -> bool:
        """A live sensor has noise. Some gyroscopes do read exactly 0 at rest, though."""
        by_channel = np.ascontiguousarray(samples.T)
        ranges = np.fmax.reduce(by_channel, 1) - np.fmin.reduce(by_channel, 1)
        if ranges.all():
            return False
        at_rest = bool(self._accelerations) and ranges[self._accelerations].max() < _STILL_RANGE
        return not ranges.any() or any(
            not ranges[list(sensor.columns)].any() and not (sensor.kind == "gyro" and at_rest)
            for sensor in self._vectors
        )


def cut_windows(
    pieces: Iterable[Recording],
    spec: WindowSpec,
    channels: Sequence[str] | None = None,
    *,
    dense: bool = False,
) -> Iterator[Windows]:
    """Yields every whole window of some recordings, or pieces of them, in input order.

    `channels` picks and orders the channels; by default each recording keeps its own.
    """
    cutter = None
    for piece in pieces:
        if cutter is None or not piece.continues:
            if cutter is not None:
                yield from cutter.finish()
            cutter = WindowCutter(spec, channels or piece.channels, dense)
        yield from cutter.push(piece)
    if cutter is not None:
        yield from cutter.finish()
