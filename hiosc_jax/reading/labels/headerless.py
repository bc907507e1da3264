"""Label files with no header: Audacity's, ELAN's plain text, and a bare list of intervals."""

import dataclasses
import itertools
import re

import numpy as np
import pandas as pd

from hiosc_jax.reading.labels.sheet import Sheet
from hiosc_jax.reading.labels.spellings import holds_times

_DURATIONS = "Its second times lie before the first, so they were read as durations."


def with_guessed_roles(sheet: Sheet) -> Sheet:
    """Two columns of times side by side are the start and the end, and text is the activity."""
    names = list(sheet.cells)
    timed = [holds_times(sheet.cells[name]) for name in names]
    if len(names) == 3 and timed[0] and timed[1]:
        roles = dict(zip(("start", "end", "activity"), names, strict=True))
        return dataclasses.replace(sheet, roles=roles, kind="a table with no header, as Audacity's")
    sheet = dataclasses.replace(sheet, kind="a table with no header")
    if not any(timed):
        return sheet
    first = timed.index(True)
    times = names[first : first + len(list(itertools.takewhile(bool, timed[first:])))]
    after = names[first + len(times) :]
    if first in (1, 2) and after and (found := _as_elan(sheet, names[:first], times, after)):
        return found
    texts = [name for name in names if name not in times and sheet.cells[name].any()]
    if len(times) > 2 or len(texts) != 1:
        return sheet
    roles = dict(zip(("start", "end"), times, strict=False)) | {"activity": texts[0]}
    return dataclasses.replace(sheet, roles=roles)


def _seconds(cells: pd.Series) -> tuple[np.ndarray, str]:
    """By ELAN's formats, in which only milliseconds are written without a point; and which."""
    if cells.str.fullmatch(r"\d+:\d\d:\d\d[.,]\d+").all():
        seconds = pd.to_timedelta(cells.str.replace(",", ".")).dt.total_seconds()
        return seconds.to_numpy(), "stopwatch"
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)
    return (numbers / 1000, "ms") if cells.str.fullmatch(r"\d+").all() else (numbers, "s")


def _as_elan(sheet: Sheet, before: list[str], times: list[str], after: list[str]) -> Sheet | None:
    """ELAN writes the tier, the participant, each time in every format chosen, and the text.

    So the times are in runs that say the same, and a third run is the second less the first.
    """
    seconds, notations = zip(*(_seconds(sheet.cells[name]) for name in times), strict=True)
    for quantities in (3, 2):
        formats, spare = divmod(len(times), quantities)
        if spare or not formats:
            continue
        runs = np.reshape(seconds, (quantities, formats, -1))
        agree = np.allclose(runs, runs[:, :1], rtol=0, atol=0.002)
        adds_up = quantities == 2 or np.allclose(runs[1] - runs[0], runs[2], rtol=0, atol=0.002)
        # Two bare times after one column of text may be anybody's table.
        plain = quantities == 2 and formats == 1 and (len(before) == 1 or notations[0] != "s")
        if agree and adds_up and not (plain and sheet.cells[before[-1]].any()):
            second = "duration" if quantities == 2 and _are_durations(*runs[:, 0]) else "end"
            kept = {times[0]: "start", times[formats]: second, after[0]: "activity"}
            renames = kept | dict(zip(before, ("tier", "ELAN participant"), strict=False))
            renames |= {name: "ELAN file" for name in after[1:2] if _are_eafs(sheet.cells[name])}
            cells = sheet.cells.drop(columns=[name for name in times if name not in kept])
            roles = {role: role for role in kept.values()}
            # Whole numbers that nothing else vouches for are left open, as in any table.
            notation = (
                "" if notations == ("ms",) * len(times) and len(before) == 1 else notations[0]
            )
            return dataclasses.replace(
                sheet,
                notes=(*sheet.notes, *([_DURATIONS] if second == "duration" else [])),
                cells=cells.rename(columns=renames),
                kind="ELAN",
                roles=roles,
                notation=notation,
            )
    return None


def _are_durations(starts: np.ndarray, seconds: np.ndarray) -> bool:
    """Nothing says whether the second times are ends. Most of them being early shows it."""
    return bool(np.mean(seconds < starts) >= 0.5)


def _are_eafs(cells: pd.Series) -> bool:
    return bool(cells.str.contains(r"\.eaf$", flags=re.IGNORECASE).all())
