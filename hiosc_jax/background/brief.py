"""Keeps brief activities that lie between long ones, such as a turn between two laps.

Names are averaged over several windows' length of activity, which would erase those. So the share
that they have of each moment is followed closely, and only the rest is averaged.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.scoring.voting import vote
from hiosc_jax.timeline.moments import running_mean, running_median

# An activity that usually lasts longer than this many windows survives the averaging.
_LONGEST_WINDOWS = 3
# The network that reads a moment's surroundings knows best what lies between two activities.
_VOTE = np.array([0.25, 0.75])


def brief_classes(known: pd.DataFrame, classes: Sequence[str], window_s: float) -> tuple[int, ...]:
    """Those whose labelled spans are usually brief, and usually touch another activity's."""
    brief = []
    for number, name in enumerate(classes):
        own, others = known[known["activity"] == name], known[known["activity"] != name]
        around = own.assign(start=own["start"] - window_s / 4, end=own["end"] + window_s / 4)
        is_brief = (own["end"] - own["start"]).median() <= _LONGEST_WINDOWS * window_s
        if is_brief and np.mean(overlap_s(around, others) > 0) > 0.5:
            brief.append(number)
    return tuple(brief)


def with_brief(
    averaged: np.ndarray, voters: np.ndarray, brief: Sequence[int], reach: int
) -> np.ndarray:
    """`[moments, classes]` probabilities, from those that were averaged and those that were not.

    Args:
      voters: `[(windows, surroundings), moments, classes]`.
      reach: A window's length in moments.
    """
    is_brief, sharp = np.isin(np.arange(averaged.shape[1]), brief), vote(voters, _VOTE)
    share = running_median(sharp[:, is_brief].sum(1), reach // 2)[:, None]

    def among(probs: np.ndarray, members: np.ndarray) -> np.ndarray:
        probs = (probs + 1e-12) * members
        return probs / probs.sum(1, keepdims=True).clip(1e-12)

    briefs, others = among(running_mean(sharp, reach), is_brief), among(averaged, ~is_brief)
    return share * briefs + (1 - share) * others
