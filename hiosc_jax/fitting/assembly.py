"""Joins fitted folds into a model, with the scales and zeros that their held-out windows give."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from hiosc_jax.data.splits import random_sample
from hiosc_jax.data.windows import WindowSpec
from hiosc_jax.fitting.folds import Folds
from hiosc_jax.fitting.planning import Run
from hiosc_jax.hierarchy import Tree, stopping_thresholds
from hiosc_jax.recognizer.core import WindowModel, floored_log
from hiosc_jax.recognizer.folds import Detector, Fold, Part, Voters
from hiosc_jax.recognizer.profile import Profile
from hiosc_jax.scoring.calibration import Calibration, Scale, class_offsets
from hiosc_jax.scoring.fusion import parse_fusion
from hiosc_jax.scoring.voting import fit_vote_weights, vote

# Stopping thresholds come from this many held-out windows, padded so that they compile once.
_THRESHOLD_WINDOWS = 4096

_jitted_thresholds = jax.jit(stopping_thresholds)


class Models(NamedTuple):
    """A model, and by the number of each split the one that has never seen its held-out people."""

    final: WindowModel
    by_split: dict[int, WindowModel]


class Naming(NamedTuple):
    """How the voters count, and what follows from that on held-out windows.

    Attributes:
      probs: `[windows, classes]` of all splits' windows in a row, each by its own voters.
      log_probs: Those of the splits that have every kind of voter, as the model has.
    """

    weights: np.ndarray
    probs: np.ndarray
    log_probs: np.ndarray


def fit_naming(run: Run, folds: Folds) -> Naming:
    pairs = zip(folds.split_voters, folds.held_out, strict=True)
    votes = [voters.votes(known.evidence) for voters, known in pairs]
    whole = np.concatenate([votes[n] for n in run.voting_splits], 1)
    labels = np.concatenate([folds.held_out[n].labels for n in run.voting_splits])
    alone = run.config.classifier.alone
    weights = np.eye(len(whole))[-1] if alone else fit_vote_weights(whole, labels)
    probs = np.concatenate([vote(split_votes, weights) for split_votes in votes])
    return Naming(weights, probs, floored_log(vote(whole, weights)))


def entropy_thresholds(log_probs: np.ndarray, tree: Tree, quantile: float) -> np.ndarray:
    """`stopping_thresholds` for any number of windows, without compiling for each number."""
    places = np.arange(_THRESHOLD_WINDOWS)
    rows = random_sample(np.arange(len(log_probs)), _THRESHOLD_WINDOWS)
    padded = log_probs[rows.take(places, mode="wrap")].astype(np.float32)
    return np.asarray(_jitted_thresholds(padded, tree.paths, quantile, mask=places < len(rows)))


def _detectors(
    run: Run, tree: Tree, folds: Folds, probs: np.ndarray, scorer: str
) -> tuple[Detector, list[Detector]]:
    """The model's, and each split's."""
    labels = np.concatenate([known.labels for known in folds.held_out])
    splits = np.repeat(np.arange(len(run.splits)), [len(known.labels) for known in folds.held_out])
    counted = ~np.isin(labels, [run.classes.index(name) for name in run.thin])
    robust = run.config.calibration.robust and counted.any()
    counted |= not robust

    weights, parts, scores = parse_fusion(scorer), [], np.zeros(len(labels))
    for text, weight in weights.items():
        term, pairs = run.terms[text], zip(folds.by_split, folds.held_out, strict=True)
        raw = np.concatenate(
            [fold.scores(term, known.evidence, tree) for fold, known in pairs], dtype=float
        )
        # A term that stands alone keeps its own units.
        share = weight / sum(weights.values())
        scale = Scale.standardising(raw[counted], share) if len(weights) > 1 else Scale()
        parts.append(Part(term, scale))
        scores += scale(raw)

    def offsets(rows: np.ndarray) -> np.ndarray:
        rows = rows & counted & run.config.calibration.by_class
        return class_offsets(scores[rows], probs.argmax(1)[rows], len(run.classes))

    # A split's offsets come from the other splits, as the model's come from other people.
    numbers = range(len(run.splits))
    own_offsets = np.stack([offsets((splits != n) | (len(numbers) == 1)) for n in numbers])
    known = (scores - np.vecdot(probs, own_offsets[splits]))[counted]
    people = np.concatenate([known.subjects for known in folds.held_out])[counted]
    calibration = Calibration.of_people(known, people) if robust else Calibration(np.sort(known))
    by_split = [Detector(tuple(parts), one, calibration) for one in own_offsets]
    return Detector(tuple(parts), offsets(counted), calibration), by_split


def labelling_spec(run: Run) -> WindowSpec:
    """The background's network reads a window for each moment, so it needs them all."""
    if run.background or run.windows.spec.whole_s or not run.config.dense_starts:
        return run.windows.spec
    return dataclasses.replace(run.windows.spec, dense_starts=run.config.dense_starts)


def assemble(
    run: Run, tree: Tree, profile: Profile, folds: Folds, naming: Naming, scorer: str
) -> Models:
    """Models with this `scorer` and no revision, calibrated on held-out windows."""
    detector, split_detectors = _detectors(run, tree, folds, naming.probs, scorer)
    thresholds = entropy_thresholds(naming.log_probs, tree, run.config.tree.stopping_quantile)
    terms = [part.term for part in detector.parts]

    def model(its_folds: list[Fold], voters: Voters, its_detector: Detector) -> WindowModel:
        return WindowModel(
            config=run.config,
            seed=run.seed,
            spec=labelling_spec(run),
            channels=run.windows.channels,
            profile=profile,
            trained_tree=tree,
            thresholds=thresholds.clip(run.config.tree.min_entropy),
            folds=tuple(fold.only(terms) for fold in its_folds if any(map(fold.has, terms))),
            voters=voters,
            vote_weights=naming.weights,
            detector=its_detector,
            window_calibration=detector.calibration,
            moment_calibration=detector.calibration,
            revisions=(),
        )

    by_split = {
        n: model([folds.by_split[n]], folds.split_voters[n], split_detectors[n])
        for n in range(len(run.splits))
    }
    return Models(model(folds.final, folds.voters, detector), by_split)
