"""Reads data as training would, and says and shows what was read."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.stretches import LabelLog
from hiosc_jax.files import PathLike, atomic_folder, check_writable_folder
from hiosc_jax.inputs.sources import session_recordings
from hiosc_jax.inputs.summary import Summary, describe
from hiosc_jax.reading.options import ReadOptions
from hiosc_jax.reading.session import Session
from hiosc_jax.report import style
from hiosc_jax.report.tiles import Tiles
from hiosc_jax.report.viewer import clock_of, palette

PAGE = "inspect.html"


def inspect(
    data: Any, *, out: PathLike | None = None, window_s: float = 10.0, **options: Any
) -> Summary:
    """Says what `read` makes of some data: every guess, and where each row of labels landed.

    Args:
      data: Anything that `read` takes. It is read once, in bounded memory.
      out: A folder for `inspect.html`, which draws the labels over the signal.
      window_s: The length of the windows to count, which overlap by half.
      **options: Those of `read`.
    """
    if out is not None:
        check_writable_folder(out)
    session, drawing = Session(ReadOptions.parse(options)), _Drawing()
    pieces = session_recordings(data, session, whole=False)
    summary = describe(pieces if out is None else drawing.watch(pieces), window_s=window_s)
    recordings = summary.recordings
    if session.landings:
        counts = pd.DataFrame([landing.landed for landing in session.landings]).sum()
        recordings = recordings.assign(label_rows=counts)
    summary = dataclasses.replace(
        summary, recordings=recordings, guesses=session.guesses, labels=tuple(session.landings)
    )
    if out is not None:
        page = drawing.page(summary, list(filter(None, [summary.copies, *session.warnings])))
        with atomic_folder(out) as folder:
            (folder / PAGE).write_text(page, encoding="utf-8")
    return summary


class _Drawing:
    """Keeps what the page needs of the pieces that pass."""

    def __init__(self) -> None:
        self._log = LabelLog()
        self._tiles: Tiles | None = None

    def watch(self, pieces: Iterable[Recording]) -> Iterator[Recording]:
        for piece in self._log.watch(pieces):
            self._tiles = self._tiles or Tiles(piece.channels, np.nan_to_num(piece.rate_hz, nan=1))
            self._tiles.add(piece)
            yield piece

    def page(self, summary: Summary, warnings: list[str]) -> str:
        from hiosc_jax.report.page import render_page  # It takes a second to load matplotlib.

        assert self._tiles is not None
        labels = self._log.table().query("activity != ''")
        colours = style.class_colours(summary.activities.index)
        # Whether a label is in its place shows at its borders.
        borders = [
            labels.assign(start=labels[side], end=labels[side] + 1) for side in ("start", "end")
        ]
        data = self._tiles.for_page([pd.concat(borders), labels])
        places = labels.groupby("recording").indices
        rows = labels[["start", "end", "activity"]].round(3)
        for recording in data["recordings"]:
            name = recording["name"]
            recording["labels"] = rows.iloc[places.get(name, [])].to_numpy().tolist()
            recording["end_s"] = max(self._log.ends_s[name], 1e-3)
            recording |= clock_of(summary.recordings.at[name, "start_time"], recording["end_s"])
        return render_page(
            "inspection.html",
            summary=summary,
            warnings=warnings,
            colours=colours,
            labelled_s=(labels["end"] - labels["start"])
            .groupby(labels["recording"])
            .sum()
            .to_dict(),
            workbench=data | palette(colours),
        )
