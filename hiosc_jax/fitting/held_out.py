"""The time that a fold kept from its model, scored once for all that is calibrated on it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.splits import Split
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.recognizer.core import Assessment, WindowModel
from hiosc_jax.recognizer.passages import Passages, Stretches
from hiosc_jax.scoring.calibration import pooled_scores


class HeldOutTime(NamedTuple):
    """A fold's model, and what it makes of `passages` of the recordings that it never saw.

    Attributes:
      known: The spans of the activities that are calibrated on, and `background` those of that.
      barred: The time in those recordings that is not held out, or is of an unknown activity.
    """

    model: WindowModel
    split: Split
    known: pd.DataFrame
    background: pd.DataFrame
    barred: pd.DataFrame
    passages: Passages
    assessment: Assessment

    def moments_in(self, stretches: Stretches, spans: pd.DataFrame) -> pd.DataFrame:
        """`subject` and `score` of each moment of `stretches` that lies in `spans`."""
        names = np.array([name for name, _ in stretches], object)
        table = pd.DataFrame(
            {
                "recording": names.repeat([len(moments.score) for _, moments in stretches]),
                "start": np.concatenate([moments.start_s for _, moments in stretches]),
                "end": np.concatenate([moments.end_s for _, moments in stretches]),
                "score": np.concatenate([moments.score for _, moments in stretches]),
            }
        )
        return with_subjects(table, spans, 0.5)


def with_subjects(table: pd.DataFrame, spans: pd.DataFrame, least_share: float) -> pd.DataFrame:
    """The rows that have more than `least_share` of their time in `spans`, and whose each is."""
    table = table[overlap_s(table, spans) > least_share * (table["end"] - table["start"])]
    subjects = dict(zip(spans["recording"], spans["subject"], strict=True))
    return table.assign(subject=table["recording"].map(subjects))


def pooled(table: pd.DataFrame) -> np.ndarray:
    """`pooled_scores` of a table's `score` and `subject`."""
    return pooled_scores(table["score"].to_numpy(), pd.factorize(table["subject"])[0])
