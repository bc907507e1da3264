"""The table of decisions, a row for each window."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TextIO

import numpy as np
import pandas as pd

from hiosc_jax.data.windows import Windows
from hiosc_jax.files import csv_text
from hiosc_jax.hierarchy import Tree
from hiosc_jax.timeline.moments import Scored
from hiosc_jax.timeline.repetitions import NONE

COLUMNS = (
    "recording",
    "start_s",
    "end_s",
    "status",
    "activity",
    "closest",
    "resembles",
    "confidence",
    "unknown_score",
    "p_value",
)


class Verdicts(NamedTuple):
    """A model's answers for some windows.

    Attributes:
      probs: `[windows, classes]`.
      unknown_score: `[windows]`; higher is more unknown.
      p_value: `[windows]`; a window is unknown where this is at most the false-alarm rate.
      node: `[windows]`, the tree node at which inference stopped.
    """

    probs: np.ndarray
    unknown_score: np.ndarray
    p_value: np.ndarray
    node: np.ndarray


class Decisions(NamedTuple):
    """Consecutive windows of one recording.

    Attributes:
      timeline: Their rows of the timeline.
      windows: `[rows, time, channels]` in SI units, NaN for `no_data`.
      truth: `[rows]`, the input's own labels, or "".
      warnings: Ways in which the input is unlike the training data, each said once.
      bouts: Those that have just ended, if any.
      moments: Those that have just become final. Like the bouts, they lag behind the windows.
      start_time: The date and time of the recording's start, if known.
      turn: How the signal was turned back, in words; empty if it was not.
      repetitions_s: The time of each repetition in the `bouts`.
    """

    timeline: pd.DataFrame
    windows: np.ndarray
    truth: np.ndarray
    warnings: tuple[str, ...]
    recording: str
    start_time: pd.Timestamp | None
    bouts: pd.DataFrame | None
    moments: Scored
    turn: str
    repetitions_s: np.ndarray = NONE


def timeline_rows(
    windows: Windows, verdicts: Verdicts | None, tree: Tree, unknown: np.ndarray
) -> pd.DataFrame:
    """The listed windows. `verdicts` and `unknown` are of the valid ones, if there are any."""
    count, valid = len(windows.start_s), windows.valid & windows.listed
    texts = {name: np.full(count, "", object) for name in COLUMNS[3:7]}
    numbers = {name: np.full(count, np.nan) for name in COLUMNS[7:]}
    texts["status"][:] = "no_data"
    if verdicts is not None:
        closest = np.array(tree.classes, object)[verdicts.probs.argmax(1)]
        texts["status"][valid] = np.where(unknown, "unknown", "known")
        texts["activity"][valid] = np.where(unknown, "unknown", closest)
        texts["closest"][valid] = closest
        texts["resembles"][valid] = np.array(tree.node_names, object)[verdicts.node]
        numbers["confidence"][valid] = verdicts.probs.max(1)
        numbers["unknown_score"][valid] = verdicts.unknown_score
        numbers["p_value"][valid] = verdicts.p_value
    start_s = windows.start_s.round(6)
    where = {"recording": windows.recording, "start_s": start_s, "end_s": windows.end_s.round(6)}
    if windows.start_time is not None:
        where["start_time"] = windows.start_time + pd.to_timedelta(start_s, "s")
    return pd.DataFrame({**where, **texts, **numbers})[windows.listed].reset_index(drop=True)


def join_timelines(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table from several, or an empty one with the same columns."""
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=list(COLUMNS))


def echo_rows(
    decisions: Iterable[Decisions], file: TextIO, bouts: bool = False
) -> Iterator[Decisions]:
    """Passes decisions on, printing their rows or their bouts as CSV as soon as they exist."""
    first = True
    for block in decisions:
        rows = block.bouts if bouts else block.timeline
        if rows is not None and len(rows):
            file.write(csv_text(rows, header=first))
            file.flush()
            first = False
        yield block
