"""Finds the time that a run may learn the background from."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from hiosc_jax.data.background import (
    background_spans,
    has_enough,
    in_labelled_recordings,
    territory,
    too_little,
    total_s,
)
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.data.study import Study
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.inputs.life import OFF, labelled_as, life_spans


class BackgroundSource(NamedTuple):
    """Recordings, and what a run may take from them.

    Attributes:
      known: The spans of the activities that it learns.
      background: The spans of background.
      barred: `recording, start, end` of the time that must not reach it, even as surroundings.
    """

    study: Study
    known: pd.DataFrame
    background: pd.DataFrame
    barred: pd.DataFrame

    def seconds(self, spans: pd.DataFrame) -> float:
        """How much of `spans` is not barred."""
        return total_s(spans) - float(overlap_s(spans, self.barred).sum())


def has_edges(source: BackgroundSource, window_s: float) -> bool:
    """Whether enough of the background lies in recordings that also have activities."""
    beside = source.background["recording"].isin(source.known["recording"])
    return has_enough(source.background[beside], window_s)


def background_sources(
    windows: WindowSet,
    config: ConfigDict,
    study: Study,
    life: Study | None,
    *,
    rows: np.ndarray,
    offered: np.ndarray,
    unknown: Sequence[str],
    tested: Collection[str],
) -> tuple[BackgroundSource, ...]:
    """The study and any `life`, for a run on `rows`; or nothing if they have too little.

    Args:
      offered: The rows that the run may use. The time around the others is barred.
      unknown: Activities or patterns whose time is barred.
      tested: People whose time is barred.
    """
    classes = [windows.classes[k] for k in np.unique(windows.labels[rows])]
    withheld = [windows.classes[k] for k in windows.class_indices(unknown)]
    others = np.setdiff1d(np.arange(len(windows)), offered)
    spans = study.spans[~study.spans["subject"].isin(tested)]
    barred = [spans[spans["activity"].isin(withheld)], windows.spans(others)]
    sources = [
        BackgroundSource(
            study,
            known=spans[spans["activity"].isin(classes)],
            background=background_spans(spans, [*classes, *withheld]),
            barred=pd.concat([*barred, territory(windows, others, rows)]),
        )
    ]
    if life is not None:
        spans = life_spans(life, [*classes, *unknown], config.ignore)
        spans = spans[~spans["subject"].isin(tested)]
        sources.append(
            BackgroundSource(life, spans[:0], spans, life.spans[labelled_as(life.spans, unknown)])
        )
    background = pd.concat([source.background for source in sources])
    return tuple(sources) if has_enough(background, windows.spec.window_s) else ()


def background_line(
    sources: Sequence[BackgroundSource], study: Study, life: Study | None, config: ConfigDict
) -> str:
    """Says how much background a run found, or why it learns none that there is."""
    if config.background == OFF:
        return ""
    spans = study.spans
    hint = ""
    if len(in_labelled_recordings(spans)) < len(spans):
        hint = " Recordings with no label at all are background only if --background names them."
    if not sources:
        found = pd.concat([background_spans(spans), life.spans if life else spans[:0]])
        found_s = total_s(found)
        is_little = found_s >= 1 and not has_enough(found, config.window_s)
        return ((too_little(found_s, config.window_s) if is_little else "") + hint).strip()
    places = ("between the labels", "in --background")
    amounts = [
        f"{source.seconds(source.background) / 60:.1f} min {place}"
        for source, place in zip(sources, places, strict=False)
        if len(source.background)
    ]
    known_s = sources[0].seconds(sources[0].known)
    return (
        f"Found background to learn: {' and '.join(amounts)}, beside {known_s / 60:.1f} min of "
        f"activities. --background=off leaves it out.{hint}"
    )
