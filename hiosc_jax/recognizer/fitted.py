"""A model together with what its training left beside it, which is all that a folder holds."""

import dataclasses
from typing import NamedTuple

import pandas as pd

from hiosc_jax.background.learnt import Background
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.wearer import Wearer
from hiosc_jax.recognizer.yardstick import Yardstick
from hiosc_jax.study.excerpts import Roster
from hiosc_jax.study.recurring import Recurring
from hiosc_jax.study.shift import Shift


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
    """A model, and what adapting it needs of the training people, if they could show it.

    Attributes:
      yardstick: For adapting to a wearer.
      roster: For adapting to a study.
    """

    yardstick: Yardstick | None
    roster: Roster | None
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

    @property
    def study(self) -> Recurring | None:
        return self.revision(Recurring)

    @property
    def study_findings(self) -> tuple[str, ...]:
        """How the study that it was adapted to differs from the training data, in sentences."""
        return shift.findings if (shift := self.revision(Shift)) else ()

    @property
    def candidates(self) -> pd.DataFrame:
        """What recurs in that study: `candidate, wearers, seconds, closest, activity`.

        The last is the name that it was given, if any.
        """
        found = self.study.candidates if self.study else ()
        rows = [(c.title, c.wearers, c.seconds, c.closest, c.activity) for c in found]
        return pd.DataFrame(
            rows, columns=["candidate", "wearers", "seconds", "closest", "activity"]
        )
