"""What the readers have to say of a file: its guesses and repairs, or that it is no recording."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from hiosc_jax.errors import InputError


class NoSignalError(InputError):
    """A file is not a table of sensor readings. In a folder, such a file is passed over."""


class EmptyFileError(NoSignalError):
    """A file has nothing in it, as after a failed download. A cohort counts it as lost."""


def gist(note: str) -> str:
    """What notes that differ only in their figures have in common."""
    return re.sub(r"(?<![\w'])\d[\d.e+-]*", "", note)


class Notes:
    """The guesses and repairs made in one table, a sentence for each kind."""

    def __init__(self) -> None:
        self._sentences: dict[str, str] = {}
        self._tallies: dict[str, tuple[int, int]] = {}

    def add(self, sentence: str) -> None:
        self._sentences[sentence] = sentence

    def tally(self, repair: str, lines: np.ndarray | Sequence[int]) -> None:
        """Counts the lines that needed `repair`, such as "Skipped incomplete lines"."""
        if len(lines):
            count, first = self._tallies.get(repair, (0, int(np.min(lines))))
            self._tallies[repair] = (count + len(lines), first)
            self._sentences[repair] = f"{repair}: {count + len(lines)}, from line {first}."

    def __iter__(self) -> Iterator[str]:
        return iter(self._sentences.values())
