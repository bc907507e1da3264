"""Finds the activities that recur among a study's wearers, and fits their regressions.

The labelled people are dealt into groups. For each, the other groups give a space and are what the
wearers are compared with, so that the group itself can go through the same steps as a wearer does.

1. `peers.novelty` scores every excerpt, once without each wearer.
2. Novel excerpts are clustered. A cluster that three wearers plainly have is a candidate.
3. A kernel ridge regression, once without each wearer, learns the novelty of each candidate's
   excerpts against 0 for all others.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.cluster import hierarchy

from hiosc_jax import peers
from hiosc_jax.data.splits import random_sample
from hiosc_jax.scoring.scaling import class_residuals, unit_rows, within_class_spread
from hiosc_jax.scoring.whitening import SHRINKAGE, Projection, whitener
from hiosc_jax.study.excerpts import MOST_A_PERSON, Excerpts, Roster
from hiosc_jax.study.recurring import HeldOutEvidence, Regression, closeness
from hiosc_jax.study.shift import Shift

FEWEST_WEARERS = 3


@dataclasses.dataclass(frozen=True)
class _Settings:
    """The rule's numbers. Novelty is in the units of `peers.novelty`.

    Attributes:
      groups: Of labelled people.
      dimensions: The space keeps so many directions, which bounds the size of a model.
      novel: From this novelty on, an excerpt is clustered.
      plainly_novel: A wearer has a cluster if two of their excerpts in it are this novel.
      most_distance: Clusters merge while the mean cosine distance of their excerpts is under this.
      most_novelty: More than this counts no more, so that no one wearer decides a regression.
      landmarks: The excerpts on which a regression's kernel is centred.
      candidate_landmarks: So many more are drawn from the candidates, which may be rare.
      moved_doubt: Where every activity has moved, a candidate takes so many times the novelty.
      device_doubt: The same on another device, whose gain and filter are never undone exactly.
      whole_class: On another device, a cluster with this share of a class is that class. A still
        posture shows little but the sensor's noise.
      margin: The labelled people's evidence is raised by this factor. A few wearers may share a way
        of moving that no labelled person has, and no held-out person can show that.
    """

    groups: int = 4
    dimensions: int = 160
    novel: float = 0.3
    plainly_novel: float = 1.1
    most_distance: float = 0.8
    most_novelty: float = 3.0
    landmarks: int = 256
    candidate_landmarks: int = 32
    moved_doubt: float = 2.5
    device_doubt: float = 2.0
    whole_class: float = 0.75
    margin: float = 1.15


_SETTINGS = _Settings()


class Recurrences(NamedTuple):
    """What was found.

    Attributes:
      members: Each candidate's rows among the wearers' excerpts.
      suspects: The same, had the study's differences from training raised no doubt.
    """

    members: list[np.ndarray]
    suspects: list[np.ndarray]
    regressions: tuple[Regression, ...]
    known_moments: HeldOutEvidence
    known_windows: HeldOutEvidence


class _Comparison(NamedTuple):
    """The wearers against the labelled people who are not `held_out`.

    Attributes:
      places: `[excerpts, dimensions]` of the wearers, with unit length; likewise `labelled`.
      novelty: `[left out, excerpts]`.
    """

    held_out: np.ndarray
    space: Projection
    places: np.ndarray
    labelled: np.ndarray
    novelty: np.ndarray


def _space(labelled: Excerpts, wearers: Excerpts) -> Projection:
    """Whitens the scatter within classes, and keeps the directions in which anybody varies."""
    known = labelled.take(labelled.labels >= 0)
    values = known.features.astype(float)
    spread = within_class_spread(values, known.labels)
    residuals = class_residuals(values, known.labels)[1]
    matrix = whitener(residuals / spread, SHRINKAGE, 1 - SHRINKAGE) / spread[:, None]
    white = Projection(values.mean(0), matrix)
    everyone = unit_rows(white(np.concatenate([labelled.features, wearers.features])))
    if everyone.shape[1] > _SETTINGS.dimensions:
        everyone = everyone[random_sample(np.arange(len(everyone)), 8 * _SETTINGS.dimensions)]
        directions = linalg.svd(everyone.astype(np.float32), full_matrices=False)[2]
        matrix = matrix @ directions[: _SETTINGS.dimensions].T
    return Projection(white.centre, matrix.astype(np.float32))


def _padded(values: np.ndarray, people: np.ndarray, count: int) -> np.ndarray:
    """`[count, MOST_A_PERSON, ...]`, so that the comparison compiles once."""
    result = np.zeros((count, MOST_A_PERSON, *values.shape[1:]), np.float32)
    for person in np.unique(people):
        rows = values[people == person][:MOST_A_PERSON]
        result[person, : len(rows)] = rows
    return result


def _comparisons(roster: Excerpts, wearers: Excerpts, spread: float) -> Iterator[_Comparison]:
    people, count = np.unique(roster.people), wearers.people.max() + 1
    oddness = (wearers.scores - np.median(roster.scores[roster.labels >= 0])) / spread
    present = _padded(np.ones(len(oddness)), wearers.people, count) > 0
    for group in range(min(_SETTINGS.groups, len(people))):
        held_out = people[group :: _SETTINGS.groups]
        others = roster.take(~np.isin(roster.people, held_out))
        space = _space(others, wearers)
        places, labelled = (unit_rows(space(part.features)) for part in (wearers, others))
        novelty = peers.novelty(
            _padded(places, wearers.people, count),
            _padded(labelled, others.people, people.max() + 1),
            wearers_where=present,
            labelled_where=_padded(np.ones(len(labelled)), others.people, people.max() + 1) > 0,
            scores=_padded(oddness, wearers.people, count),
            probs=_padded(wearers.probs, wearers.people, count),
        )
        yield _Comparison(held_out, space, places, labelled, np.asarray(novelty)[:, present])


def _candidates(
    comparisons: list[_Comparison], wearers: Excerpts, shift: Shift | None, doubt: float
) -> list[np.ndarray]:
    people, closest = wearers.people, wearers.probs.argmax(1)
    is_other = np.arange(people.max() + 1)[:, None] != people
    novelty = np.mean([one.novelty for one in comparisons], 0).mean(0, where=is_other)
    novelty /= doubt
    if len(rows := np.flatnonzero(novelty > _SETTINGS.novel)) < 2:
        return []

    def is_candidate(members: np.ndarray) -> bool:
        plain = np.bincount(people[members], novelty[members] > _SETTINGS.plainly_novel)
        label = np.bincount(closest[members]).argmax()
        class_share = (closest[members] == label).sum() / (closest == label).sum()
        is_the_class = shift is not None and class_share > _SETTINGS.whole_class
        return (plain >= 2).sum() >= FEWEST_WEARERS and not is_the_class

    places = np.hstack([one.places[rows] for one in comparisons])
    links = hierarchy.linkage(places, "average", "cosine")
    clusters = hierarchy.fcluster(links, _SETTINGS.most_distance, "distance")
    return list(filter(is_candidate, (rows[clusters == n] for n in np.unique(clusters))))


def _regression(
    comparison: _Comparison, people: np.ndarray, members: list[np.ndarray]
) -> Regression:
    everyone = np.concatenate([comparison.places, comparison.labelled])
    rows = random_sample(np.arange(len(everyone)), _SETTINGS.landmarks)
    in_candidates = random_sample(np.concatenate(members), _SETTINGS.candidate_landmarks)
    landmarks = everyone[np.union1d(rows, in_candidates)]
    design = closeness(everyone, landmarks)
    # The second term is the ridge, and the third keeps landmarks that coincide apart.
    gram = design.T @ design + closeness(landmarks, landmarks) + 1e-3 * np.eye(len(landmarks))
    design, is_member = design[: len(people)], np.zeros((len(people), len(members)))
    for number, rows in enumerate(members):
        is_member[rows, number] = 1
    weights = []
    for wearer, novelty in enumerate(comparison.novelty):
        own = people == wearer
        targets = (~own * novelty.clip(0, _SETTINGS.most_novelty))[:, None] * is_member
        weights.append(np.linalg.solve(gram - design[own].T @ design[own], design.T @ targets))
    return Regression(
        comparison.space, landmarks.astype(np.float32), np.stack(weights, dtype=np.float32)
    )


def _held_out_evidence(
    excerpts: Excerpts, pairs: list[tuple[_Comparison, Regression]], candidates: int
) -> HeldOutEvidence:
    """A wearer is judged without one of the wearers, so each of these excerpts is too."""
    known = excerpts.take(excerpts.labels >= 0)
    evidence = np.zeros((len(known.scores), candidates), np.float32)
    for comparison, regression in pairs:
        rows = np.flatnonzero(np.isin(known.people, comparison.held_out))
        count = len(regression.weights)
        for wearer in range(count):
            turn = rows[wearer::count]
            evidence[turn] = regression.evidence(known.features[turn], wearer)
    return HeldOutEvidence(known.scores, _SETTINGS.margin * evidence, known.people)


def find_recurrences(
    roster: Roster, wearers: Excerpts, spread: float, shift: Shift | None
) -> Recurrences:
    """Compares the `wearers`, who are numbered from 0 and in order, with the labelled people.

    Args:
      spread: The standard deviation of known windows' scores.
      shift: How the study differs from training, if it does.
    """
    comparisons = list(_comparisons(roster.moments, wearers, spread))
    members = suspects = _candidates(comparisons, wearers, shift, doubt=1.0)
    if shift is not None:
        doubt = _SETTINGS.moved_doubt if shift.following else _SETTINGS.device_doubt
        members = _candidates(comparisons, wearers, shift, doubt)
    pairs = [(one, _regression(one, wearers.people, members)) for one in comparisons if members]
    return Recurrences(
        members,
        suspects,
        tuple(regression for _, regression in pairs),
        *(_held_out_evidence(part, pairs, len(members)) for part in roster),
    )
