"""Decides which rows of a log are about which recording."""

import dataclasses
import functools
import json
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from hiosc_jax.errors import InputError, listed
from hiosc_jax.reading.labels.intervals import LABEL_FILE, Log
from hiosc_jax.reading.labels.spellings import kind_of_column
from hiosc_jax.reading.options import flag
from hiosc_jax.reading.tables.cells import clean_text, loose_key

_SUFFIX = re.compile(r"(\.[a-z][a-z\d]{1,6})?(\.(gz|bz2|xz))?$")
# What sets a label file's name apart from that of its recording.
_LABEL_WORDS = re.compile(r"(labels?|annot\w*|diary|events?|export|track)\Z")


@dataclasses.dataclass(frozen=True)
class Owner:
    """The names by which a row may call a recording.

    Attributes:
      paths: Its files, and the name that it had before that was made unique.
      source: Which of the user's sources it came from.
      earlier: The paths are also those of an earlier recording, which has the first claim.
    """

    name: str
    subject: str | None = None
    paths: tuple[str, ...] = ()
    source: int = 0
    earlier: bool = False

    def is_part_of(self, other: "Owner") -> bool:
        """Whether both are one person's, from one file whose clock started over."""
        return (self.paths, self.source, self.subject) == (other.paths, other.source, other.subject)


def _key(name: str) -> str:
    return _SUFFIX.sub("", clean_text(name).replace("\\", "/").casefold(), count=1)


def _words(key: str) -> tuple[str, ...]:
    return tuple(word for word in re.findall(r"[^\W_]+", key) if not _LABEL_WORDS.match(word))


@functools.lru_cache(maxsize=1 << 16)
def _spellings(name: str) -> tuple[str, tuple[str, ...]]:
    return _key(name), _words(_key(name))


@dataclasses.dataclass(frozen=True)
class _Keys:
    """What a cell can be compared with.

    Attributes:
      whole: A name or a path, from any folder on and without its suffix.
      runs: Each run of words in the last parts of those. A bare number must be a part's first word.
      stem: The words of its own name.
    """

    whole: frozenset[str]
    runs: frozenset[tuple[str, ...]]
    stem: tuple[str, ...]
    subject: str

    @classmethod
    def of(cls, owner: Owner, with_paths: bool) -> "_Keys":
        keys = [_key(path) for path in (owner.name, *(owner.paths if with_paths else ()))]
        paths = [key.split("/") for key in keys]
        whole = {"/".join(parts[first:]) for parts in paths for first in range(len(parts))}
        runs = set()
        for parts in paths:
            words = _words("/".join(parts[-3:]))
            firsts = {_words(part)[:1] for part in parts[-3:]}
            for run in (words[a:b] for b in range(len(words) + 1) for a in range(b)):
                if run in firsts or not "".join(run).isdigit():
                    runs.add(run)
        stem = _words(paths[0][-1])
        return cls(frozenset(whole), frozenset(runs), stem, loose_key(owner.subject or ""))

    def closeness(self, cell: str) -> int:
        """2 if a cell is the recording's name or subject, 1 if one is part of the other, else 0."""
        key, words = _spellings(cell)
        if key in self.whole or loose_key(cell) == self.subject != "":
            return 2
        size = len(self.stem)
        holds_stem = any(words[at : at + size] == self.stem for at in range(len(words)))
        return int(words in self.runs or (holds_stem and _is_code("".join(self.stem))))


def _is_code(text: str) -> bool:
    """Whether text is like `P01`, which is in a name for no other reason than to say whose."""
    return bool(re.search(r"\d", text) and re.search(r"[^\W\d_]", text))


def _closest_files(cell: str, keys: _Keys, least: int = 1) -> dict[str, float]:
    """Of a row's `file_offsets`, those whose names are the most like a recording's."""
    offsets_s = json.loads(cell or "{}")
    ranks = {name: keys.closeness(name) for name in offsets_s}
    best = max(least, *ranks.values(), 0)
    return {name: offsets_s[name] for name in offsets_s if ranks[name] == best}


def is_linked(log: Log, rows: pd.DataFrame, owner: Owner) -> np.ndarray:
    """Which rows are of an ELAN file that links several tables, this recording's among them."""
    if log.kind != "ELAN":
        return np.zeros(len(rows), bool)
    keys = _Keys.of(owner, True)
    return _among(rows["file_offsets"], lambda cell: bool(_closest_files(cell, keys, least=2)))


def own_offsets_s(log: Log, rows: pd.DataFrame, owner: Owner) -> pd.Series:
    """What each row's tool adds to its times, by the file that is named like this recording."""
    keys = _Keys.of(owner, True)

    def offset_s(cell: str) -> float:
        if not cell or (log.kind == "ELAN" and log.has_own_offset):
            return 0.0
        closest = _closest_files(cell, keys)
        if log.kind == "BORIS":  # A recording of no single video goes through them all.
            return next(iter(closest.values())) if len(closest) == 1 else 0.0
        offsets_s = closest or json.loads(cell)
        if len(set(offsets_s.values())) > 1:
            ways = listed(f"--label_offset={s:g} for {name}" for name, s in offsets_s.items())
            raise InputError(
                f"{log.name} links tables with different offsets, and {owner.name!r} is not "
                f"plainly one of them. Name it like its table, or pass {ways}."
            )
        return next(iter(offsets_s.values()))

    cells = rows["file_offsets"]
    return cells.map({cell: offset_s(cell) for cell in cells.unique()}).astype(float)


class RowChooser:
    """Takes the recordings in turn.

    The columns `recording` and `subject` always count. Another column counts if its cells are the
    names of recordings or of their people.

    Attributes:
      adopted: Those other columns.
      subjects_in_names: Whether the log's subjects are found in the names of recordings.
    """

    def __init__(self, log: Log) -> None:
        self._log, self._any_given = log, False
        self.adopted: list[str] = []
        self.subjects_in_names = False

    def expect(self, owners: Sequence[Owner], timeless: bool) -> None:
        """Learns from recordings that are to come. `timeless` rows fit any recording's time."""
        keys, rows = [_Keys.of(owner, True) for owner in owners], self._log.rows
        nameless = [key for key in keys if not key.subject]
        subjects = [cell for cell in rows["subject"].unique() if cell]
        if not self.subjects_in_names and any(
            key.closeness(s) for key in nameless for s in subjects
        ):
            self.subjects_in_names = True
        if self.adopted or rows["recording"].all():
            return
        shares = {name: self._share_named(name, keys, timeless) for name in self._log.others}
        best = max(shares.values(), default=0)
        self.adopted = [name for name, share in shares.items() if share == best > 0]
        if self.adopted and self._any_given:
            role = "recording" if kind_of_column(self.adopted[0]) == "file" else "subject"
            raise InputError(
                f"{self._log.name}: the column {self.adopted[0]!r} seems to say whose row each is. "
                f"If so, pass {flag('label_columns', f'{role}={self.adopted[0]}')}; if not, "
                f"{flag('label_columns', f'-={self.adopted[0]}')}."
            )

    def _share_named(self, column: str, keys: list[_Keys], timeless: bool) -> float:
        """The share of rows whose cell in a column names one of the recordings, beyond chance."""
        cells, kind = self._log.others[column], kind_of_column(column)
        values = [cell for cell in cells.unique() if cell]
        is_hint = column == LABEL_FILE or (len(values) == 1 and kind != "person")
        if kind == "tier" or (is_hint and not timeless and len(values) == 1):
            return 0.0
        if column == LABEL_FILE and self._log.rows["subject"].any() and len(values) == 1:
            return 0.0
        numbers_rows = cells.is_unique and all(map(str.isdigit, values)) and len(values) > 1
        found = []
        for cell in values:
            closeness = max((key.closeness(cell) for key in keys), default=0)
            if cell.isdigit():
                is_sure = kind == "person" and not numbers_rows
            else:
                is_sure = closeness == 2 or kind != "other" or _is_code(cell)
            if closeness and is_sure:
                found.append(cell)
        return float(cells.isin(found).mean())

    def rows_of(self, owner: Owner, timeless: bool) -> tuple[np.ndarray, np.ndarray]:
        """Which rows may be about a recording, and which of those name it and no other."""
        rows = self._log.rows
        # A later part of a file has the file's name too, where the times or subjects can tell.
        keys = _Keys.of(owner, not owner.earlier or not timeless or rows["subject"].any())
        named = (rows["recording"] == clean_text(owner.name)).to_numpy()
        if not named.any():
            named = _among(rows["recording"], lambda cell: _spellings(cell)[0] in keys.whole)
        mine = named | (rows["recording"] == "").to_numpy()
        if (linked := is_linked(self._log, rows, owner)).any():
            mine = named = linked
        if owner.subject:
            mine &= _among(rows["subject"], lambda cell: loose_key(cell) in ("", keys.subject))
        elif self.subjects_in_names:
            mine &= named | _closest(rows["subject"], keys)
        for column in self.adopted:
            mine &= named | _closest(self._log.others[column], keys)
        self._any_given |= bool(mine.any())
        return mine, named & mine

    def subject_of(self, mine: np.ndarray, named: np.ndarray) -> str | None:
        """The one person whom a recording's rows name, if they were matched to it by name."""
        people = [name for name in self.adopted if kind_of_column(name) == "person"]
        cells = self._log.rows["subject"][mine if self.subjects_in_names or self.adopted else named]
        if people and not cells.any():
            cells = self._log.others[people[0]][mine]
        subjects = set(cells) - {""}
        return subjects.pop() if len(subjects) == 1 else None


def _among(cells: pd.Series, fits: Callable[[str], bool]) -> np.ndarray:
    return cells.isin([cell for cell in cells.unique() if fits(cell)]).to_numpy()


def _closest(cells: pd.Series, keys: _Keys) -> np.ndarray:
    """The rows with an empty cell, and those whose cell names the recording best."""
    ranks = {cell: keys.closeness(cell) for cell in cells.unique() if cell}
    best = max(ranks.values(), default=0)
    return _among(cells, lambda cell: not cell or ranks[cell] == best > 0)
