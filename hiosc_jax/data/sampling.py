"""Samples long recordings in passages, so that work on them stays bounded."""

import numpy as np
import pandas as pd

from hiosc_jax.data.splits import evenly_kept

# Spans that are few and far between take at most this many times their own time with them.
_MOST_SURROUNDINGS = 4


def passages_over(spans: pd.DataFrame, passage_s: float, most_s: float = np.inf) -> pd.DataFrame:
    """Evenly spread passages with about `most_s` of the `spans`, alike for each person.

    Both tables have `recording, subject, start, end`. Passages start at multiples of `passage_s`.
    """
    # With a margin, so that a span keeps its surroundings.
    bounds = (spans[["start", "end"]].to_numpy() / passage_s + (-0.2, 1.2)).clip(0).astype(int)
    table = spans[["recording", "subject"]].assign(number=[range(*pair) for pair in bounds])
    table = table.explode("number").drop_duplicates()
    seconds = (spans["end"] - spans["start"]).groupby(spans["subject"]).sum()
    seconds = seconds.clip(lower=table["subject"].value_counts() * passage_s / _MOST_SURROUNDINGS)
    shares = (most_s / max(len(seconds), 1) / seconds).clip(upper=1)
    people = table["subject"].to_numpy(object)
    table = table[evenly_kept(people, shares[people].to_numpy())]
    start_s = table["number"].astype(float) * passage_s
    return table.drop(columns="number").assign(start=start_s, end=start_s + passage_s)
