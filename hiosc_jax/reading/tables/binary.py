"""Presents a binary recording as a table, so that it is checked and cut up like any other."""

import itertools
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa

from hiosc_jax.reading.devices import actigraph, axivity, geneactiv
from hiosc_jax.reading.devices.stretch import Stretch
from hiosc_jax.reading.notes import EmptyFileError, NoSignalError, Notes
from hiosc_jax.reading.tables.decoding import file_chunks
from hiosc_jax.reading.tables.table import Block, Table

_HEADER = ["time", *(f"acc_{a} (g)" for a in "xyz"), *(f"gyro_{a} (deg/s)" for a in "xyz")]
# More samples than any block of these formats has.
_HELD_SAMPLES = 1000


def binary_table(open_file: Callable[[], IO[bytes]], name: str) -> Table:
    """Opens a .gt3x, .agdc, .cwa or GENEActiv .bin file; the last two may be packed."""
    notes = Notes()
    stretches = _stretches(open_file, name, notes)
    first = next(stretches, None)
    if first is None:
        raise EmptyFileError(f"{name} holds no samples. Download it from the device again.")
    width, zero_ns = first.values.shape[1], first.time_ns[0] // 10**9 * 10**9

    def blocks() -> Iterator[Block]:
        row = 1
        for stretch in itertools.chain([first], stretches):
            since_zero = pa.array(stretch.time_ns - zero_ns, pa.duration("ns"))
            columns = [since_zero, *map(pa.array, np.ascontiguousarray(stretch.values.T))]
            yield Block(columns, row + np.arange(len(since_zero)))
            row += len(since_zero)

    header, start = _HEADER[: 1 + width], pd.Timestamp(zero_ns)
    return Table(
        name,
        header,
        blocks(),
        notes,
        start=start,
        utc_offset_s=first.utc_offset_s,
        repeats_when_still=first.repeats_when_still,
        dialect="a binary recording",
    )


def _stretches(open_file: Callable[[], IO[bytes]], name: str, notes: Notes) -> Iterator[Stretch]:
    with open_file() as file:
        is_zip = file.read(2) == b"PK"
        file.seek(0)
        if is_zip and name.lower().endswith((".gt3x", ".agdc")):
            yield from actigraph.stretches(file, name, notes)
            return
        chunks = file_chunks(file, name)
        start = next(chunks, b"")
        for maker in (axivity, geneactiv):
            if start.startswith(maker.MARK):
                content = itertools.chain([start], chunks)
                found = _alike(maker.stretches(content, name, notes))
                yield from _evenly_timed(found, maker.DRIFT_SAMPLES)
                return
    with open_file() as file:
        if not file.read(4096).strip(b"\0"):
            raise EmptyFileError(
                f"{name} is empty or all zeros. Download it from the device again."
            )
    raise NoSignalError(
        f"{name} is not a recording of ActiGraph (.gt3x, .agdc), Axivity (.cwa) or GENEActiv "
        "(.bin). Export it as CSV."
    )


def _alike(stretches: Iterator[Stretch]) -> Iterator[Stretch]:
    """Those that have samples, of the same sensors as the first."""
    width = 0
    for stretch in (stretch for stretch in stretches if len(stretch.time_ns)):
        if stretch.values.shape[1] == (width := width or stretch.values.shape[1]):
            yield stretch


def _evenly_timed(stretches: Iterator[Stretch], drift_samples: float) -> Iterator[Stretch]:
    """Spreads each block's samples up to the start of the next.

    They come at the nominal rate from their block's stamp, but a sensor runs a few percent fast or
    slow, which would leave a hole or an overlap after every block.
    """
    if (held := next(stretches, None)) is None:
        return
    for later in itertools.chain(stretches, [None]):
        time_ns, values = held.time_ns, held.values
        if later is not None:
            time_ns, values = np.append(time_ns, later.time_ns), np.vstack([values, later.values])
        steps = np.diff(time_ns)
        nominal = np.median(steps[:_HELD_SAMPLES]) if len(steps) else 0
        starts = np.append(0, np.flatnonzero(np.abs(steps - nominal) > 1000) + 1)
        counts = np.diff(starts, append=len(time_ns))
        slack = np.append(steps[starts[1:] - 1] - nominal, 0)
        # More than that is a gap, or a clock that was set.
        slack[np.abs(slack) > nominal * np.minimum(counts / 5, drift_samples)] = 0
        within = np.arange(len(time_ns)) - np.repeat(starts, counts)
        even = time_ns + (within * np.repeat(slack / counts, counts)).astype(np.int64)
        # The last block waits for the one after it.
        done = len(even) if later is None else max(starts[-1], len(even) - _HELD_SAMPLES)
        if done:
            yield Stretch(even[:done], values[:done])
        held = Stretch(time_ns[done:], values[done:])
