"""The outline of a signal of any length, in constant memory."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from hiosc_jax.data.channels import Sensor, sensors_of
from hiosc_jax.report.style import AXIS_COLOURS

_BINS = 16384
_MOST_SENSORS = 3


@dataclasses.dataclass(frozen=True)
class Trace:
    """One sensor's range over time.

    Attributes:
      time_s: `[points]`.
      low: `[lines, points]`, a line for each axis; NaN where there is no signal.
      high: The same shape.
    """

    name: str
    unit: str
    time_s: np.ndarray
    low: np.ndarray
    high: np.ndarray
    colours: tuple[str, ...] = AXIS_COLOURS

    @property
    def limits(self) -> tuple[float, float]:
        """A range that holds every point, and is never empty."""
        if np.isnan(self.low).all():
            return 0.0, 1.0
        low, high = float(np.nanmin(self.low)), float(np.nanmax(self.high))
        return (low, high) if low < high else (low - max(1, abs(low)), high + max(1, abs(low)))

    @property
    def round_limits(self) -> tuple[float, float]:
        """`limits`, to two digits of the distance between them."""
        low, high = self.limits
        digits = 1 - int(np.floor(np.log10(high - low)))
        return round(low, digits) + 0.0, round(high, digits) + 0.0  # Adding 0 turns -0 into 0.

    def outlines(self) -> Iterator[tuple[str, list[np.ndarray]]]:
        """Each line's colour, and its polygons of `[corners, (time, value)]`, split at gaps."""
        for colour, low, high in zip(self.colours, self.low, self.high, strict=False):
            borders = np.flatnonzero(np.diff(np.isfinite(low), prepend=False, append=False))
            upper, lower = np.stack([self.time_s, high], 1), np.stack([self.time_s, low], 1)
            spans = borders.reshape(-1, 2)
            yield colour, [np.concatenate([upper[a:b], lower[a:b][::-1]]) for a, b in spans]


def shown_sensors(channels: Sequence[str]) -> list[Sensor]:
    """The few sensors that there is room to draw, of as many kinds as possible."""
    sensors = sensors_of(channels)
    kinds = [sensor.kind for sensor in sensors]
    ranked = sorted(range(len(sensors)), key=lambda n: kinds[:n].count(kinds[n]))
    return [sensors[n] for n in sorted(ranked[:_MOST_SENSORS])]


class Envelope:
    """The least and greatest sample in each bin of time. Bins widen as the signal grows."""

    def __init__(self, channels: Sequence[str], rate_hz: float) -> None:
        self._sensors = shown_sensors(channels)
        self._columns = [column for sensor in self._sensors for column in sensor.columns]
        self._bin_s = self._sample_s = 1 / rate_hz
        self._low, self._high = np.full((2, len(self._columns), _BINS), np.nan, np.float32)

    def add(self, time_s: np.ndarray, values: np.ndarray) -> None:
        """Takes `[samples]` times, in any order, and their `[samples, channels]` values."""
        if not len(time_s):
            return
        # From the middle of each sample, so that rounding leaves no bin empty.
        time_s = time_s + self._sample_s / 2
        while time_s.max() / self._bin_s >= _BINS:
            self._bin_s *= 2
            for extremes, pick in ((self._low, np.fmin), (self._high, np.fmax)):
                extremes[:, : _BINS // 2] = pick(extremes[:, ::2], extremes[:, 1::2])
                extremes[:, _BINS // 2 :] = np.nan
        bins = (time_s / self._bin_s).astype(int)
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        for line, column in enumerate(self._columns):
            samples = np.ascontiguousarray(values[:, column])
            samples = np.where(np.isinf(samples), np.nan, samples)
            for extremes, pick in ((self._low, np.fmin), (self._high, np.fmax)):
                pick.at(extremes[line], bins[firsts], pick.reduceat(samples, firsts))

    def traces(self, start_s: float, end_s: float, most_points: int) -> list[Trace]:
        """A trace for each sensor shown, between two times."""
        borders = np.array([start_s, end_s]) / self._bin_s
        first = int(np.clip(borders[0], 0, _BINS - 1))
        stop = int(np.clip(np.ceil(borders[1]), first + 1, _BINS))
        # Two samples a point at least, or a jittery clock would leave holes.
        stride = max(-(-(stop - first) // most_points), 1 + (self._bin_s == self._sample_s))
        firsts = np.arange(first, stop, stride)
        time_s = (firsts + stride / 2) * self._bin_s
        low = np.fmin.reduceat(self._low[:, :stop], firsts, 1)
        high = np.fmax.reduceat(self._high[:, :stop], firsts, 1)
        lines = [[self._columns.index(c) for c in sensor.columns] for sensor in self._sensors]
        return [
            Trace(sensor.name, sensor.unit.replace("^2", "²"), time_s, low[own], high[own])
            for sensor, own in zip(self._sensors, lines, strict=True)
        ]
