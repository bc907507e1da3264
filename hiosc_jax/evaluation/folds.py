"""Which windows a fold trains on and which it tests, and thinner training sets."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiosc_jax.data.splits import holdout_splits
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.errors import InputError, listed, unknown_choice
from hiosc_jax.evaluation.protocol import EACH_SUBJECT, Protocol

_DEFAULT_FOLDS = 5
_FEWEST_WINDOWS = 2


class OuterFold(NamedTuple):
    """A split of all rows. `subjects` are those tested; none if the data has only one."""

    number: int
    subjects: tuple[str, ...]
    train: np.ndarray
    test: np.ndarray


def _chosen(protocol: Protocol, count: int) -> Sequence[int]:
    if beyond := [number for number in protocol.only_folds if number >= count]:
        raise InputError(
            f"There is no fold {beyond[0]}: --only_folds counts from 0 to {count - 1}."
        )
    return protocol.only_folds or range(count if protocol.folds else 1)


def fold_count(protocol: Protocol, subjects: Sequence[str]) -> int:
    """How many folds the people are divided into, whether or not all of them run."""
    if protocol.folds == EACH_SUBJECT:
        return len(subjects)
    return int(protocol.folds) or (
        len(subjects) if 1 < len(subjects) < _DEFAULT_FOLDS else _DEFAULT_FOLDS
    )


def subject_groups(
    protocol: Protocol, subjects: Sequence[str], has_unnamed: bool = False
) -> dict[int, tuple[str, ...]]:
    """Each fold's test subjects: fold k of n has every n-th subject, from the k-th.

    Examples:
      >>> subject_groups(Protocol(folds=2), "abcde")
      {0: ('a', 'c', 'e'), 1: ('b', 'd')}
    """
    if protocol.test_subjects:
        if absent := [name for name in protocol.test_subjects if name not in subjects]:
            raise unknown_choice("subject", absent[0], subjects)
        if len(protocol.test_subjects) == len(subjects) and not has_unnamed:
            raise InputError("--test_subjects names everyone. Leave some people to train on.")
        return {0: protocol.test_subjects}
    count = fold_count(protocol, subjects)
    if max(count, 2) > len(subjects):
        raise InputError(
            f"Cannot make {max(count, 2)} folds of {len(subjects)} subjects ({listed(subjects)}). "
            "Lower or drop --folds, or name people in a `subject` column."
        )
    return {k: tuple(subjects[k::count]) for k in _chosen(protocol, count)}


def make_folds(
    windows: WindowSet, protocol: Protocol, subjects: Sequence[str]
) -> tuple[list[OuterFold], list[str]]:
    """The folds to run, and caveats. `subjects` are the named ones, in natural order."""
    rows = np.arange(len(windows))
    if len(subjects) < 2 and not (protocol.folds or protocol.test_subjects):
        splits, _ = holdout_splits(windows, rows, _DEFAULT_FOLDS, 0, seed=0)
        caveat = (
            "The data names fewer than two subjects, so the test windows are other recordings or "
            "stretches of the same person. Expect worse on new people; to measure that, name "
            "several in a `subject` column."
        )
        return [
            OuterFold(k, (), splits[k].train, splits[k].held_out)
            for k in _chosen(protocol, len(splits))
        ], [caveat]
    folds = []
    for number, group in subject_groups(protocol, subjects, "" in windows.subject_names).items():
        tested = np.array([name in group for name in windows.subject_names])[windows.subjects]
        folds.append(OuterFold(number, group, rows[~tested], rows[tested]))
    caveat = "Recordings that name no subject are always trained on, and never tested."
    return folds, [caveat] if "" in windows.subject_names else []


def thinned(
    windows: WindowSet, rows: np.ndarray, withheld: Sequence[int], protocol: Protocol, seed: int
) -> np.ndarray:
    """`rows` under `train_share` and `long_tail`. Classes in `withheld` affect nothing."""
    if protocol.train_share == 1 and protocol.long_tail == 1:
        return rows
    rows = rows[~np.isin(windows.labels[rows], withheld)]
    classes, counts = np.unique(windows.labels[rows], return_counts=True)
    ranks = np.argsort(np.argsort(-counts, kind="stable")) / max(len(classes) - 1, 1)
    if protocol.long_tail > 1:
        counts = np.minimum(counts, counts.max(initial=0) * protocol.long_tail**-ranks)
    kept = [rows[:0]]
    for label, count in zip(classes, counts, strict=True):
        # Seeded by name, so that a class keeps the same windows whichever others there are.
        rng = np.random.default_rng([seed, zlib.crc32(windows.classes[label].encode())])
        shuffled = rng.permutation(rows[windows.labels[rows] == label])
        kept.append(shuffled[: max(_FEWEST_WINDOWS, round(count * protocol.train_share))])
    return np.sort(np.concatenate(kept))
