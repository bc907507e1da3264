"""The one form that every reader produces."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hiosc_jax.errors import InputError, listed
from hiosc_jax.files import short_hash

UNLABELLED = -1
_FINGERPRINT_SAMPLES = 16


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """One person's signal on one clock, in SI units.

    Attributes:
      name: Unique among the recordings that are read together.
      time_s: `[samples]` float64 seconds from the recording's start, strictly increasing.
      values: `[samples, channels]` float32, NaN where a sample is missing.
      channels: Names such as `acc_x`, `wrist_gyro_z` or `pressure`.
      labels: `[samples]` indices into `activities`, -1 where unlabelled; or None.
      activities: The names that `labels` points to.
      subject: Who wore the sensors, if known.
      start_time: The date and time at `time_s == 0`, if the input had dates.
      notes: Each guess or repair that the reader made, as a sentence.
      continues: Whether this is a later piece of the recording of the same name. Long files are
        read in pieces, whose `time_s` all count from the start of the whole.
      utc_offsets: `(from second, seconds ahead of UTC)` of the wearer's clock, where the input says
        more than `start_time` does: a `.gt3x` states one, and stamps may change theirs.
      repeats_when_still: Whether a sample that repeats means a device that sleeps while it lies
        still, as an ActiGraph does. Otherwise it means a dead sensor.
      repetitions: `(start_s, end_s, count)` of each labelled set that has a count. A piece has
        at least those that have ended by its own end.
    """

    name: str
    time_s: np.ndarray
    values: np.ndarray
    channels: tuple[str, ...]
    labels: np.ndarray | None = None
    activities: tuple[str, ...] = ()
    subject: str | None = None
    start_time: pd.Timestamp | None = None
    notes: tuple[str, ...] = ()
    continues: bool = False
    utc_offsets: tuple[tuple[float, int], ...] = ()
    repeats_when_still: bool = False
    repetitions: tuple[tuple[float, float, float], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "time_s", np.asarray(self.time_s, np.float64))
        object.__setattr__(self, "values", np.asarray(self.values, np.float32))
        object.__setattr__(self, "channels", tuple(self.channels))
        object.__setattr__(self, "activities", tuple(self.activities))
        expected = (len(self.time_s), len(self.channels))
        if self.values.shape != expected:
            raise InputError(
                f"Recording {self.name!r}: values have shape {self.values.shape}, but its times "
                f"and channels need {expected}. Pass one row a sample and one column a channel."
            )
        if not (np.isfinite(self.time_s).all() and (np.diff(self.time_s) > 0).all()):
            raise InputError(
                f"Recording {self.name!r}: time_s must be finite and strictly increasing. "
                "Sort the samples, or pass the table to `read`, which does."
            )
        if self.labels is not None:
            labels = np.asarray(self.labels)
            fits = labels.shape == self.time_s.shape and labels.dtype.kind in "iu"
            if not fits or labels.max(initial=UNLABELLED) >= len(self.activities):
                raise InputError(
                    f"Recording {self.name!r}: labels must hold one index into `activities` for "
                    "each sample, or -1."
                )

    @property
    def rate_hz(self) -> float:
        """The usual sampling rate, which gaps do not affect; NaN under two samples."""
        steps = np.diff(self.time_s[:100_000])
        if not len(steps):
            return float("nan")
        # A mean, not the median: clocks that tick coarsely or deliver bursts bias the median.
        return float(1 / steps[steps <= max(0.5, 3 * np.median(steps))].mean())

    @property
    def duration_s(self) -> float:
        """From the first sample to the end of the last."""
        if len(self.time_s) < 2:
            return 0.0
        return float(self.time_s[-1] - self.time_s[0]) + 1 / self.rate_hz

    def select(self, channels: Sequence[str]) -> "Recording":
        """The same recording with just these channels, in this order."""
        if tuple(channels) == self.channels:
            return self
        if missing := [name for name in channels if name not in self.channels]:
            raise InputError(
                f"Recording {self.name!r} lacks the channels {listed(missing)}; it has "
                f"{listed(self.channels)}. Map other column names with --columns, or train with "
                "--sensors on just the sensors that all recordings have."
            )
        columns = [self.channels.index(name) for name in channels]
        return dataclasses.replace(self, values=self.values[:, columns], channels=tuple(channels))

    def __repr__(self) -> str:
        return (
            f"Recording({self.name!r}, subject={self.subject!r}, {self.duration_s:.1f} s at "
            f"{self.rate_hz:.4g} Hz, channels={self.channels}, activities={self.activities})"
        )


def fingerprint(first: Recording) -> str:
    """Knows a recording again under any name, by its first samples. Empty if they say nothing."""
    head = first.values[:_FINGERPRINT_SAMPLES]
    telling = len(head) == _FINGERPRINT_SAMPLES and (np.diff(head, axis=0) > 0).any()
    return short_hash(head.tobytes()) if telling else ""


def natural_key(name: str) -> list[tuple[int, int, str]]:
    """Sorts names as people do.

    Examples:
      >>> sorted(["s10", "s2", "s1"], key=natural_key)
      ['s1', 's2', 's10']
    """
    parts = re.findall(r"[0-9]{1,18}|[^0-9]+", name)
    return [(0, int(part), part) if part[0] in "0123456789" else (1, 0, part) for part in parts]
