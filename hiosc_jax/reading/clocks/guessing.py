"""Works out how to read one time column: its unit or its form of date, and what it counts from."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from hiosc_jax.errors import InputError
from hiosc_jax.reading.clocks.converting import ClockPlan, stamp_cells
from hiosc_jax.reading.clocks.dates import DAY_S, NO_TIME, DateReader
from hiosc_jax.reading.clocks.epoch import Epoch, unix_epoch, usual_step
from hiosc_jax.reading.clocks.preamble import device_field
from hiosc_jax.reading.clocks.zones import Localiser
from hiosc_jax.reading.columns.time_columns import UNIX_RANGE_S, TimeColumn, holds_dates
from hiosc_jax.reading.notes import Notes
from hiosc_jax.reading.options import ReadOptions, flag, zone_named
from hiosc_jax.reading.physics import FASTEST_HZ, SLOWEST_HZ
from hiosc_jax.reading.tables.cells import NumberReader, as_text
from hiosc_jax.reading.tables.table import Block, Table
from hiosc_jax.reading.unit_names import TIME_UNITS

# The usual range of each count of days, and its count on 1970-01-01.
_DAY_COUNTS = {"excel": (36000, 73000, 25569), "matlab": (730000, 767000, 719529)}


def without_clock(plan: ClockPlan) -> str:
    """How to have the rows counted instead, for advice."""
    left_out = flag("columns", f"-={plan.name}") if plan.name else "- for the time in --columns"
    return f"{left_out} and --rate_hz"


def _guess_unit(typical: float, step: float) -> tuple[str, bool]:
    """The unit of times that state none, or "" if in doubt; and whether they are dates.

    Only one unit gives a rate that a motion sensor could have, as they are 1000 apart.
    """

    def plausible(unit: str, slowest_s: float) -> bool:
        return np.isnan(step) or 1 / FASTEST_HZ < step * TIME_UNITS[unit] < slowest_s

    units = ("s", "ms", "us", "ns")
    low, high = UNIX_RANGE_S
    unix = [u for u in units if low < typical * TIME_UNITS[u] < high and plausible(u, 1.1)]
    days = [u for u, (a, b, _) in _DAY_COUNTS.items() if a < typical < b and step < 1e-5]
    if unix or days:
        return (unix or days)[0], True
    unit = next((unit for unit in units if plausible(unit, 0.9)), "")
    # A step of about 1 may as well count samples, or be one of the next larger unit.
    return ("" if unit not in ("", "s") and step * TIME_UNITS[unit] < 1.1e-3 else unit), False


@dataclasses.dataclass(frozen=True)
class ClockGuesser:
    """Makes plans for the time columns of one table, which gets a note for each guess.

    Attributes:
      rate_hz: The rate that the user or the preamble states.
    """

    table: Table
    rate_hz: float | None
    options: ReadOptions
    numbers: NumberReader

    def plan(self, time: TimeColumn, sample: Block, same_recording: np.ndarray) -> ClockPlan:
        """`same_recording` marks rows of one recording, whose steps tell the unit."""
        plan = ClockPlan(time, self.table.header[time.column], self.rate_hz)
        column = sample.columns[time.column]
        if pa.types.is_duration(column.type):
            return dataclasses.replace(plan, cells="durations")
        if holds_dates(column):
            cells = stamp_cells(sample, time)
            return self._for_stamps(plan, cells, sample.lines, self._date_order(time, sample))
        numbers = self.numbers.read(sample, time.column)
        if not np.isfinite(numbers).any():
            return plan
        return self._for_numbers(plan, time, numbers, same_recording, sample)

    def epoch_at(self, start: str | float) -> Epoch:
        """For a clock that counts from a stated start, as text or in Unix time."""
        if not isinstance(start, str):
            return unix_epoch(int(start), self.options.time_zone)
        cells, lines = pa.array([start]), np.array([1])
        return self._for_stamps(ClockPlan(None), cells, lines, self._stated_order()).epoch

    def _stated_order(self) -> str | None:
        written = device_field(self.table, "date_format")
        order = written and {"d": "dmy", "m": "mdy", "y": "ymd"}.get(written[1][0].lower())
        return self.options.date_order or order

    def _date_order(self, time: TimeColumn, sample: Block) -> str | None:
        """The first rows are all of one day. A later one may show which number the day is."""
        if order := self._stated_order():
            return order
        dates = DateReader(self.table, None)
        if dates.needs_order(as_text(stamp_cells(sample, time)[:1]).to_pylist()):
            for later in self.table.later_samples():
                dates.learn_order(as_text(stamp_cells(later, time)).to_pylist())
        return dates.order

    def _for_stamps(
        self, plan: ClockPlan, cells: pa.Array, lines: np.ndarray, order: str | None
    ) -> ClockPlan:
        dates, zone, device = (
            DateReader(self.table, order),
            self.options.time_zone,
            self.table.device,
        )
        stamps = dates.read(cells, lines)
        plan = dataclasses.replace(
            plan,
            cells="stamps",
            form=stamps.form,
            date_order=dates.order,
            time_zone=zone,
            own_time=bool(device and device.own_time),
        )
        if not (present := stamps.ns != NO_TIME).any():
            return plan
        row = int(present.argmax())
        first_ns = stamps.ns[row : row + 1]
        if not stamps.dated:
            if re.fullmatch(r"\s*\d+:\d\d[.,]\d+\s*", str(cells[row].as_py())):
                return dataclasses.replace(plan, period_s=3600.0)  # A spreadsheet's mm:ss.0.
            return dataclasses.replace(plan, epoch=Epoch("day"), period_s=float(DAY_S))
        if zone and not stamps.zone:
            first_ns = Localiser(zone, False, Notes()).read(first_ns)
        base_s, shown = int(first_ns[0] // 10**9), zone_named(zone) if zone else stamps.zone
        epoch = Epoch("date", base_s, shown, local=bool(zone) or not stamps.is_utc)
        return dataclasses.replace(plan, epoch=epoch, base_s=base_s)

    def _for_numbers(
        self,
        plan: ClockPlan,
        time: TimeColumn,
        numbers: np.ndarray,
        same: np.ndarray,
        sample: Block,
    ) -> ClockPlan:
        typical, step = float(np.nanmedian(numbers)), usual_step(numbers[same])
        ticks_s = self.table.device.ticks_s if self.table.device else ()
        if name := self.options.time_unit:
            unit_s, reason = TIME_UNITS[name], "--time_unit says so"
        elif time.unit_s:
            unit_s, reason = time.unit_s, "its name says so"
        elif ticks_s:
            unit_s = next((tick for tick in ticks_s if step * tick > 1 / FASTEST_HZ), ticks_s[0])
            reason = "the device counts so"
        else:
            name, unit_s = self._unit_by_rate(plan, typical, numbers[same])
            reason = "no other unit gives a motion sensor's rate"
        step_s = step * unit_s
        if not (self.options.time_unit or time.parts) and (step_s < 1e-4 or step_s > 5):
            raise self._unclear_unit(plan, f"{step_s:.3g} s")
        zero, epoch, period_s = 0.0, Epoch(), 0.0
        if time.period:  # A counter may start anywhere.
            zero = float(numbers[np.isfinite(numbers)][0])
        elif name in _DAY_COUNTS:
            zero = float(int(typical))
            epoch = Epoch("date", (int(typical) - _DAY_COUNTS[name][2]) * DAY_S)
        elif UNIX_RANGE_S[0] < typical * unit_s < UNIX_RANGE_S[1]:
            zone = self.options.time_zone or self._local_zone(sample, numbers[0] * unit_s)
            epoch = unix_epoch(int(typical * unit_s), zone)
            zero = float(epoch.base_s * round(1 / unit_s, 9))
        elif any(part_s == 3600 for _, part_s in time.parts):
            epoch, period_s = Epoch("day"), float(DAY_S)
        if period := time.period or (2**32 if ticks_s else 0):
            period_s = period * unit_s
        return dataclasses.replace(
            plan, epoch=epoch, unit_s=unit_s, zero=zero, period_s=period_s, reason=reason
        )

    def _local_zone(self, sample: Block, first_s: float) -> str | None:
        """The offset that the first row shows. The one in that column's name is often wrong."""
        pattern = self.table.device and self.table.device.local_time
        names = [name for name in self.table.header if pattern and re.fullmatch(pattern, name)]
        cell = str(sample.columns[self.table.header.index(names[0])][0]) if names else ""
        local = pd.to_datetime(re.sub(r"\D", "", cell)[:14], format="%Y%m%d%H%M%S", errors="coerce")
        ahead_s = np.nan if pd.isna(local) else local.value / 1e9 - first_s
        if not abs(ahead_s) < 14.1 * 3600 or abs(ahead_s - 900 * round(ahead_s / 900)) > 60:
            return None
        hours, minutes = divmod(abs(round(ahead_s / 900)) * 15, 60)
        return f"{'-' if ahead_s < 0 else '+'}{hours:02}:{minutes:02}"

    def _unit_by_rate(
        self, plan: ClockPlan, typical: float, numbers: np.ndarray
    ) -> tuple[str, float]:
        """The unit's name, if it has one, and its worth in seconds."""
        step = usual_step(numbers)
        name, is_date = _guess_unit(typical, step)
        if not is_date and (tick_s := self._tick_by_rate(numbers, TIME_UNITS.get(name, 0.0))):
            return "", tick_s
        if not name:
            raise self._unclear_unit(plan, f"{step:.3g}")
        if name in _DAY_COUNTS:
            what = f"{name} days"
        else:
            what = f"Unix time in {name}" if is_date else name
        if what != "s":
            self.table.notes.add(f"Times were read as {what}; --time_unit changes that.")
        return name, TIME_UNITS[name]

    def _tick_by_rate(self, numbers: np.ndarray, guessed_s: float) -> float | None:
        """What a tick is worth at the stated rate, unless the guessed unit is likelier."""
        steps = np.diff(numbers[np.isfinite(numbers)])
        if not self.rate_hz or not len(steps) or np.mean(steps > 0) < 0.9 or (steps % 1).any():
            return None
        step = np.median(steps[steps > 0])
        tick_s = 1 / (self.rate_hz * steps[np.abs(steps - step) <= step / 2].mean())
        decimal_s = 10.0 ** round(np.log10(tick_s))
        is_decimal = abs(tick_s / decimal_s - 1) < 0.05
        if step == 1:
            self.table.notes.add("The time column counts samples, so the rate gave the times.")
            return tick_s
        if is_decimal and np.isclose(decimal_s, guessed_s, atol=0):
            return None
        if not is_decimal and 0 < step * guessed_s < 1 / SLOWEST_HZ:
            return None
        tick_s = decimal_s if is_decimal else tick_s
        self.table.notes.add(
            f"At {self.rate_hz:g} Hz, the time column counts in steps of {tick_s:.3g} s; "
            "--time_unit changes that."
        )
        return tick_s

    def _unclear_unit(self, plan: ClockPlan, step: str) -> InputError:
        counted = without_clock(plan) if plan.time and plan.time.unit_s else "--rate_hz"
        return InputError(
            f"{self.table.name}: column {plan.name or 'time'!r} advances by {step} a row, which "
            f"leaves its unit in doubt. Pass --time_unit ({', '.join(TIME_UNITS)}), or "
            f"{counted} if it counts samples."
        )
