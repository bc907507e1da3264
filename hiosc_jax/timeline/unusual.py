"""Tells an unusual wearer from a new activity: not one activity scores high, but most do."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.timeline.bouts import is_background
from hiosc_jax.timeline.discovery import Candidate, numbered

# An activity counts from so many windows on, and a wearer needs so many activities.
_FEWEST_WINDOWS, _FEWEST_ACTIVITIES = 3, 3
# An activity scores high if half of its time is under this p-value. With three quarters, it is
# hardly ever done in a usual way.
_HIGH_P_VALUE, _HIGH_SHARE, _OWN_WAY_SHARE = 0.2, 0.5, 0.75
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
    timeline: pd.DataFrame, bouts: pd.DataFrame, subjects: Mapping[str, str]
) -> list[UnusualWearer]:
    """`subjects` says whose each recording is. One that has none is a wearer by itself.

    It goes by windows, since activities that are flagged one after another are a single bout.
    """
    windows = timeline.rename(columns={"start_s": "start", "end_s": "end"})
    half_s, background = (windows["end"] - windows["start"]) / 2, is_background(bouts)
    table = windows.assign(
        wearer=windows["recording"].map(lambda name: subjects.get(name) or name),
        high=windows["p_value"] < _HIGH_P_VALUE,
        flagged=overlap_s(windows, bouts[bouts["activity"] == "unknown"]) > half_s,
    )
    counted = (table["status"] != "no_data") & (overlap_s(windows, bouts[background]) < half_s)
    found = []
    for wearer, own in table[counted].groupby("wearer", sort=False):
        by_activity = own.groupby("closest")["high"]
        shares = by_activity.mean()[by_activity.size() >= _FEWEST_WINDOWS]
        high, own_ways = ([*shares.index[shares >= s]] for s in (_HIGH_SHARE, _OWN_WAY_SHARE))
        is_most = len(high) >= _FEWEST_ACTIVITIES and len(high) > len(shares) / 2
        if is_most and own["flagged"].mean() > _LEAST_FLAGGED_SHARE:
            recordings = [*own["recording"].unique()]
            found.append(UnusualWearer(str(wearer), recordings, len(shares), high, own_ways))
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
