"""Cuts a recording by its own clock, so that no result depends on how its samples arrived."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from hiosc_jax.data.recording import UNLABELLED, Recording
from hiosc_jax.errors import InputError


def check_follows(piece: Recording, last_s: float) -> None:
    """Refuses a piece that does not start after the last sample so far."""
    if len(piece.time_s) and piece.time_s[0] <= last_s:
        raise InputError(
            f"Recording {piece.name!r}: time runs back from {last_s:g} s to "
            f"{piece.time_s[0]:g} s. Pass samples in order of time."
        )


def samples_of(piece: Recording, rows: slice) -> Recording:
    """Some consecutive samples, as a piece of the same recording."""
    return dataclasses.replace(
        piece,
        time_s=piece.time_s[rows],
        values=piece.values[rows],
        labels=None if piece.labels is None else piece.labels[rows],
        continues=piece.continues or bool(rows.start),
    )


def split_at(piece: Recording, times_s: Sequence[float] | np.ndarray) -> list[Recording]:
    """One more piece than there are `times_s`; some may be empty."""
    borders = [0, *np.searchsorted(piece.time_s, times_s).tolist(), len(piece.time_s)]
    return [samples_of(piece, slice(*pair)) for pair in zip(borders, borders[1:], strict=False)]


def by_period(piece: Recording, period_s: float) -> Iterator[tuple[int, Recording]]:
    """The piece's samples in each period that has any, with that period's number."""
    numbers = (piece.time_s // period_s).astype(int)
    firsts = np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1)).tolist()
    for first, stop in zip(firsts, [*firsts[1:], len(numbers)], strict=False):
        yield int(numbers[first]), samples_of(piece, slice(first, stop))


def joined(pieces: Sequence[Recording]) -> Recording:
    """Consecutive pieces of one recording as one."""
    if len(pieces) == 1:
        return pieces[0]
    activities = tuple(dict.fromkeys(name for piece in pieces for name in piece.activities))
    labels = []
    for piece in pieces:
        codes = np.array([*map(activities.index, piece.activities), UNLABELLED], np.int32)
        piece_labels = (
            np.full(len(piece.time_s), UNLABELLED) if piece.labels is None else piece.labels
        )
        labels.append(codes[piece_labels])
    return dataclasses.replace(
        pieces[0],
        time_s=np.concatenate([piece.time_s for piece in pieces]),
        values=np.concatenate([piece.values for piece in pieces]),
        labels=np.concatenate(labels) if activities else None,
        activities=activities,
        repetitions=pieces[-1].repetitions,
    )


class BlockCutter:
    """Takes one recording's pieces, and gives its samples in blocks of `block_s` by the clock."""

    def __init__(self, block_s: float) -> None:
        self._block_s, self._number = block_s, 0
        self._held: list[Recording] = []

    def push(self, piece: Recording) -> Iterator[Recording]:
        """The blocks that `piece` completes."""
        for number, part in by_period(piece, self._block_s):
            if number != self._number:
                yield from self.finish()
            self._number = number
            self._held.append(part)

    def finish(self) -> Iterator[Recording]:
        """The last block, if it has any samples."""
        held, self._held = self._held, []
        if held:
            yield joined(held)
