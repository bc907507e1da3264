"""Renames activities, and counts several as one."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from hiosc_jax.data.recording import UNLABELLED, Recording, natural_key
from hiosc_jax.data.window_set import matches
from hiosc_jax.errors import InputError, unknown_choice


def renamed(piece: Recording, new_name: Callable[[str], str]) -> Recording:
    """Activities that get the same name become one."""
    names = [new_name(name) for name in piece.activities]
    if piece.labels is None or tuple(names) == piece.activities:
        return piece
    activities = sorted(set(names), key=natural_key)
    codes = np.array([*map(activities.index, names), UNLABELLED], np.int32)
    return dataclasses.replace(piece, labels=codes[piece.labels], activities=tuple(activities))


def merged(pieces: Iterable[Recording], groups: Sequence[str]) -> Iterator[Recording]:
    """Each group, written as `still=sitting|standing`, becomes one activity."""
    for group in groups:
        if not all(part.strip() for part in group.partition("=")):
            raise InputError(
                f"The protocol's merge is {group!r}, but must be written as still=sitting|standing."
            )
    pairs = [group.split("=", 1) for group in groups]
    new_names = {old: new.strip() for new, olds in pairs for old in olds.split("|")}
    seen: set[str] = set()

    def new_name(name: str) -> str:
        return next((new for old, new in new_names.items() if matches(name, old)), name)

    for piece in pieces:
        seen.update(piece.activities)
        yield renamed(piece, new_name)
    for old in new_names:
        if not any(matches(name, old) for name in seen):
            raise unknown_choice("activity to merge", old, sorted(seen))
