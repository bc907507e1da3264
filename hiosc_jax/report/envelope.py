"""The outline of a long signal, for static plots and for the zoom of the pages alike."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from hiosc_jax.data.channels import Sensor, sensors_of
from hiosc_jax.report.style import AXIS_COLOURS

# Bins finer than a second widen once there are so many, which is several for each point of a plot.
_MOST_FINE_BINS = 4096
# Wider ones go on widening from so many, which is three days at a second each.
_MOST_BINS = 1 << 18
WIDEST_BIN_S = 64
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


def shown_unit(sensor: Sensor) -> str:
    return sensor.unit.replace("^2", "²")


def shown_sensors(channels: Sequence[str]) -> list[Sensor]:
    """The few sensors that there is room to draw, of as many kinds as possible."""
    sensors = sensors_of(channels)
    kinds = [sensor.kind for sensor in sensors]
    ranked = sorted(range(len(sensors)), key=lambda n: kinds[:n].count(kinds[n]))
    return [sensors[n] for n in sorted(ranked[:_MOST_SENSORS])]


class Envelope:
    """The least and greatest sample in each bin of time.

    A bin lasts a power of two seconds. It starts at two samples or more, since a jittery clock
    would leave holes in finer ones, and widens as the signal grows.

    Attributes:
      sensors: Those that are outlined. Each of their channels is a line.
    """

    def __init__(self, channels: Sequence[str], rate_hz: float) -> None:
        self.sensors = shown_sensors(channels)
        self._columns = [column for sensor in self.sensors for column in sensor.columns]
        self.bin_s = min(2.0 ** np.ceil(np.log2(2 / rate_hz)), WIDEST_BIN_S)
        self._count = 0
        # `[(low, high), lines, bins]`, of which `_count` bins are in use.
        self._extremes = np.empty((2, len(self._columns), 0), np.float32)

    def add(self, time_s: np.ndarray, values: np.ndarray) -> None:
        """Takes `[samples]` times from 0 on, and their `[samples, channels]` values."""
        if not len(time_s):
            return
        while self.bin_s < WIDEST_BIN_S and time_s.max() / self.bin_s >= (
            _MOST_FINE_BINS if self.bin_s < 1 else _MOST_BINS
        ):
            self._extremes = self.in_bins_of(2 * self.bin_s)
            self.bin_s, self._count = 2 * self.bin_s, self._extremes.shape[-1]
        bins = (time_s / self.bin_s).astype(int)
        self._count = max(self._count, int(bins.max()) + 1)
        if self._count > (room := self._extremes.shape[-1]):
            more = max(self._count - room, room // 2)
            self._extremes = np.pad(
                self._extremes, [(0, 0), (0, 0), (0, more)], constant_values=np.nan
            )
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        for line, column in enumerate(self._columns):
            samples = np.ascontiguousarray(values[:, column])
            samples = np.where(np.isinf(samples), np.nan, samples)
            for extremes, pick in zip(self._extremes, (np.fmin, np.fmax), strict=True):
                pick.at(extremes[line], bins[firsts], pick.reduceat(samples, firsts))

    def _joined(self, firsts: np.ndarray, stop: int) -> np.ndarray:
        """`[(low, high), lines, firsts]`, each over the bins from one of `firsts` to the next."""
        low, high = self._extremes[..., :stop]
        return np.stack([np.fmin.reduceat(low, firsts, 1), np.fmax.reduceat(high, firsts, 1)])

    def in_bins_of(self, bin_s: float) -> np.ndarray:
        """`[(low, high), lines, bins]` of all the signal. `bin_s` is a multiple of its own."""
        return self._joined(np.arange(0, self._count, round(bin_s / self.bin_s)), self._count)

    def traces(self, start_s: float, end_s: float, most_points: int) -> list[Trace]:
        """A trace for each sensor shown, between two times."""
        first = max(int(start_s / self.bin_s), 0)
        stop = min(int(np.ceil(end_s / self.bin_s)), self._count)
        stride = max(-(-(stop - first) // most_points), 1)
        firsts = np.arange(first, stop, stride)
        time_s = (firsts + stride / 2) * self.bin_s
        low, high = self._joined(firsts, stop)
        traces = []
        for sensor in self.sensors:
            lines = [self._columns.index(column) for column in sensor.columns]
            traces.append(Trace(sensor.name, shown_unit(sensor), time_s, low[lines], high[lines]))
        return traces
