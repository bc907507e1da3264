"""What a run can keep besides its scores: its models, and its test windows' embeddings."""

import io
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.files import atomic_file
from hiosc_jax.recognizer.model import Embeddings, Recognizer

_WINDOW_COLUMNS = ("recording", "subject", "start_s", "activity", "is_unknown")


class Tested(NamedTuple):
    """Some rows that a run was tested on."""

    windows: WindowSet
    rows: np.ndarray
    is_unknown: bool

    def table(self) -> pd.DataFrame:
        windows, rows = self.windows, self.rows
        columns = (
            np.array(windows.recording_names, object)[windows.recordings[rows]],
            np.array(windows.subject_names, object)[windows.subjects[rows]],
            windows.start_s[rows],
            np.array([*windows.classes, ""], object)[windows.labels[rows]],
            np.full(len(rows), self.is_unknown),
        )
        return pd.DataFrame(dict(zip(_WINDOW_COLUMNS, columns, strict=True)))


class RunEmbeddings(Embeddings):
    """The `embedding` and `logits` of a run's test windows.

    Attributes:
      windows: Their `recording, subject, start_s, activity, is_unknown`.
      classes: The activity of each column of `logits`.
    """

    windows: pd.DataFrame
    classes: tuple[str, ...]

    @classmethod
    def of(cls, model: Recognizer, tested: list[Tested]) -> Self:
        parts = [model.embed(chunk) for one in tested for chunk in one.windows.chunks(one.rows)]
        found = cls(*map(np.concatenate, zip(*parts, strict=True)))
        found.windows = pd.concat([one.table() for one in tested], ignore_index=True)
        found.classes = model.classes
        return found

    def save(self, path: Path) -> None:
        columns: dict = {name: np.array(column.tolist()) for name, column in self.windows.items()}
        with atomic_file(path) as scratch, scratch.open("wb") as file:
            np.savez(file, classes=self.classes, **self._asdict(), **columns)

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(io.BytesIO(path.read_bytes())) as stored:
            found = cls(*(stored[name] for name in cls._fields))
            found.windows = pd.DataFrame({name: stored[name] for name in _WINDOW_COLUMNS})
            found.classes = tuple(stored["classes"].tolist())
        return found
