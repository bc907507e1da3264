"""From a run's trained members to its recognizer."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.background.training import Observers, TrainingOptions, train_observers
from hiosc_jax.config import load_config
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.errors import listed
from hiosc_jax.fitting.assembly import Models, assemble, fit_naming
from hiosc_jax.fitting.calibration import calibrate, held_out_figures
from hiosc_jax.fitting.folds import fit_folds
from hiosc_jax.fitting.held_out import HeldOutTime, held_out_times
from hiosc_jax.fitting.planning import Run
from hiosc_jax.fitting.rehearsal import fit_yardstick
from hiosc_jax.fitting.roster import fit_roster
from hiosc_jax.hierarchy import Tree
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.fitted import TrainingReport
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.profile import Profile
from hiosc_jax.timeline.counting import learn_paces
from hiosc_jax.timeline.naming import unmeasured
from hiosc_jax.timeline.repetitions import Pace
from hiosc_jax.training.members import Trained

# A network has not fitted if it gets less than this share of the way from guessing to perfect.
_LEAST_FIT = 0.6
_NO_BACKGROUND = (
    "The background was not learnt, since too little of it or of the activities could be held out. "
    "Record more people, or longer."
)


class Fit(NamedTuple):
    """A recognizer, and what only an evaluation needs of its training.

    Attributes:
      compared: For each scorer of `compare`, the model that it would have made.
      held_out_log_probs: Those from which the stopping thresholds came.
      training_accuracy: That of the networks alone; NaN if it has none.
      training_s: Its members' share of the devices' time, and the time to fit all else.
      recognizer_with: Makes the whole recognizer of a scorer of `compare`.
    """

    model: Recognizer
    compared: dict[str, WindowModel]
    held_out_log_probs: np.ndarray
    training_accuracy: float
    training_s: float
    recognizer_with: Callable[[str], Recognizer]


def _unfitted(run: Run, trained: Sequence[Trained], accuracy: float) -> list[str]:
    chance = 1 / len(run.classes)
    if not accuracy - chance < _LEAST_FIT * (1 - chance):
        return []
    advice = "Raise --config.train.epochs"
    if any(len(member.history) < run.config.train.epochs for member in trained):
        advice = "It stopped early, so raise --config.train.patience"
    # Rounded, so that an evaluation's runs do not each add a line.
    return [
        f"The network of {run.config.name} has not fitted its own training data: it names about "
        f"{round(accuracy, 1):.0%} of it rightly. {advice} or change "
        "--config.train.learning_rate, or give one name to activities that look the same."
    ]


def _unmeasured(run: Run, figures: pd.DataFrame) -> tuple[str, ...]:
    """Thin classes have a caveat already."""
    if not (names := [name for name in unmeasured(figures) if name not in run.thin]):
        return ()
    return (
        f"None of {listed(names)} could be held out, so the threshold goes by the other "
        "activities, and more of a new person's time in these will be flagged. Record more people "
        "doing them.",
    )


def _paces(run: Run) -> dict[str, Pace]:
    """From the counted sets that the run learns from, and that touch no other time."""
    if run.study is None or run.study.sets.empty:
        return {}
    sets, others = run.study.sets, np.setdiff1d(np.arange(len(run.windows)), run.offered)
    is_learnt = overlap_s(sets, run.windows.spans(run.rows)) > 0
    is_learnt &= overlap_s(sets, run.windows.spans(others)) == 0
    return learn_paces(run.study, sets[is_learnt], run.classes)


def learn_background(
    run: Run, model: WindowModel, workdir: Path | None = None, progress: bool = False
) -> tuple[Observers | None, list[HeldOutTime]]:
    """The run's background if it can be learnt, and the held-out time that `model` then gets."""
    options = TrainingOptions(run.config, run.seed, run.name, workdir, progress)
    observers = train_observers(run.background_plan, options) if run.background else None
    # Only now, or both would be in memory at once.
    times = held_out_times(model, run)
    observed = [one for one in times if observers and one.number in observers.by_fold]
    return (observers, observed) if observed else (None, times)


def finish(
    run: Run,
    tree: Tree,
    trained: Sequence[Trained],
    workdir: Path | None = None,
    progress: bool = False,
) -> Fit:
    begun = time.monotonic()
    folds, profile = fit_folds(run, trained), Profile.fit(run.windows, run.rows)
    naming = fit_naming(run, folds)
    plain = assemble(run, tree, profile, folds, naming, run.config.scorer)
    observers, times = learn_background(run, plain.final, workdir, progress)
    notes = (*run.caveats, *_unfitted(run, trained, folds.training_accuracy))
    if run.background:
        notes += observers.notes if observers else (_NO_BACKGROUND,)
    paces = _paces(run)

    def recognizer(models: Models) -> Recognizer:
        model, yardstick, roster, report = models.final, None, None, TrainingReport(notes)
        if times and run.study is not None:
            calibrated = calibrate(models, times, observers)
            model = calibrated.models.final
            yardstick = fit_yardstick(models, times, run.study, run, calibrated.plain)
            roster = fit_roster(calibrated)
            figures = held_out_figures(calibrated, run.study, run)
            suggested = observers.suggested_labels if observers else None
            report = TrainingReport(
                notes + _unmeasured(run, figures), calibrated.person_rates, figures, suggested
            )
        fields = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
        fields["paces"] = paces
        return Recognizer(**fields, yardstick=yardstick, roster=roster, report=report)

    def recognizer_with(scorer: str) -> Recognizer:
        its_run = dataclasses.replace(run, config=load_config(run.config, {"scorer": scorer}))
        return recognizer(assemble(its_run, tree, profile, folds, naming, scorer))

    def with_scorer(scorer: str) -> WindowModel:
        """Only its windows are judged, which held-out time changes only through a background."""
        models = assemble(run, tree, profile, folds, naming, scorer)
        return (calibrate(models, times, observers).models if observers else models).final

    model = recognizer(plain)
    training_s = time.monotonic() - begun + sum(member.seconds for member in trained)
    return Fit(
        model,
        {scorer: with_scorer(scorer) for scorer in run.config.compare},
        naming.log_probs,
        folds.training_accuracy,
        training_s,
        recognizer_with,
    )
