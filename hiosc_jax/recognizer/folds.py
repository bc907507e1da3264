"""What each group of training people gave, and how several such folds name and score a window."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np

from hiosc_jax.hierarchy import Tree, mean_path_entropy
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.recognizer.terms import Term
from hiosc_jax.scoring.base import Scorer
from hiosc_jax.scoring.calibration import Calibration, Scale
from hiosc_jax.scoring.classifiers import Classifier
from hiosc_jax.scoring.voting import vote
from hiosc_jax.scoring.whitening import Projection
from hiosc_jax.training.inference import Committee, in_batches

_jitted_path_entropy = jax.jit(mean_path_entropy)


@dataclasses.dataclass(frozen=True, eq=False)
class Fold:
    """What one group of training people gave. That group may be everyone.

    Attributes:
      committee: Its networks, if a scorer reads them.
      spaces: Its discriminant space for each kind of evidence, which its scorers share.
      scorers: By the text of their terms.
    """

    committee: Committee | None
    spaces: Mapping[str, Projection]
    scorers: Mapping[str, Scorer]

    def has(self, term: Term) -> bool:
        return term.text in self.scorers if term.needs_fitting else self.committee is not None

    def only(self, terms: Collection[Term]) -> "Fold":
        """Without what none of these terms needs."""
        mine = [term for term in terms if self.has(term)]
        return Fold(
            self.committee if any(not term.on_features for term in mine) else None,
            {term.source: self.spaces[term.source] for term in mine if term.in_space},
            {term.text: self.scorers[term.text] for term in mine if term.needs_fitting},
        )

    def scores(self, term: Term, evidence: Evidence, tree: Tree) -> np.ndarray:
        """`[windows]`."""
        if term.needs_fitting:
            scorer, space = self.scorers[term.text], self.spaces.get(term.source)
            return evidence.once(
                scorer, "", lambda: scorer.score(inputs_of(term, evidence, self.committee, space))
            )
        committee = self.committee
        assert committee is not None
        if term.name == "odin":
            return evidence.once(
                committee, "odin", lambda: evidence.odin(committee, **term.options)
            )
        if term.name == "path_entropy":
            return in_batches(
                lambda p: _jitted_path_entropy(p, tree.paths), evidence.log_probs(committee)
            )
        return evidence.values(term.name, committee)


def inputs_of(
    term: Term, evidence: Evidence, committee: Committee | None, space: Projection | None
) -> np.ndarray:
    """What a term's scorer reads."""
    if space is None or not term.in_space:
        return evidence.values(term.source, committee)
    return evidence.once(space, "", lambda: space(evidence.values(term.source, committee)))


class Voters(NamedTuple):
    """Those who name a window: some networks, and a classifier on this kind of `features`."""

    committees: tuple[Committee, ...]
    classifier: Classifier | None
    features: str

    def votes(self, evidence: Evidence) -> np.ndarray:
        """`[voters, windows, classes]`: the networks' mean probabilities, and the classifier's."""
        votes, classifier = [], self.classifier
        if self.committees:
            each = [np.exp(evidence.log_probs(committee)) for committee in self.committees]
            votes.append(np.mean(each, 0, float))
        if classifier is not None:
            values = evidence.values(self.features, *self.committees[:1])
            votes.append(evidence.once(classifier, "", lambda: classifier.predict_proba(values)))
        return np.stack(votes)

    def probs(self, evidence: Evidence, weights: np.ndarray) -> np.ndarray:
        return vote(self.votes(evidence), weights)


class Part(NamedTuple):
    """A term in a detector, with the scale that gives it its weight."""

    term: Term
    scale: Scale


class Detector(NamedTuple):
    """Scores how unknown a window is, as a sum of terms.

    Attributes:
      offsets: `[classes]`, taken off a window's score in proportion to its probabilities.
      calibration: Its scores of held-out known windows. They set the units of every revision.
    """

    parts: tuple[Part, ...]
    offsets: np.ndarray
    calibration: Calibration

    def scores(
        self, folds: Sequence[Fold], evidence: Evidence, tree: Tree, probs: np.ndarray
    ) -> np.ndarray:
        """`[windows]`. Each term is averaged over the folds that have it."""
        total = -probs @ self.offsets
        for term, scale in self.parts:
            each = [fold.scores(term, evidence, tree) for fold in folds if fold.has(term)]
            total = total + scale(np.mean(each, 0, float))
        return total
