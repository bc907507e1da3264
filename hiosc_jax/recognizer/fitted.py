"""A model together with what its training left beside it, which is all that a folder holds."""

import dataclasses
from typing import NamedTuple

import pandas as pd

from hiosc_jax.background.learnt import Background
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.wearer import Wearer
from hiosc_jax.recognizer.yardstick import Yardstick


class TrainingReport(NamedTuple):
    """What training has to say. No answer depends on it.

    Attributes:
      notes: Caveats, such as an optimistic false-alarm rate.
      person_rates: The share of each held-out person's known time that was flagged, sorted.
      held_out: The `naming_figures` of the folds' bouts, on the people whom each had held out.
      suggested_labels: Unlabelled stretches of the training data that look like an activity.
    """

    notes: tuple[str, ...]
    person_rates: tuple[float, ...] = ()
    held_out: pd.DataFrame | None = None
    suggested_labels: pd.DataFrame | None = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FittedModel(WindowModel):
    """The `yardstick` is what `adapt` needs of the training people, if they could show it."""

    yardstick: Yardstick | None
    report: TrainingReport

    @property
    def notes(self) -> tuple[str, ...]:
        return self.report.notes

    @property
    def held_out(self) -> pd.DataFrame | None:
        return self.report.held_out

    @property
    def suggested_labels(self) -> pd.DataFrame | None:
        return self.report.suggested_labels

    @property
    def background(self) -> Background | None:
        return self.revision(Background)

    @property
    def wearer(self) -> Wearer | None:
        return self.revision(Wearer)
