"""Works out what columns hold from their content alone, for tables whose names do not say."""

import itertools

import numpy as np
import pyarrow as pa

from hiosc_jax.data.channels import AXES, GRAVITY
from hiosc_jax.reading.columns.time_columns import advances, holds_dates, shows_dates
from hiosc_jax.reading.physics import DEGREE, Size, measure_tilt
from hiosc_jax.reading.tables.cells import rough_numbers
from hiosc_jax.reading.tables.table import Block

_SAMPLED_ROWS = 20_000
_MOST_COLUMNS = 50
# Stands in for the rate, which is not known yet.
_USUAL_RATE_HZ = 50.0


def guess_names(first: Block) -> tuple[list[str], bool]:
    """A name for each column, `-` where there is none; and whether they are safe to use unasked.

    They are if a clock is followed by just one sensor; if the gyroscope explains the tilt of
    gravity; or if dates and acceleration in g come first, as in Axivity's export.
    """
    cells = [column[:_SAMPLED_ROWS] for column in first.columns[:_MOST_COLUMNS]]
    numbers = np.column_stack([rough_numbers(column) for column in cells])
    names = ["-"] * len(first.columns)
    clocks = [at for at, column in enumerate(cells) if _is_clock(column, numbers[:, at])]
    time = max(clocks, key=lambda at: shows_dates(cells[at]), default=None)
    free = np.isfinite(numbers).mean(0) > 0.5
    free[clocks] = False
    triples: list[int] = []
    is_constant = np.fmin.reduce(numbers) == np.fmax.reduce(numbers)
    for is_free, run in itertools.groupby(range(len(cells)), lambda at: free[at]):
        columns = list(run)
        # Such as a wearer's number before the axes.
        while len(columns) % 3 and len(columns) > 3 and is_constant[columns[0]]:
            columns = columns[1:]
        # Elsewhere, nothing tells at which column a sensor's three begin.
        if is_free and (len(columns) % 3 == 0 or columns[0] - 1 in clocks):
            triples += columns[:-2:3]
    if time is not None:
        names[time] = "time"
    rows = np.isfinite(numbers[:, free]).all(1)
    if not triples or not rows.any():
        return names, False
    vectors = {at: numbers[rows, at : at + 3] for at in triples}
    if time is not None and len(names) == 4:
        names[triples[0] : triples[0] + 3] = AXES
        return names, True
    sizes = {at: Size.of(vectors[at], _USUAL_RATE_HZ) for at in triples}
    acc = next((at for at in triples if 0.7 < _in_g(sizes[at]) < 1.4), None)
    if acc is None:
        return names, False
    names[acc : acc + 3] = [f"acc_{axis}" for axis in AXES]
    all_numbers = free.sum() + len(clocks) == len(names)
    is_axivity = (time, acc, sizes[acc].gravity_scale) == (0, 1, GRAVITY) and shows_dates(cells[0])
    safe = bool(all_numbers and is_axivity)
    seconds = np.arange(rows.sum()) / _USUAL_RATE_HZ
    for at in (at for at in triples if at != acc):
        tilt = measure_tilt(seconds, vectors[acc], vectors[at])
        # Light, temperature and battery, which Axivity may add instead, are positive and steady.
        steps = np.diff(vectors[at], axis=0)
        noisy = (np.minimum((steps > 0).sum(0), (steps < 0).sum(0)) > len(steps) / 5).all()
        in_degrees = safe and at == 4 and bool(noisy or (vectors[at] < 0).any())
        if in_degrees or (tilt and tilt.is_clear and tilt.scale > DEGREE / 10):
            unit = " (deg/s)" if in_degrees else ""
            names[at : at + 3] = [f"gyro_{axis}{unit}" for axis in AXES]
            return names, in_degrees or (time is not None and len(names) == 7)
    return names, safe and not (numbers[:, 4:] < 0).any()


def holds_gravity(first: Block, column: int) -> bool:
    """Whether three columns, from this one on, have the steady size of gravity in any unit."""
    vectors = np.column_stack(
        [rough_numbers(cells) for cells in first.columns[column : column + 3]]
    )
    vectors = vectors[np.isfinite(vectors).all(1) & vectors.any(1)]
    if not len(vectors):
        return False
    size = Size.of(vectors, _USUAL_RATE_HZ)
    return size.low > 0.4 * size.mean and (0.7 < _in_g(size) < 1.4 or not (vectors % 1).any())


def _in_g(size: Size) -> float:
    """About how many g it has, if the signal holds gravity; else 0."""
    return (size.mean + size.rest) / 2 * (size.gravity_scale or 0) / GRAVITY


def _is_clock(cells: pa.Array, numbers: np.ndarray) -> bool:
    if holds_dates(cells):
        return True
    return len(numbers) > 2 and advances(cells) and bool(np.mean(np.diff(numbers) > 0) > 0.8)
