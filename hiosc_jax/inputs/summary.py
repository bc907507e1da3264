"""Says what was read, so that a misreading shows before any training."""

import collections
import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from hiosc_jax.data.channels import Sensor, sensors_of
from hiosc_jax.data.copies import CopyFinder
from hiosc_jax.data.recording import Recording, natural_key
from hiosc_jax.data.resampling import MAX_HOLE_S
from hiosc_jax.data.windows import MIN_SAMPLES, WindowSpec, cut_windows
from hiosc_jax.errors import listed
from hiosc_jax.reading.guesses import Guess
from hiosc_jax.reading.labels.landing import Landing
from hiosc_jax.reading.notes import gist
from hiosc_jax.reading.physics import resting_magnitude

__all__ = ["Summary", "describe"]

_LISTED_RECORDINGS, _LISTED_GUESSES = 20, 5
# An extreme that is reached this often is the end of the sensor's range, and not chance.
_CLIPPED_SAMPLES = 3


@dataclasses.dataclass(frozen=True, repr=False)
class Summary:
    """What some recordings hold. `str` gives it as text.

    Attributes:
      recordings: A row each: subject, start_time, duration_s, samples, rate_hz, gaps, gap_s; and
        `label_rows` that landed in it, if `inspect` was given label files.
      channels: A row each: unit, min, max, the shares `missing` and `clipped`, and for
        accelerometers the `resting` magnitude in m/s^2.
      activities: A row each: seconds, windows, and the subjects that have a window.
      windows: How many are `labelled`, `unlabelled` (or mixed) and `no_data`.
      notes: Each guess or repair, with the recordings that it is about. Those that differ only in
        their figures are one, with the figures of the first.
      guesses: Each way in which files were read, with the recordings that were read so.
      labels: What became of each label file's rows. `inspect` fills in both, and `describe` cannot.
      copies: Names any recordings that have the same signal under two subjects.
    """

    recordings: pd.DataFrame
    channels: pd.DataFrame
    activities: pd.DataFrame
    windows: dict[str, int]
    window_s: float
    notes: dict[str, list[str]]
    guesses: dict[Guess, list[str]] = dataclasses.field(default_factory=dict)
    labels: tuple[Landing, ...] = ()
    copies: str = ""

    def __repr__(self) -> str:
        recordings, counts = self.recordings, self.windows
        subjects = sorted(recordings["subject"].dropna().unique(), key=natural_key)
        slowest, fastest = (f"{rate:.4g}" for rate in recordings["rate_hz"].agg(["min", "max"]))
        rate = slowest if slowest == fastest else f"{slowest} to {fastest}"
        shown = recordings.head(_LISTED_RECORDINGS).dropna(axis=1, how="all")
        unshown = len(recordings) - len(shown)
        channels = self.channels.assign(
            **{name: self.channels[name].map("{:.1%}".format) for name in ("missing", "clipped")}
        )
        notes = [f"- {note} ({listed(names, 2)})" for note, names in self.notes.items()]
        sections = [
            f"Recordings: {len(recordings)}, {_duration(recordings['duration_s'].sum())} in all, "
            f"at {rate} Hz\n"
            f"Subjects: {f'{len(subjects)} ({listed(subjects)})' if subjects else 'none named'}\n"
            f"Gaps: {recordings['gaps'].sum()}, {_duration(recordings['gap_s'].sum())} in all\n"
            f"Windows of {self.window_s:g} s, half overlapping: {counts['labelled']} labelled, "
            f"{counts['unlabelled']} unlabelled or mixed, {counts['no_data']} without data",
            _as_text(shown) + (f"\n... and {unshown} more" if unshown else ""),
            _as_text(channels.dropna(axis=1, how="all")),
            _as_text(self.activities) if len(self.activities) else "No activities are labelled.",
            *map(_landing_text, self.labels),
            *(_guess_text(*item) for item in list(self.guesses.items())[:_LISTED_GUESSES]),
            "\n".join(["Guesses and repairs:", *notes]) if notes else "Nothing was guessed.",
            *([self.copies] if self.copies else []),
        ]
        return "\n".join(map(_printable, "\n\n".join(sections).split("\n")))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _guess_text(guess: Guess, names: list[str]) -> str:
    lines = [f"Read {listed(names, 2)} as {guess.dialect}:", f"- time from {guess.clock}"]
    lines += [f"- {column}" for column in guess.columns]
    if guess.flags:
        lines.append(f"To pin that, pass {' '.join(guess.flags)}")
    return "\n".join(lines)


def _landing_text(landing: Landing) -> str:
    share = f"{landing.landed_rows} of {landing.rows} rows landed"
    lines = [
        f"Labels in {landing.name} ({landing.kind}): {share}.",
        f"- columns: {landing.columns_text}",
    ]
    lines += [f"- times read as {reading}" for reading in landing.times]
    if landing.left_out:
        lines.append(f"- {landing.left_out} more were not chosen by --label_where")
    lines += [
        f"- {count} did not, since {reason}: {where}"
        for reason, (count, where) in landing.missed.items()
    ]
    if bare := [name for name, count in landing.landed.items() if not count]:
        lines.append(f"- none landed in {listed(bare, 8)}")
    return "\n".join(lines)


def _duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _as_text(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        if pd.isna(value):
            return "-"
        return _printable(f"{value:.2f}" if isinstance(value, float) else str(value))

    columns = []
    for name, values in table.reset_index().items():
        cells = [str(name), *map(cell, values)]
        numeric = pd.api.types.is_numeric_dtype(values) or name in ("missing", "clipped")
        pad, width = str.rjust if numeric else str.ljust, max(map(len, cells))
        columns.append([pad(text, width) for text in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


@dataclasses.dataclass
class _ChannelTally:
    unit: str
    samples: int = 0
    missing: int = 0
    # The lowest value and the highest's negative, each with how often it occurs.
    extremes: list[tuple[float, int]] = dataclasses.field(default_factory=lambda: [(np.inf, 0)] * 2)
    resting: list[float] = dataclasses.field(default_factory=list)

    def add(self, values: np.ndarray) -> None:
        present = values[np.isfinite(values)]
        self.samples += len(values)
        self.missing += len(values) - len(present)
        for side, signed in enumerate((present, -present)):
            known, count = self.extremes[side]
            lowest = min(known, float(signed.min(initial=np.inf)))
            earlier = count if known == lowest else 0
            self.extremes[side] = lowest, earlier + int((signed == lowest).sum())

    def row(self) -> dict[str, object]:
        (low, _), (negated_high, _) = self.extremes
        varies = low < -negated_high
        clipped = sum(n for _, n in self.extremes if n >= _CLIPPED_SAMPLES and varies)
        return {
            "unit": self.unit,
            "min": low if np.isfinite(low) else np.nan,
            "max": -negated_high if np.isfinite(low) else np.nan,
            "missing": self.missing / max(self.samples, 1),
            "clipped": clipped / max(self.samples - self.missing, 1),
            "resting": np.median(self.resting) if self.resting else np.nan,
        }


class _Tally:
    def __init__(self) -> None:
        self.recordings: dict[str, dict] = {}
        self.channels: dict[str, _ChannelTally] = {}
        self.seconds: collections.defaultdict[str, float] = collections.defaultdict(float)
        self.notes: dict[str, tuple[str, ...]] = {}
        self._last_s = 0.0

    def passing(self, pieces: Iterable[Recording]) -> Iterator[Recording]:
        for piece in pieces:
            if len(piece.time_s):
                self._add(piece)
                yield piece

    def _add(self, piece: Recording) -> None:
        if not piece.continues:
            self._last_s = piece.time_s[0]
            row = {"subject": piece.subject, "start_time": piece.start_time, "duration_s": 0.0}
            self.recordings[piece.name] = row | {
                "samples": 0,
                "rate_hz": piece.rate_hz,
                "gaps": 0,
                "gap_s": 0.0,
            }
        row = self.recordings[piece.name]
        step_s = float(np.nan_to_num(1 / row["rate_hz"]))
        steps = np.diff(piece.time_s, prepend=self._last_s)
        gaps = steps[steps > max(MAX_HOLE_S, 3.001 * step_s)] - step_s
        self._last_s, self.notes[piece.name] = piece.time_s[-1], piece.notes
        row["duration_s"] = self._last_s + step_s
        row["samples"] += len(steps)
        row["gaps"] += len(gaps)
        row["gap_s"] += gaps.sum()
        for sensor in sensors_of(piece.channels):
            self._add_sensor(piece, sensor, row["rate_hz"])
        if piece.labels is not None:
            counts = np.bincount(piece.labels[piece.labels >= 0], minlength=len(piece.activities))
            for activity, count in zip(piece.activities, counts, strict=True):
                self.seconds[activity] += count * step_s

    def _add_sensor(self, piece: Recording, sensor: Sensor, rate_hz: float) -> None:
        has_gravity = sensor.kind == "acc" and len(sensor.columns) == 3
        rest = (
            resting_magnitude(piece.values[:, sensor.columns], rate_hz) if has_gravity else np.nan
        )
        for column in sensor.columns:
            tally = self.channels.setdefault(piece.channels[column], _ChannelTally(sensor.unit))
            tally.add(piece.values[:, column])
            tally.resting += [rest] if np.isfinite(rest) else []


def describe(recordings: Iterable[Recording], *, window_s: float = 10.0) -> Summary:
    """Summarises recordings, or pieces of them, in one pass.

    Args:
      recordings: From `read` or `read_pieces`.
      window_s: The length of the windows to count, which overlap by half.
    """
    # Only the count matters, so windows are resampled to as few samples as they may have.
    spec = WindowSpec(window_s, window_s / 2, MIN_SAMPLES / window_s if window_s > 0 else 1.0)
    tally, windows = _Tally(), collections.Counter[str]()
    subjects: dict[str, set[str | None]] = collections.defaultdict(set)
    no_data, copies = 0, CopyFinder()
    for block in cut_windows(tally.passing(copies.watch(recordings)), spec):
        no_data += int((~block.valid).sum())
        windows.update(block.activity[block.valid])
        for activity in set(block.activity[block.valid]):
            subjects[activity] |= {block.subject} - {None}
    notes, first_of_kind = collections.defaultdict(list), dict[str, str]()
    for name, sentences in tally.notes.items():
        for sentence in dict.fromkeys(first_of_kind.setdefault(gist(s), s) for s in sentences):
            notes[sentence].append(name)
    activities = {
        name: {
            "seconds": tally.seconds[name],
            "windows": windows[name],
            "subjects": len(subjects[name]),
        }
        for name in sorted(tally.seconds, key=natural_key)
    }
    return Summary(
        _frame(tally.recordings, "recording"),
        _frame({name: channel.row() for name, channel in tally.channels.items()}, "channel"),
        _frame(activities, "activity"),
        {"labelled": windows.total() - windows[""], "unlabelled": windows[""], "no_data": no_data},
        window_s,
        dict(notes),
        copies=copies.finding(),
    )


def _frame(rows: dict[str, dict], index_name: str) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name=index_name))
