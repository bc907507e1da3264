"""Keeps pieces of recordings for later, in bounded memory."""

import functools
import os
import pickle
import tempfile
import weakref
from collections.abc import Container, Iterator
from typing import IO

from hiosc_jax.data.recording import Recording


class Shelf:
    """Gives back the pieces that it was given. Past `memory_mb`, they wait in a nameless file."""

    def __init__(self, memory_mb: float) -> None:
        self._free_bytes = memory_mb * 2**20
        # Each piece's name, with the piece itself or its place in the file.
        self._held: list[tuple[str, Recording | int]] = []

    def add(self, piece: Recording) -> None:
        self._free_bytes -= piece.values.nbytes + piece.time_s.nbytes
        if self._free_bytes >= 0:
            self._held.append((piece.name, piece))
        else:
            self._held.append((piece.name, self._file.seek(0, os.SEEK_END)))
            pickle.dump(piece, self._file, pickle.HIGHEST_PROTOCOL)

    def remove(self, names: Container) -> None:
        self._held = [(name, held) for name, held in self._held if name not in names]

    def __len__(self) -> int:
        return len(self._held)

    def __iter__(self) -> Iterator[Recording]:
        return (self._piece(held) for _, held in self._held)

    def named(self, names: Container) -> Iterator[Recording]:
        return (self._piece(held) for name, held in self._held if name in names)

    @functools.cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the shelf)
        weakref.finalize(self, file.close)
        return file

    def _piece(self, held: Recording | int) -> Recording:
        if isinstance(held, Recording):
            return held
        self._file.seek(held)
        return pickle.load(self._file)
