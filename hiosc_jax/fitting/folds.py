"""Fits what each group of training people gives: a space, scorers and a classifier."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hiosc_jax.data.splits import balanced_sample, random_sample
from hiosc_jax.data.wearing import Mirror, ways_of
from hiosc_jax.fitting.planning import Run
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.recognizer.folds import Fold, Voters, inputs_of
from hiosc_jax.recognizer.terms import Term
from hiosc_jax.scoring.classifiers import CLASSIFIERS, Classifier, Discriminant
from hiosc_jax.scoring.whitening import Projection
from hiosc_jax.training.inference import Committee
from hiosc_jax.training.members import Trained, raise_if_diverged


class Known(NamedTuple):
    """Windows of known classes."""

    evidence: Evidence
    labels: np.ndarray
    subjects: np.ndarray


class Folds(NamedTuple):
    """What each split gave, and what the model takes from everyone.

    Attributes:
      split_voters: Who names each split's `held_out` windows.
      final: The folds of the model itself, and `voters` its voters.
      training_accuracy: That of the networks alone, with every class counting alike.
    """

    by_split: list[Fold]
    split_voters: list[Voters]
    held_out: list[Known]
    final: list[Fold]
    voters: Voters
    training_accuracy: float


def _known(run: Run, rows: np.ndarray, ways: Sequence[Mirror | None] = (None,)) -> Known:
    copies = np.tile(rows, len(ways))
    evidence = Evidence.of_rows(run.windows, rows, ways)
    return Known(evidence, run.labels[copies], run.windows.subjects[copies])


class _Group:
    """Some people's windows to fit on, as these networks see them.

    They are a capped sample, so that a model's size does not grow with its training data.
    """

    def __init__(self, run: Run, rows: np.ndarray, committee: Committee | None) -> None:
        ways = ways_of(run.mirror)
        sample = balanced_sample(run.windows, rows, -(-run.config.max_references // len(ways)))
        self._run, self._known, self.committee = run, _known(run, sample, ways), committee
        self._space = functools.cache(
            lambda source: Projection.fit(self._values(source), self._known.labels)
        )

    def _values(self, source: str) -> np.ndarray:
        return self._known.evidence.values(source, self.committee)

    def fold(self, terms: Iterable[Term]) -> Fold:
        (evidence, labels, subjects), spaces, scorers = self._known, {}, {}
        for term in terms:
            if term.in_space:
                spaces[term.source] = self._space(term.source)
            if term.needs_fitting:
                values = inputs_of(term, evidence, self.committee, spaces.get(term.source))
                scorers[term.text] = term.new_scorer().fit(values, labels, subjects)
        return Fold(self.committee, spaces, scorers)

    def voters(self, committees: Iterable[Committee]) -> Voters:
        return Voters(tuple(committees), self._classifier(), self._run.config.classifier.features)

    def _classifier(self) -> Classifier | None:
        chosen, labels, count = (
            self._run.config.classifier,
            self._known.labels,
            len(self._run.classes),
        )
        if chosen.name == "none":
            return None
        kind, values = CLASSIFIERS[chosen.name], self._values(chosen.features)
        if kind is Discriminant:
            return Discriminant.in_space(self._space(chosen.features).matrix, values, labels, count)
        return kind.fit(values, labels, count, self._run.seed)

    def accuracy(self) -> float:
        labels = self._known.labels
        right = self._values("logits").argmax(1) == labels
        return float(np.mean([right[labels == k].mean() for k in np.unique(labels)]))


def _learns_from_everyone(term: Term, run: Run) -> bool:
    """A term on engineered features belongs to no fold's network, so it can.

    Most scorers then find new people less odd than their folds did, which halves the false-alarm
    rate. Under robust calibration, those keep their folds.
    """
    return term.on_features and (term.new_scorer().relative or not run.config.calibration.robust)


def fit_folds(run: Run, trained: Sequence[Trained]) -> Folds:
    """Around the members of `run.members`."""
    raise_if_diverged(trained)
    size, committees = len(run.lengths), {}
    for place, number in enumerate(run.trainings) if run.learner else ():
        assert run.learner is not None
        committees[number] = Committee(run.learner.network, trained[place * size :][:size])
    voting = {number: committees[number] for number in run.voting_splits if committees}
    refitted = committees.get(len(run.splits))
    namers = [refitted] if refitted else list(voting.values())

    by_split, split_voters, held_out, accuracies = [], [], [], []
    for number, split in enumerate(run.splits):
        group = _Group(run, split.train, committees.get(number))
        by_split.append(group.fold(run.terms.values()))
        split_voters.append(group.voters([voting[number]] if number in voting else []))
        most = -(-run.config.max_references // len(run.splits))
        held_out.append(_known(run, random_sample(split.calibrating, most)))
        accuracies += [group.accuracy()] if number in voting else []

    everyone = _Group(run, run.rows, namers[0] if namers else None)
    shared = [term for term in run.terms.values() if _learns_from_everyone(term, run)]
    others = [term for term in run.terms.values() if term not in shared]
    return Folds(
        by_split,
        split_voters,
        held_out,
        final=[*(fold.only(others) for fold in by_split), everyone.fold(shared).only(shared)],
        voters=everyone.voters(namers),
        training_accuracy=float(np.mean(accuracies)) if accuracies else np.nan,
    )
