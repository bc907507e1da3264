"""Gives labels the names that `--rename` asks for."""

from collections.abc import Sequence

from hiosc_jax.data.merging import renamed
from hiosc_jax.data.recording import Recording, natural_key
from hiosc_jax.errors import InputError, listed
from hiosc_jax.reading.tables.cells import loose_key


def _key(label: str) -> str | float:
    """The same for `1` and `1.0`, and whatever the case and spaces."""
    try:
        return (
            float(label) if any(map(str.isdigit, label)) and "_" not in label else loose_key(label)
        )
    except ValueError:
        return loose_key(label)


class Renamer:
    """Takes `(old, new)` pairs. Each label is renamed once, so two may change places."""

    def __init__(self, pairs: Sequence[tuple[str, str]]) -> None:
        self._pairs, self._names = pairs, dict[str | float, str]()
        self._seen: set[str] = set()
        for old, new in pairs:
            if not old or not new:
                raise InputError(
                    f"--rename has {old}={new}, but needs a label and its new name, as in "
                    "--rename=0=null,1=freestyle. `null` stands for none of the activities."
                )
            if self._names.setdefault(_key(old), new) != new:
                raise InputError(f"--rename gives the label {old} two names. Keep one.")
        # As for labels that are read, a name has one spelling.
        self._spellings = {loose_key(new): new for _, new in reversed(pairs)}

    def _name(self, label: str) -> str:
        name = self._names.get(_key(label), label)
        return self._spellings.get(loose_key(name), name)

    def __call__(self, piece: Recording) -> Recording:
        if not self._pairs:
            return piece
        self._seen.update(piece.activities)
        return renamed(piece, self._name)

    def unused(self) -> str:
        """Says which pairs met no label. It is a fault if there were labels, and none met one."""
        seen = set(map(_key, self._seen))
        if not (olds := [old for old, _ in self._pairs if _key(old) not in seen]):
            return ""
        there = listed(sorted(self._seen, key=natural_key), 20) or "none"
        sentence = f"--rename names {listed(olds)}, which no label is. The labels are: {there}."
        if seen and len(olds) == len(self._pairs):
            raise InputError(f"{sentence} Give pairs as OLD=NEW, or drop the flag.")
        return sentence
