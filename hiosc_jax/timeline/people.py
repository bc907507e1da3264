"""Joins each wearer's recordings into one timeline, and adds it up."""

import collections
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import natural_key
from hiosc_jax.data.stretches import overlap_s, time_covered, without_time
from hiosc_jax.errors import InputError
from hiosc_jax.timeline.days import Day, activity_columns

MIN_WEAR_H = 10.0
# A device may take this long to go on in its next file, and still be in the same stillness.
_STILL_GAP_S = 60.0
# One bout goes on in the next file if that starts within this.
_BOUT_GAP_S = 1.0
_AMOUNTS = ["minutes", "bouts", "repetitions"]
_DAY_KEYS = ("subject", "date", "worn_minutes", "enough_wear")


class Placing(NamedTuple):
    """Where a recording lies in its wearer's life.

    Attributes:
      origin_s: Unix time at its start; None if it has no dates.
      still: `[start, end]` of any stillness that it begins or ends with, in its own seconds.
    """

    recording: str
    subject: str
    origin_s: float | None
    days: list[Day]
    still: list[list[float]]

    @classmethod
    def of_summary(cls, entry: Mapping[str, Any]) -> Self:
        """From one of the `recordings` of `summary.json`."""
        days = [Day(*day) for day in entry["days"]]
        return cls(entry["name"], entry["subject"] or "", entry["origin_s"], days, entry["still"])

    def for_summary(self) -> dict[str, Any]:
        return {"origin_s": self.origin_s, "days": list(map(list, self.days)), "still": self.still}

    @property
    def wearer(self) -> str:
        return self.subject or self.recording


def check_min_wear_h(hours: float) -> None:
    if not 0 <= hours <= 24:
        raise InputError(f"min_wear_h is {hours:g}, but must be from 0 to 24 hours, such as 10.")


def _by_wearer(placings: Iterable[Placing]) -> dict[str, list[Placing]]:
    """Each one's recordings in order of time, and those without dates last."""
    wearers = collections.defaultdict(list)
    for placing in sorted(placings, key=lambda one: (one.origin_s is None, one.origin_s)):
        wearers[placing.wearer].append(placing)
    return {name: wearers[name] for name in sorted(wearers, key=natural_key)}


def shared_non_wear(placings: Iterable[Placing], minutes: float) -> dict[str, list[list[float]]]:
    """Each recording's stillness that is time off the body only together with its neighbours'."""
    found: dict[str, list[list[float]]] = collections.defaultdict(list)
    for own in _by_wearer(placings).values():
        spans = sorted(
            (one.origin_s + span[0], one.origin_s + span[1], one.recording, span)
            for one in own
            if one.origin_s is not None
            for span in one.still
        )
        starts_s = np.array([start_s for start_s, *_ in spans])
        ends_s = np.maximum.accumulate([end_s for _, end_s, *_ in spans])
        breaks = np.flatnonzero(starts_s[1:] > ends_s[:-1] + _STILL_GAP_S) + 1
        for chain in np.split(np.arange(len(spans)), breaks):
            is_shared = len({spans[n][2] for n in chain}) > 1
            if is_shared and ends_s[chain[-1]] - starts_s[chain[0]] >= 60 * minutes:
                for *_, name, span in (spans[n] for n in chain):
                    found[name] += [span] if span[1] - span[0] < 60 * minutes else []
    return {name: spans for name, spans in found.items() if spans}


def trimmed(bouts: pd.DataFrame, gone: pd.DataFrame) -> pd.DataFrame:
    """Bouts without some time. One that is cut keeps its share of the repetitions."""
    is_cut = overlap_s(bouts, gone) > 1e-6
    if not is_cut.any():
        return bouts
    bouts = bouts.assign(row=np.arange(len(bouts)))
    parts = without_time(bouts[is_cut], gone)
    parts = parts[parts["end"] - parts["start"] > 1e-3]
    whole = bouts.iloc[parts["row"]].reset_index(drop=True).set_axis(parts.index)
    share = (parts["end"] - parts["start"]) / (whole["end"] - whole["start"])
    parts = parts.assign(repetitions=(parts["repetitions"] * share).round().astype("Int64"))
    for side in ("start", "end") if "start_time" in bouts else ():
        parts[f"{side}_time"] += pd.to_timedelta(parts[side] - whole[side], "s")
    kept = pd.concat([bouts[~is_cut], parts]).sort_values(["row", "start"], ignore_index=True)
    return kept.drop(columns="row")


def _one_timeline(
    own: Sequence[Placing], bouts_of: Callable[[str], pd.DataFrame]
) -> list[pd.DataFrame]:
    """Each recording's bouts, without the time that an earlier one has.

    `is_new` is false for a bout that only continues the last one of the file before.
    """
    tables, covered = [], np.empty((0, 2))
    last_s, last_activity = -np.inf, ""
    for placing in own:
        bouts = bouts_of(placing.recording).assign(is_new=True)
        if placing.origin_s is not None:
            earlier = pd.DataFrame(covered - placing.origin_s, columns=["start", "end"])
            bouts = trimmed(bouts, earlier.assign(recording=placing.recording))
        if placing.origin_s is not None and len(bouts):
            spans = bouts[["start", "end"]].to_numpy(float) + placing.origin_s
            goes_on = (np.abs(spans[:, 0] - last_s) < _BOUT_GAP_S) & (spans[:, 0] == spans[0, 0])
            bouts["is_new"] = ~(goes_on & (bouts["activity"] == last_activity))
            last_s, last_activity = max(
                (last_s, last_activity), (spans[-1, 1], bouts["activity"].iloc[-1])
            )
            opens = np.append(True, spans[1:, 0] > spans[:-1, 1] + 1e-3)
            unbroken = np.column_stack([spans[opens, 0], spans[np.roll(opens, -1), 1]])
            covered = np.concatenate([covered, unbroken])
        tables.append(bouts)
    return tables


def _amounts(bouts: pd.DataFrame, days: Sequence[Day], activities: Sequence[str]) -> np.ndarray:
    """`[days, activities, _AMOUNTS]`. A bout and its repetitions count on its first day."""
    start_s, end_s = np.array([(day.start_s, day.end_s) for day in days], float).T
    start_s[0], end_s[-1] = -np.inf, np.inf
    amounts = np.zeros((len(days), len(activities), len(_AMOUNTS)))
    for activity, own in bouts.groupby("activity"):
        spans, column = own[["start", "end"]].to_numpy(float), activities.index(str(activity))
        day = np.searchsorted(start_s, spans[:, 0], "right") - 1
        amounts[:, column, 0] = time_covered(spans, start_s, end_s) / 60
        amounts[:, column, 1] = np.bincount(day, own["is_new"], len(days))
        amounts[:, column, 2] = np.bincount(day, own["repetitions"].fillna(0), len(days))
    return amounts


def by_recording(bouts: pd.DataFrame) -> Callable[[str], pd.DataFrame]:
    rows = bouts.groupby("recording").indices
    return lambda name: bouts.iloc[rows.get(name, [])]


class People(NamedTuple):
    """The rows of `people.csv`, and those of `people_days.csv`."""

    totals: pd.DataFrame
    days: pd.DataFrame


def people_tables(
    placings: Iterable[Placing],
    bouts_of: Callable[[str], pd.DataFrame],
    classes: Sequence[str],
    min_wear_h: float,
) -> People:
    """`bouts_of` gives a recording's bouts, and is asked for one wearer's at a time."""
    activities, totals, day_rows = [*classes, "unknown"], [], []
    for wearer, own in _by_wearer(placings).items():
        by_date: dict[str, np.ndarray] = {}
        for placing, bouts in zip(own, _one_timeline(own, bouts_of), strict=True):
            days = placing.days or [Day("", 0, 0)]
            for day, amounts in zip(days, _amounts(bouts, days, activities), strict=True):
                by_date[day.date] = by_date.get(day.date, 0) + amounts
        worn = {date: by_date[date][:, 0].sum() for date in sorted(by_date) if date}
        full = [date for date, minutes in worn.items() if round(minutes, 4) >= 60 * min_wear_h]
        day_rows += [(wearer, d, worn[d], d in full, *by_date[d][:, 0]) for d in worn]
        table = pd.DataFrame(sum(by_date.values()), columns=_AMOUNTS)
        means = np.mean([by_date[date] for date in full], 0) if full else np.nan
        table["days"] = len(full) if worn else np.nan
        table[[f"{name}_a_day" for name in _AMOUNTS]] = means
        table.loc[table["repetitions"] == 0, ["repetitions", "repetitions_a_day"]] = np.nan
        totals.append(table.assign(subject=wearer, activity=activities))
    daily = ["days", *(f"{name}_a_day" for name in _AMOUNTS)]
    people = pd.concat(totals, ignore_index=True) if totals else pd.DataFrame()
    people = people.reindex(columns=["subject", "activity", *_AMOUNTS, *daily])
    people = people.round(4).astype(dict.fromkeys(["bouts", "repetitions", "days"], "Int64"))
    columns = [*_DAY_KEYS, *activity_columns(classes, _DAY_KEYS), "unknown"]
    return People(
        people if day_rows else people.drop(columns=daily),
        pd.DataFrame(day_rows, columns=columns).round(4),
    )
