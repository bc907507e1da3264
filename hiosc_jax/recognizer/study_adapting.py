"""Adapts a model to a study, from many wearers' recordings that need no labels."""

import contextlib
import dataclasses
import logging
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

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
from hiosc_jax.study.excerpts import Excerpts, Roster
from hiosc_jax.study.finding import FEWEST_WEARERS, Recurrences, find_recurrences
from hiosc_jax.study.recurring import Recurring, StudyCandidate
from hiosc_jax.study.sampling import Plan, StudySample
from hiosc_jax.study.shift import Shift, follow, moved_classes

logger = logging.getLogger(__name__)

_Model = TypeVar("_Model", bound=FittedModel)
# So many wearers are compared with each other. The rest are judged by them, as later wearers are.
_MOST_COMPARED = 32
_DEVICE_WINDOWS = 128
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
    hidden = not (progress and subjects) or None
    with single_threaded_blas():
        for seen in tqdm(
            each, "Judging", len(subjects), unit="wearer", disable=hidden, leave=False
        ):
            yield from [seen] if seen else []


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
    parts = [seen.excerpts(number) for number, seen in enumerate(observed)]
    return Roster(*map(Excerpts.join, zip(*parts, strict=True)))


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
        candidates=tuple(StudyCandidate("", name) for name in closest),
        regressions=found.regressions,
        known_moments=found.known_moments,
        known_windows=found.known_windows,
        subjects=subjects,
        fingerprints=fingerprints,
        study_size=len(sample.subjects),
    )


def _stretches(model: WindowModel, recurring: Recurring, seen: Observed) -> pd.DataFrame:
    """The wearer's stretches of candidates that they do, and their best one of each class."""
    evidence = recurring.for_wearer(seen.subject, "").evidence(seen.seen.moments.features)
    table = seen.stretches(model, evidence)
    lengths_s = table["end"] - table["start"]
    strength = table["evidence"].where(table["candidate"] >= 0, table["p_value"])
    table["worth"] = strength * lengths_s.clip(upper=4 * model.window_s)
    enough = (
        lengths_s.groupby(table["candidate"]).transform("sum") >= _LEAST_WINDOWS * model.window_s
    )
    known = (
        table[table["candidate"] < 0].sort_values("worth").drop_duplicates("closest", keep="last")
    )
    return pd.concat([table[enough & (table["candidate"] >= 0)], known])


def _examples(stretches: pd.DataFrame, most: int) -> pd.DataFrame:
    """The best of each wearer, for the better of the wearers."""
    best = stretches.sort_values("worth", ascending=False, kind="stable").drop_duplicates("subject")
    best = best.iloc[spread_evenly(np.arange(max(min(most, len(best)), len(best) // 2)), most)]
    places = best[["subject", "recording", "start"]].to_numpy()
    return best.assign(title=[f"{who}, {name} at {start_s:.0f} s" for who, name, start_s in places])


def _described(
    recurring: Recurring, stretches: pd.DataFrame
) -> tuple[Recurring, pd.DataFrame, pd.DataFrame]:
    """With only the candidates that enough wearers do, longest first; and `Survey`'s tables."""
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
    return recurring, found[found["candidate"] >= 0], pd.concat(examples, ignore_index=True)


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
    if moved := moved_classes(roster, _joined(observed).moments, spread, recurrences.members):
        model, roster = _following(model, roster, _joined(observed), moved)
        observed, recurrences = compare(model, roster)
    recurring = _recurring(model, recurrences, observed, sample)

    others = [name for name in sample.subjects if name not in compared and recurring.candidates]
    stretches = [_stretches(model, recurring, seen) for seen in observed]
    del observed
    stretches += [
        _stretches(model, recurring, s) for s in _observed(model, sample, others, progress)
    ]
    recurring, found, examples = _described(recurring, pd.concat(stretches, ignore_index=True))
    sampled_s = sum(sample[name].sampled_s for name in sample.subjects)
    share = min(sampled_s / sum(facts["seconds"] for facts in recordings), 1.0)
    return model.revised(recurring), Survey(found, examples, share)
