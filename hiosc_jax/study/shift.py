"""Follows a study in which every activity has moved, so that none of them is taken for a new one.

Another device, or other axes, are undone in the signal. What remains, as of another population or
place on the body, is followed in the features: the study's excerpts are named, each class's mean
moves toward its excerpts, and the classifier is fitted again, several times over.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from hiosc_jax.scoring.classifiers import Discriminant
from hiosc_jax.scoring.voting import vote
from hiosc_jax.study.excerpts import Excerpts, Roster, compact
from hiosc_jax.timeline.moments import Assessment
from hiosc_jax.timeline.revision import Features, Revision, Stored

# A class has moved if its median score is up by so many standard deviations, and the study has if
# this share of its classes did. One with under so many excerpts, or of one wearer, does not count.
_MOVED_BY, _MOVED_SHARE, _FEWEST_EXCERPTS = 1.0, 0.6, 10
# It has also moved if candidates would take this share of it. Up to three may well have twins.
_TAKEN_SHARE, _FEWEST_TAKEN = 0.4, 4
# Another device's noise and filter show only in the quieter activities, so fewer of them will do.
_OTHER_DEVICE_SHARE = 1 / 3
_ROUNDS = 6
# A class with few excerpts moves as the whole study does, as if it had so many more that did.
_PRIOR_EXCERPTS = 20
# Of the model's own probabilities, and of the study's classifier.
_VOTE_WEIGHTS = np.array([0.25, 1.0])


class Following(NamedTuple):
    """What follows the features.

    Attributes:
      classifier: On `rich` features as they are.
      offsets: `[classes]`, taken off a score in proportion to the probabilities.
      slope: The score is multiplied by this first.
    """

    classifier: Discriminant
    offsets: np.ndarray
    slope: float


@dataclasses.dataclass(frozen=True, eq=False)
class Shift(Revision):
    """How a study differs from the training data.

    Attributes:
      matrix: `[channels, channels]`, which makes its signal that of the training devices.
      findings: The same in sentences.
    """

    kind, rank = "shift", -1

    matrix: np.ndarray
    following: Following | None
    findings: tuple[str, ...]

    def on_signal(self, windows: np.ndarray) -> np.ndarray:
        return windows @ self.matrix

    def on_windows(self, found: Assessment, features: Features) -> Assessment:
        if self.following is None:
            return found
        classifier, offsets, slope = self.following
        probs = _voted(found.probs, classifier, features("rich"))
        return found._replace(score=slope * found.score - probs @ offsets, probs=probs)

    def stored(self) -> Stored:
        arrays: dict = {"matrix": self.matrix}
        if self.following:
            classifier = self.following.classifier._asdict()
            arrays["following"] = self.following._asdict() | {"classifier": classifier}
        return Stored({"findings": self.findings}, arrays)

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        facts, arrays = stored
        following = None
        if parts := arrays.get("following"):
            classifier = Discriminant(**parts["classifier"])
            following = Following(classifier, parts["offsets"], float(parts["slope"]))
        return cls(arrays["matrix"], following, tuple(facts["findings"]))


def _voted(probs: np.ndarray, classifier: Discriminant, features: np.ndarray) -> np.ndarray:
    return vote(np.stack([probs, classifier.predict_proba(features)]), _VOTE_WEIGHTS)


def _medians(scores: np.ndarray, labels: np.ndarray, num_classes: int) -> np.ndarray:
    """`[classes]`; that of all for a class with few excerpts."""
    parts = (scores[labels == label] for label in range(num_classes))
    return np.array([np.median(p if len(p) >= _FEWEST_EXCERPTS else scores) for p in parts])


def moved_classes(
    roster: Roster,
    wearers: Excerpts,
    spread: float,
    novel: Sequence[np.ndarray],
    on_other_device: bool = False,
) -> tuple[int, int] | None:
    """How many of how many classes have moved; None if too few did for the study to have.

    `novel` has the rows of `wearers` that would be candidates.
    """
    known, closest = roster.moments.take(roster.moments.labels >= 0), wearers.probs.argmax(1)
    count = wearers.probs.shape[1]
    rises = _medians(wearers.scores, closest, count) - _medians(known.scores, known.labels, count)
    owners = [wearers.people[closest == label] for label in range(count)]
    done = np.array([len(one) >= _FEWEST_EXCERPTS and len(set(one)) > 1 for one in owners])
    in_candidates = np.bincount(closest[np.concatenate([np.empty(0, int), *novel])], None, count)
    is_taken = in_candidates > _TAKEN_SHARE * np.bincount(closest, None, count)
    signs = (
        (rises > _MOVED_BY * spread, _MOVED_SHARE, 2),
        (is_taken, _OTHER_DEVICE_SHARE if on_other_device else _MOVED_SHARE, _FEWEST_TAKEN),
    )
    for has_moved, share, fewest in signs:
        if (moved := int(has_moved[done].sum())) >= max(share * done.sum(), fewest):
            return moved, int(done.sum())
    return None


def follow(roster: Roster, wearers: Roster, standard: np.ndarray) -> tuple[Following, Roster]:
    """What follows the wearers' features, and the labelled people as if they had moved too.

    Args:
      wearers: Moments, and the window at the middle of each.
      standard: The mean and scale by which the features were standardised.
    """
    known, moments = roster.windows, wearers.moments
    count, values = moments.probs.shape[1], wearers.windows.features.astype(float)
    members = np.eye(count)[known.labels]
    means = members.T @ known.features.astype(float) / members.sum(0).clip(1)[:, None]
    labels = moments.probs.argmax(1)
    for _ in range(_ROUNDS):
        members, residuals = np.eye(count)[labels], values - means[labels]
        moves = members.T @ residuals + _PRIOR_EXCERPTS * np.median(residuals, 0)
        moves /= members.sum(0)[:, None] + _PRIOR_EXCERPTS
        both = np.concatenate([known.features + moves[known.labels], values])
        classifier = Discriminant.fit(both, np.append(known.labels, labels), count, seed=0)
        labels = _voted(moments.probs, classifier, moments.features).argmax(1)

    def scatter(scores: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, float]:
        medians = _medians(scores, labels, count)
        return medians, float(np.median(np.abs(scores - medians[labels])))

    usual, usual_scatter = scatter(known.scores, known.labels)
    here, scatter_here = scatter(wearers.windows.scores, labels)
    slope = min(usual_scatter / max(scatter_here, 1e-9), 1.0)
    weights = classifier.weights / standard[1][:, None]
    on_rich = Discriminant(weights, classifier.biases - standard[0] @ weights)

    def moved(part: Excerpts) -> Excerpts:
        classes = np.where(part.labels >= 0, part.labels, part.probs.argmax(1))
        return part._replace(features=compact(part.features + moves[classes]))

    return Following(on_rich, slope * here - usual, slope), Roster(*map(moved, roster))
