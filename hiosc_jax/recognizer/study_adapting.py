"""Adapts a model to a study, from many wearers' recordings that need no labels."""

import contextlib
import dataclasses
import itertools
import logging
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

import hiosc_jax
from hiosc_jax.config import load_config
from hiosc_jax.data.splits import spread_evenly
from hiosc_jax.data.wear.stages import WearSettings
from hiosc_jax.errors import InputError, listed
from hiosc_jax.inputs.ahead import map_ahead
from hiosc_jax.inputs.sources import NO_RECORDINGS, session_jobs
from hiosc_jax.paths import is_address
from hiosc_jax.reading.options import ReadOptions
from hiosc_jax.reading.session import Session
from hiosc_jax.recognizer.core import THREADS, WindowModel, single_threaded_blas
from hiosc_jax.recognizer.fitted import FittedModel
from hiosc_jax.recognizer.study_device import device_findings, find_device
from hiosc_jax.recognizer.study_observing import Observed, observe, sample_windows
from hiosc_jax.recognizer.study_survey import Survey, stretches_of, surveyed
from hiosc_jax.study.drawing import Plan
from hiosc_jax.study.excerpts import Roster
from hiosc_jax.study.finding import FEWEST_WEARERS, Recurrences, find_recurrences
from hiosc_jax.study.recurring import Recurring, StudyCandidate
from hiosc_jax.study.sampling import StudySample
from hiosc_jax.study.shift import Shift, follow, moved_classes

logger = logging.getLogger(__name__)

_Model = TypeVar("_Model", bound=FittedModel)
# So many wearers are compared with each other. The rest are judged by them, as later wearers are.
_MOST_COMPARED = 32
_DEVICE_WINDOWS = 128


def _plain_model(model: _Model) -> _Model:
    """Without an earlier study. Refuses one that cannot be adapted."""
    if model.wearer is not None:
        raise InputError(
            "This model is adapted to one wearer. Adapt the model that it came from to the study, "
            "and then that one to the wearer."
        )
    if model.roster is None:
        raise InputError(
            "This model holds no excerpts of its training people, with which a study's wearers are "
            "compared. It is too old, or fewer than two named people were held out in training. "
            "Train it again with `hiosc train`, on several people with a `subject` each."
        )
    if model.study is not None:
        logger.warning("This model was adapted to a study before. That is replaced, names and all.")
    return model.without(Shift, Recurring)


def _too_few(names: Sequence[str], what: str = "") -> InputError:
    return InputError(
        f"A study needs {FEWEST_WEARERS} or more wearers, so that an activity can recur, and this "
        f"has {len(names)}{what}{f' ({listed(names)})' if names else ''}. Add recordings of "
        "others, or adapt to one wearer from a few labels, without --study."
    )


@contextlib.contextmanager
def sampled(
    model: FittedModel,
    data: Any,
    workdir: Path | None,
    progress: bool,
    read_options: Mapping[str, Any],
) -> Iterator[StudySample]:
    """Reads the study, unless `model` cannot be adapted. Without a `workdir`, nothing resumes."""
    _plain_model(model.without(Recurring))
    session = Session(ReadOptions.parse(dict(read_options)))
    plan = Plan(model.spec, model.channels, WearSettings.of(model.config))
    with contextlib.ExitStack() as stack:
        if workdir is None or is_address(workdir):
            workdir = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        sample = StudySample(workdir, plan, (hiosc_jax.__version__, session.options))
        jobs: Iterable = session_jobs(data, session, whole=False)
        if not isinstance(data, Iterator):  # Listing its jobs would hold all of its signal.
            jobs = list(jobs)
            session.reserve(sample.resume(jobs))
        sample.read(jobs, progress)
        session.finish()
        for files, reason in sample.unreadable.items():
            logger.warning(f"Left out {files}: {reason}")
        if not sample.subjects:
            raise InputError(next(iter(sample.unreadable.values()), NO_RECORDINGS))
        if len(sample.subjects) < FEWEST_WEARERS:
            raise _too_few(sample.subjects)
        yield sample


def _observed(
    model: WindowModel, sample: StudySample, subjects: Sequence[str], progress: bool
) -> Iterator[Observed]:
    # The samples have been through the stages of wear already.
    config = load_config(model.config, {"non_wear_min": 0.0, "calibrate_gravity": False})
    model = dataclasses.replace(model, config=config)
    each = map_ahead(lambda subject: observe(model, sample[subject]), subjects, THREADS)
    hidden = None if progress and subjects else True
    bar = tqdm(each, "Judging", len(subjects), unit="wearer", disable=hidden, leave=False)
    with single_threaded_blas():
        yield from (wearer for wearer in bar if wearer is not None)


def _with_device(model: _Model, sample: StudySample, subjects: Sequence[str]) -> _Model:
    most = -(-_DEVICE_WINDOWS // len(subjects))
    windows = np.concatenate([sample_windows(model, sample[name], most) for name in subjects])
    if not len(windows):
        raise InputError(f"No wearer has {model.window_s:g} s of unbroken signal. Record more.")
    matrix = find_device(model, windows)
    findings = tuple(device_findings(model.channels, matrix))
    return model.revised(Shift(matrix, None, findings)) if findings else model


def _joined(observed: Sequence[Observed]) -> Roster:
    if len(observed) < FEWEST_WEARERS:
        raise _too_few([seen.subject for seen in observed], " with anything but background")
    return Roster.join([seen.excerpts(number) for number, seen in enumerate(observed)])


def _standard(model: WindowModel) -> np.ndarray:
    return np.array([model.profile.feature_mean, model.profile.feature_scale])


def _following(
    model: _Model, roster: Roster, wearers: Roster, moved: tuple[int, int]
) -> tuple[_Model, Roster]:
    """The model that follows a study in which so many of so many classes moved, and its roster."""
    following, roster = follow(roster, wearers, _standard(model))
    device = model.revision(Shift) or Shift(np.eye(len(model.channels), dtype=np.float32), None, ())
    finding = (
        f"{moved[0]} of its {moved[1]} activities look unusual, so the people, the device or its "
        "place differ from training. The model follows that shift, and takes the study's usual "
        "scores for known. Check its names, and its false alarms, on a few labelled recordings."
    )
    return model.revised(Shift(device.matrix, following, (*device.findings, finding))), roster


def _recurring(
    model: WindowModel, found: Recurrences, observed: Sequence[Observed], sample: StudySample
) -> Recurring:
    """Its candidates have only their closest class so far."""
    wearers = _joined(observed).moments
    closest = [model.classes[wearers.probs[rows].sum(0).argmax()] for rows in found.members]
    subjects = tuple(seen.subject for seen in observed)
    fingerprints = {
        facts["fingerprint"]: number
        for number, subject in enumerate(subjects)
        for facts in sample.recordings[subject].values()
        if facts["fingerprint"]
    }
    return Recurring(
        classes=model.classes,
        standard=_standard(model),
        spread=model.plain_rule.spread,
        rate=model.false_alarm_rate,
        candidates=tuple(StudyCandidate("", name) for name in closest),
        regressions=found.regressions,
        known_moments=found.known_moments,
        known_windows=found.known_windows,
        subjects=subjects,
        fingerprints=fingerprints,
        study_size=len(sample.subjects),
    )


def adapted_to_study(model: _Model, sample: StudySample, progress: bool) -> tuple[_Model, Survey]:
    """See `Recognizer.adapt_to_study`."""
    model, roster = _plain_model(model), model.roster
    assert roster is not None
    recordings = [facts for found in sample.recordings.values() for facts in found.values()]
    if any(facts["labelled"] for facts in recordings):
        logger.warning("The recordings' labels are not used: adapting to a study needs none.")
    compared = spread_evenly(np.array(sample.subjects, object), _MOST_COMPARED).tolist()
    model = _with_device(model, sample, compared)
    spread = model.plain_rule.spread

    def compare(model: WindowModel, roster: Roster) -> tuple[list[Observed], Recurrences]:
        observed = list(_observed(model, sample, compared, progress))
        wearers = _joined(observed).moments
        return observed, find_recurrences(roster, wearers, spread, model.revision(Shift))

    observed, recurrences = compare(model, roster)
    moments, on_other_device = _joined(observed).moments, model.revision(Shift) is not None
    if moved := moved_classes(roster, moments, spread, recurrences.suspects, on_other_device):
        model, roster = _following(model, roster, _joined(observed), moved)
        observed, recurrences = compare(model, roster)
    recurring = _recurring(model, recurrences, observed, sample)

    others = [name for name in sample.subjects if name not in compared and recurring.candidates]
    everyone = itertools.chain(observed, _observed(model, sample, others, progress))
    stretches = pd.concat([stretches_of(model, recurring, one) for one in everyone])
    sampled_s = sum(sample[name].sampled_s for name in sample.subjects)
    share = min(sampled_s / sum(facts["seconds"] for facts in recordings), 1.0)
    recurring, survey = surveyed(recurring, stretches.reset_index(drop=True), share)
    return model.revised(recurring), survey
