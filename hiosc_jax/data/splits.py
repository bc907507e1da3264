"""Splits rows by subject, so that held-out windows stand for new people."""

import dataclasses

import numpy as np
import pandas as pd

from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.errors import InputError

# A class is thin if fewer than three people did it, while more did some other class. It is also
# thin if fewer than six did it, and they are under a third of those who did the commonest.
_FEWEST_PEOPLE, _AMPLE_PEOPLE = 3, 6


@dataclasses.dataclass(frozen=True, eq=False)
class Split:
    """Rows to learn from, and other rows that are held out for early stopping and calibration.

    Attributes:
      people: Those who are held out, if it goes by people. They have rows to learn from only in a
        class that nobody else did.
    """

    train: np.ndarray
    held_out: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0, int))
    people: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if len(shared := np.intersect1d(self.train, self.held_out)):
            raise ValueError(f"{len(shared)} rows are both learnt from and held out.")

    @property
    def calibrating(self) -> np.ndarray:
        """The rows to calibrate on. A recipe that holds nothing out makes do with the others."""
        return self.held_out if len(self.held_out) else self.train


def balanced_sample(windows: WindowSet, rows: np.ndarray, most: int, seed: int = 0) -> np.ndarray:
    """At most `most` of `rows`, in order, thinning the largest subject-class pairs first."""
    if len(rows) <= most:
        return rows
    shuffled = np.random.default_rng(seed).permutation(rows)
    pairs = windows.labels[shuffled].astype(np.int64) * 2**32 + windows.subjects[shuffled]
    order = np.argsort(pairs, kind="stable")
    turn = np.empty(len(rows), int)
    turn[order] = np.arange(len(rows)) - np.searchsorted(pairs[order], pairs[order])
    return np.sort(shuffled[np.argsort(turn, kind="stable")[:most]])


def random_sample(rows: np.ndarray, most: int, seed: int = 0) -> np.ndarray:
    """At most `most` of `rows`, in order, each as likely as any other."""
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(seed).choice(rows, most, replace=False))


def spread_evenly(rows: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the rows, from the middles of equal parts.

    Examples:
      >>> spread_evenly(np.arange(10), 2).tolist()
      [2, 7]
    """
    count = min(most, len(rows))
    return rows[(2 * np.arange(count) + 1) * len(rows) // max(2 * count, 1)]


def evenly_kept(groups: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """`[rows]`, true for an evenly spread share of each group's rows; `shares` has one a row.

    Examples:
      >>> evenly_kept(np.array([7, 7, 7, 7, 8]), np.array([0.5, 0.5, 0.5, 0.5, 1])).tolist()
      [True, False, True, False, True]
    """
    place = pd.Series(groups).groupby(groups).cumcount().to_numpy()
    return np.ceil((place + 1) * shares) > np.ceil(place * shares)


def _deal(groups: np.ndarray, labels: np.ndarray, parts: int, seed: int) -> np.ndarray:
    """Each row's part. Groups go, rarest class first, to the part that has least of that class."""
    names, groups = np.unique(groups, return_inverse=True)
    has = np.zeros((len(names), labels.max() + 1), int)
    has[groups, labels] = 1
    groups_with = has.sum(0)
    rarest = np.where(has, groups_with, len(names) + 1).argmin(1)
    shuffled = np.random.default_rng(seed).permutation(len(names))
    held, sizes = np.zeros((parts, has.shape[1]), int), np.zeros(parts, int)
    part_of = np.empty(len(names), int)
    for group in shuffled[np.argsort(groups_with[rarest[shuffled]], kind="stable")]:
        part_of[group] = part = np.lexsort((sizes, held[:, rarest[group]]))[0]
        held[part] += has[group]
        sizes[part] += 1
    return part_of[groups]


def stretches_of_time(labels: np.ndarray, parts: int) -> np.ndarray:
    """Each row's part, cutting every class into consecutive stretches of time."""
    part_of = np.empty(len(labels), int)
    for label in np.unique(labels):
        count = (labels == label).sum()
        part_of[labels == label] = np.arange(count)[::-1] * parts // count
    return part_of


def _overlapping(windows: WindowSet, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`[rows]`, true where a window shares samples with one of `others`."""
    if not len(others):
        return np.zeros(len(rows), bool)
    window_s = windows.spec.window_s
    position = windows.recordings * (windows.start_s.max() + 2 * window_s) + windows.start_s
    taken, reach = np.sort(position[others]), window_s - 1e-3
    return np.searchsorted(taken, position[rows] + reach) > np.searchsorted(
        taken, position[rows] - reach
    )


def _split(windows: WindowSet, rows: np.ndarray, held: np.ndarray, by_people: bool) -> Split:
    """Holds out `rows[held]`, except for classes that would then have nothing to learn from."""
    labels = windows.labels[rows]
    people = frozenset(windows.subject_names[n] for n in windows.subjects[rows[held]] if by_people)
    free = ~held & ~_overlapping(windows, rows, rows[held])
    held = held & np.isin(labels, labels[free])
    free = ~held & ~_overlapping(windows, rows, rows[held])
    return Split(rows[free | ~np.isin(labels, labels[free])], rows[held], people)


def holdout_splits(
    windows: WindowSet, rows: np.ndarray, folds: int, share: float, seed: int
) -> tuple[list[Split], list[str]]:
    """Splits `rows` into `folds` folds, or with `folds=1` holds out about `share` of them.

    Folds are whole subjects. Failing that they are whole recordings, or stretches of time.

    Returns:
      The splits, fewer than `folds` if there are too few subjects; and caveats for the user.
    """
    if folds == 1 and not share:
        return [Split(rows)], [
            "Nobody was held out, so the threshold comes from the training windows, and new people "
            "will get more false alarms than the rate says. Set members.held_out_share above 0."
        ]
    labels = np.unique(windows.labels[rows], return_inverse=True)[1]
    parts = folds if folds > 1 else max(2, round(1 / share))

    def groups_a_class(groups: np.ndarray) -> np.ndarray:
        return np.bincount(np.unique(np.stack([labels, groups]), axis=1)[0])

    subjects, recordings = windows.subjects[rows], windows.recordings[rows]
    subject_counts = groups_a_class(subjects)
    if (subject_counts > 1).mean() >= 0.5:
        unit, part_of = "", _deal(subjects, labels, parts, seed)
    elif groups_a_class(recordings).min() > 1:
        unit, part_of = "whole recordings", _deal(recordings, labels, parts, seed)
    else:
        unit, part_of = "stretches of time", stretches_of_time(labels, parts)
    splits = [_split(windows, rows, part_of == part, not unit) for part in range(parts)]
    splits = [split for split in splits if len(split.held_out)][:folds]
    if not splits:
        raise InputError(
            f"There are too few windows ({len(rows)}) to hold any out for calibration. Record "
            "more of each activity, or lower --window_s."
        )
    caveats = []
    if unit:
        caveats.append(
            f"Most activities come from a single subject, so calibration held out {unit} instead "
            "of people. The false-alarm rate will be optimistic for anyone else; for a rate that "
            "holds on new people, train on several and name them in a `subject` column."
        )
    return splits, caveats


def thin_classes(windows: WindowSet, rows: np.ndarray) -> dict[str, int]:
    """The classes that few people did, and far fewer than did others, each with their number.

    Such a class looks unknown whenever one of its people is held out. If most of `rows` are of
    such classes, that is what the study is like, and none is thin.
    """
    labels = windows.labels[rows]
    people = np.bincount(np.unique(np.stack([labels, windows.subjects[rows]]), axis=1)[0])
    enough = np.clip(people.max() / 3, min(_FEWEST_PEOPLE, people.max()), _AMPLE_PEOPLE)
    thin = (people > 0) & (people < enough)
    if thin[labels].mean() > 0.5:
        return {}
    return {windows.classes[k]: int(people[k]) for k in np.flatnonzero(thin)}
