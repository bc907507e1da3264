"""Counts several activities as one."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.window_set import matches
from hiosc_jax.errors import InputError, unknown_choice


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

    def renamed(name: str) -> str:
        return next((new for old, new in new_names.items() if matches(name, old)), name)

    for piece in pieces:
        seen.update(piece.activities)
        yield dataclasses.replace(piece, activities=tuple(map(renamed, piece.activities)))
    for old in new_names:
        if not any(matches(name, old) for name in seen):
            raise unknown_choice("activity to merge", old, sorted(seen))
