"""Tells an unusual wearer from a new activity: not one activity scores high, but most do."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.timeline.bouts import is_background
from hiosc_jax.timeline.discovery import Candidate, numbered

# An activity counts from so many windows' length on, and a wearer needs so many activities.
_LEAST_WINDOWS, _FEWEST_ACTIVITIES = 2, 3
# An activity scores high if three quarters of its time are under this p-value.
_HIGH_P_VALUE, _HIGH_SHARE = 0.2, 0.75
# More than this share of a wearer's activities must do so.
_UNUSUAL_SHARE = 0.6


class UnusualWearer(NamedTuple):
    """`high` names those of their `activities` that score high throughout."""

    wearer: str
    recordings: list[str]
    high: list[str]
    activities: int


def unusual_wearers(
    bouts: pd.DataFrame, subjects: Mapping[str, str], window_s: float
) -> list[UnusualWearer]:
    """`subjects` says whose each recording is. One that has none is a wearer by itself."""
    bouts = bouts[~is_background(bouts)]
    seconds = (bouts["end"] - bouts["start"]).astype(float)
    table = bouts.assign(
        wearer=[subjects.get(name) or name for name in bouts["recording"]],
        seconds=seconds,
        high_s=seconds * (bouts["p_value"] < _HIGH_P_VALUE),
    )
    found = []
    for wearer, own in table.groupby("wearer", sort=False):
        totals = own.groupby("closest")[["seconds", "high_s"]].sum()
        totals = totals[totals["seconds"] >= _LEAST_WINDOWS * window_s]
        high = totals.index[totals["high_s"] >= _HIGH_SHARE * totals["seconds"]].tolist()
        if len(high) >= max(_FEWEST_ACTIVITIES, _UNUSUAL_SHARE * len(totals)):
            found.append(
                UnusualWearer(str(wearer), [*own["recording"].unique()], high, len(totals))
            )
    return found


def without_own_ways(
    candidates: Sequence[Candidate], wearers: Sequence[UnusualWearer]
) -> list[Candidate]:
    """Drops a candidate that only one unusual wearer does, if it is their way of a known activity.

    It is that if it is closest to an activity which they never do in a usual way.
    """

    def is_own_way(candidate: Candidate) -> bool:
        recordings = candidate.intervals["recording"]
        return any(
            candidate.closest in wearer.high and np.isin(recordings, wearer.recordings).all()
            for wearer in wearers
        )

    return numbered([candidate for candidate in candidates if not is_own_way(candidate)])
