"""Finds the signs that a column with no role says whose rows are, or of which tier."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.errors import InputError, listed
from hiosc_jax.reading.labels.intervals import LABEL_FILE, Log
from hiosc_jax.reading.labels.owners import Owner
from hiosc_jax.reading.labels.spellings import NUMBER, all_match, kind_of_column
from hiosc_jax.reading.options import flag
from hiosc_jax.reading.tables.cells import loose_key

# Overlaps this brief come from rounding.
_SLIVER_S = 1e-3
# A column tells rows apart if it differs in this share of the pairs that lie over each other.
_TELLING_SHARE = 0.8
# With so many rows and no cell twice, a column numbers the rows or holds free text.
_MANY_ROWS = 6
_LIKELIEST_FIRST = ("tier", "person", "file", "other")


class Overlaps(NamedTuple):
    """Pairs of rows that share time, as `[pairs, 2]` arrays.

    Attributes:
      clashing: Those with different activities.
      parallel: Those that share over half of the shorter one, which no sloppy border does.
    """

    clashing: np.ndarray
    parallel: np.ndarray


def find_overlaps(log: Log, placed: pd.DataFrame) -> Overlaps:
    pairs, running = [], list[tuple[int, float, float]]()
    for row, start, end in placed[["start_s", "end_s"]].sort_values("start_s").itertuples():
        # A few are enough to show a column, and keep a file of equal rows from taking long.
        running = [other for other in running if other[2] > start + _SLIVER_S][-8:]
        for other, its_start, its_end in running:
            is_parallel = min(end, its_end) - start > min(end - start, its_end - its_start) / 2
            pairs.append((other, row, is_parallel))
        running.append((row, start, end))
    table = np.array(pairs, int).reshape(-1, 3)
    activities = log.rows["activity"].map(loose_key).to_numpy()[table[:, :2]]
    return Overlaps(table[activities[:, 0] != activities[:, 1], :2], table[table[:, 2] > 0, :2])


def _suspects(log: Log, adopted: list[str]) -> list[str]:
    """The columns that may part rows into groups, the likeliest first. Measurements do not."""
    others = log.others
    names = [
        name
        for name, cells in others.items()
        if name not in adopted and cells.nunique() > 1
        if not (all_match(cells, NUMBER) and cells.str.contains("[.,]").any())
    ]
    return sorted(
        names, key=lambda n: (_LIKELIEST_FIRST.index(kind_of_column(n)), others[n].nunique())
    )


def _column_of_overlaps(log: Log, overlaps: Overlaps, adopted: list[str]) -> str | None:
    """The column that tells apart the rows which lie over each other, if some of them clash."""
    if not len(overlaps.clashing):
        return None
    for name in _suspects(log, adopted):
        is_tier = kind_of_column(name) == "tier"
        pairs = overlaps.parallel
        cells = log.others[name].to_numpy()[pairs]
        differ = (cells[:, 0] != cells[:, 1]) & (cells != "").all(1)
        if len(pairs) and (differ.mean() >= _TELLING_SHARE or (is_tier and differ.any())):
            return name
    return None


def _column_of_owners(log: Log, rows: pd.Index, adopted: list[str]) -> str | None:
    """A column that names several people or observations among the rows of one recording."""
    for name in _suspects(log, adopted):
        is_owner = kind_of_column(name) in ("person", "file") and name != LABEL_FILE
        cells = log.others.loc[rows, name]
        if log.kind == "BORIS" and name.startswith("Media file"):  # One observation's videos.
            continue
        # Where no cell comes twice, it is as likely to number the rows.
        repeats = not log.others[name].is_unique or log.notation
        if is_owner and repeats and cells[cells != ""].nunique() > 1:
            return name
    return None


def column_of_shared_rows(log: Log, rows: pd.Index, adopted: list[str]) -> str | None:
    """A column that differs among rows which fit several recordings, and may say which."""
    for name in _suspects(log, adopted):
        cells, activities = log.others[name], log.rows["activity"]
        is_unique = cells.is_unique and len(cells) >= _MANY_ROWS
        per_activity = cells.groupby(activities).nunique()
        is_of_activity = not activities.is_unique and (per_activity == 1).all()
        is_of_rows = kind_of_column(name) == "tier" or is_unique or is_of_activity
        if not is_of_rows and cells[rows].nunique() > 1:
            return name
    return None


def check_one_owner(
    log: Log, rows: pd.Index, overlaps: Overlaps, adopted: list[str], owner: Owner
) -> None:
    """Stops if the `rows` that landed in one recording are of several people, or tiers."""
    subjects = log.rows.loc[rows, "subject"]
    subjects = subjects[(subjects != "") & ~subjects.map(loose_key).duplicated()]
    if len(subjects) > 1 and not owner.subject:
        one = flag("label_where", f"{log.roles['subject']}={subjects.iloc[0]}")
        raise InputError(
            f"{log.name}: rows of the subjects {listed(subjects, 6)} all fall in {owner.name!r}, "
            "which names no subject. Name the files after their subjects, or give those with "
            f"--path_pattern. To use one subject's rows, pass {one}."
        )
    if column := _column_of_overlaps(log, overlaps, adopted):
        raise refusal(log, rows, column, f"rows lie over each other in {owner.name!r}")
    if column := _column_of_owners(log, rows, adopted):
        raise refusal(
            log, rows, column, f"rows that may not belong together fall in {owner.name!r}"
        )


def refusal(log: Log, rows: pd.Index, column: str, problem: str) -> InputError:
    """Names a column that must not be dropped in silence, and the flags that settle it."""
    values = [cell for cell in log.others.loc[rows, column].unique() if cell]
    kind = kind_of_column(column)
    ways = [f"To use some rows only, pass {flag('label_where', f'{column}={values[0]}')}."]
    if column == LABEL_FILE:
        ways.insert(0, "Name each label file after its recording.")
    elif kind != "tier":
        role = "recording" if kind == "file" else "subject"
        ways.insert(0, f"If it names the {role}, pass {flag('label_columns', f'{role}={column}')}.")
    ways.append(f"To use them all, pass {flag('label_columns', f'-={column}')}.")
    return InputError(
        f"{log.name}: {problem}, and the column {column!r} tells them apart "
        f"({listed(values, 6)}). {' '.join(ways)}"
    )
