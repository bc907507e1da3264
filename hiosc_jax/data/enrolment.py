"""Splits a person's labelled time into examples to adapt with, and later time to be judged on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.study import Study


def split_for_enrolment(
    spans: pd.DataFrame, seconds: float, window_s: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first `seconds` of each person's activities in `spans`, and the spans that are later.

    Later means in another recording if the activity has one, since signal right after the examples
    resembles them too well. Otherwise it is after a gap of half a window, and the examples are cut
    short if that leaves no window.
    """
    spans = spans.assign(length=spans["end"] - spans["start"])
    keys = [spans["subject"], spans["activity"]]
    length_s, last = (
        spans["length"].groupby(keys),
        spans["recording"].groupby(keys).transform("last"),
    )
    before_s, is_last = length_s.cumsum() - spans["length"], spans["recording"] == last
    alone = is_last.groupby(keys).transform("all")
    allowed_s = np.minimum(seconds, (length_s.transform("sum") - 1.5 * window_s).clip(0))
    allowed_s = allowed_s.where(alone, seconds * ~is_last)
    taken_s = (allowed_s - before_s).clip(0, spans["length"])
    used = (taken_s > 0).groupby([*keys, spans["recording"]]).transform("any")
    skipped_s = ((allowed_s + window_s / 2 - before_s).clip(0) * used).where(alone | ~used, np.inf)
    examples = spans.assign(end=spans["start"] + taken_s)[taken_s > 0]
    later = spans.assign(start=spans["start"] + skipped_s, other_trial=~alone)
    return examples, later[later["start"] < later["end"]]


def clips_of(study: Study, spans: pd.DataFrame) -> Iterator[Recording]:
    """Each span as a labelled recording of its own, in the order of the study."""
    places = spans.groupby("recording").indices
    bounds, names = spans[["start", "end"]].to_numpy(float), spans["activity"].to_numpy()
    origins_s: dict[int, float] = {}
    for piece in study.named(places):
        for row in places[piece.name]:
            first, stop = np.searchsorted(piece.time_s, bounds[row] - 1e-5)
            if stop > first:
                continues = row in origins_s
                origin_s = origins_s.setdefault(row, piece.time_s[first])
                yield Recording(
                    f"{piece.name} at {origin_s:.1f} s",
                    piece.time_s[first:stop] - origin_s,
                    piece.values[first:stop],
                    piece.channels,
                    np.zeros(stop - first, int),
                    (names[row],),
                    piece.subject,
                    continues=continues,
                )
