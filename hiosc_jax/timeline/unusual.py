"""Tells an unusual wearer from a new activity: not one activity scores high, but most do."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.timeline.bouts import is_background
from hiosc_jax.timeline.discovery import Candidate, numbered

# An activity counts from so many windows' length on, and a wearer needs so many activities.
_LEAST_WINDOWS, _FEWEST_ACTIVITIES = 2, 3
# An activity scores high if half of its time is under this p-value. With three quarters, it is
# hardly ever done in a usual way.
_HIGH_P_VALUE, _HIGH_SHARE, _OWN_WAY_SHARE = 0.3, 0.5, 0.75
# A wearer who has less of their time flagged needs no remark.
_LEAST_FLAGGED_SHARE = 0.15


class UnusualWearer(NamedTuple):
    """Of their `activities`, those that score `high`; and those that nearly always do."""

    wearer: str
    recordings: list[str]
    activities: int
    high: list[str]
    own_ways: list[str]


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
        shares = totals["high_s"] / totals["seconds"]
        high, own_ways = ([*shares.index[shares >= s]] for s in (_HIGH_SHARE, _OWN_WAY_SHARE))
        flagged = np.average(own["activity"] == "unknown", weights=own["seconds"] + 1e-9)
        is_most = len(high) >= _FEWEST_ACTIVITIES and len(high) > len(totals) / 2
        if is_most and flagged > _LEAST_FLAGGED_SHARE:
            recordings = [*own["recording"].unique()]
            found.append(UnusualWearer(str(wearer), recordings, len(totals), high, own_ways))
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
            candidate.closest in wearer.own_ways and np.isin(recordings, wearer.recordings).all()
            for wearer in wearers
        )

    return numbered([candidate for candidate in candidates if not is_own_way(candidate)])
