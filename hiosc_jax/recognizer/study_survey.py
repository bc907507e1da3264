"""Says who does each of a study's candidates and for how long, and picks examples of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.splits import spread_evenly
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.study_observing import Observed
from hiosc_jax.study.finding import FEWEST_WEARERS
from hiosc_jax.study.recurring import Recurring, StudyCandidate

# A candidate has so many examples, each of another wearer, and a known activity so many.
_EXAMPLES, _KNOWN_EXAMPLES = 6, 3
# A wearer does a candidate if their sample has so many windows' length of it.
_LEAST_WINDOWS = 1.5


class Survey(NamedTuple):
    """Where a study's candidates are, for its page.

    Attributes:
      stretches: `subject, recording, start, end, candidate` of all that the samples hold. The
        candidate is an index.
      examples: Some of those, each with a `title`. Those of a known activity have a candidate of
        -1, and its index as `closest`.
      sampled_share: Of the time that was worn.
    """

    stretches: pd.DataFrame
    examples: pd.DataFrame
    sampled_share: float


def stretches_of(model: WindowModel, recurring: Recurring, wearer: Observed) -> pd.DataFrame:
    """The wearer's stretches of candidates that they do, and their best one of each class."""
    table = wearer.stretches(model, recurring)
    lengths_s, least_s = table["end"] - table["start"], _LEAST_WINDOWS * model.window_s
    strength = table["evidence"].where(table["candidate"] >= 0, table["p_value"])
    table["worth"] = strength * lengths_s.clip(upper=4 * model.window_s)
    is_enough = lengths_s.groupby(table["candidate"]).transform("sum") >= least_s
    known = table[table["candidate"] < 0].sort_values("worth")
    best_known = known.drop_duplicates("closest", keep="last")
    return pd.concat([table[is_enough & (table["candidate"] >= 0)], best_known])


def _examples(stretches: pd.DataFrame, most: int) -> pd.DataFrame:
    """The best of each wearer, for the better of the wearers."""
    best = stretches.sort_values("worth", ascending=False, kind="stable").drop_duplicates("subject")
    best = best.iloc[spread_evenly(np.arange(max(min(most, len(best)), len(best) // 2)), most)]
    places = best[["subject", "recording", "start"]].to_numpy()
    return best.assign(title=[f"{who}, {name} at {start_s:.0f} s" for who, name, start_s in places])


def surveyed(
    recurring: Recurring, stretches: pd.DataFrame, sampled_share: float
) -> tuple[Recurring, Survey]:
    """Keeps the candidates that enough wearers do, longest first, given their `stretches_of`."""
    found = stretches[stretches["candidate"] >= 0]
    totals = found.groupby("candidate").agg({"subject": "nunique", "seconds": "sum"})
    totals = totals[totals["subject"] >= FEWEST_WEARERS].sort_values("seconds", ascending=False)
    found = found.assign(candidate=totals.index.get_indexer(found["candidate"]))
    candidates, examples = [], [_examples(found[:0], 0)]
    for number, (old, wearers, seconds) in enumerate(totals.itertuples()):
        examples.append(_examples(found[found["candidate"] == number], _EXAMPLES))
        closest, titles = recurring.candidates[old].closest, tuple(examples[-1]["title"])
        title = f"candidate {number + 1}"
        candidates.append(StudyCandidate(title, closest, wearers, round(seconds, 1), titles))
    known = stretches[stretches["candidate"] < 0]
    for name in dict.fromkeys(candidate.closest for candidate in candidates):
        rows = known["closest"] == recurring.classes.index(name)
        examples.append(_examples(known[rows], _KNOWN_EXAMPLES))
    recurring = recurring.keeping(totals.index.to_numpy(int), tuple(candidates))
    shown = pd.concat(examples, ignore_index=True)
    return recurring, Survey(found[found["candidate"] >= 0], shown, sampled_share)
