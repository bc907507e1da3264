"""Writes the files of `hiosc label`: a study's groups, and the page that names them."""

import base64
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hiosc_jax.data.background import NULL, UNCHECKED, is_null
from hiosc_jax.data.study import Study
from hiosc_jax.files import (
    PathLike,
    atomic_folder,
    check_writable_folder,
    file_sha256,
    write_csv,
)
from hiosc_jax.grouping.groups import Grouping, check_group_count, group_study, study_to_group
from hiosc_jax.paths import absolute
from hiosc_jax.report import style
from hiosc_jax.report.tiles import Tiles
from hiosc_jax.report.viewer import clock_of
from hiosc_jax.report.workbench import Command, keep_edits, workbench_data

if TYPE_CHECKING:
    from hiosc_jax.recognizer.model import Recognizer

__all__ = ["write_labelling"]

PAGE, TABLE = "label.html", "stretches.csv"
# The page shows this many of a group's members at once.
_FIRST_MEMBERS = 6
_DETAIL_HZ = 25
_SURROUNDINGS_S = 20
_SHORTEST_LABEL_S = 0.1
_FORGETS = (
    "This command learns from the recordings on this page alone, so the new model forgets any "
    "activity that they lack. To keep those, drop --only_labels, and add the --data and --labels "
    "that the first model was trained with."
)


def _showing_order(grouping: Grouping) -> pd.Series:
    """Each stretch's place among its group's: the typical one, a fair sample, and then the rest.

    The sample is spread evenly over the group's time, from what is most like the typical stretch to
    what is least like it.
    """
    stretches, places = grouping
    seconds, ranks = (stretches["end"] - stretches["start"]).to_numpy(), np.zeros(len(stretches))
    for rows in stretches.groupby("group").indices.values():
        typical = rows[stretches["typical"].to_numpy()[rows].argmax()]
        distances = np.linalg.norm(places[rows] - places[typical], axis=1)
        by_likeness = rows[np.lexsort([distances, rows != typical])]
        so_far = seconds[by_likeness].cumsum() / seconds[rows].sum()
        sample = by_likeness[np.searchsorted(so_far, np.linspace(0, 0.95, _FIRST_MEMBERS))]
        ranks[pd.unique(np.append(sample, by_likeness))] = np.arange(len(rows))
    return pd.Series(ranks, stretches.index)


def _signal(study: Study, stretches: pd.DataFrame) -> dict[str, Any]:
    tiles = Tiles(study.channels, min(study.rate_hz, _DETAIL_HZ))
    starts: dict[str, pd.Timestamp | None] = {}
    for piece in study:
        tiles.add(piece)
        starts.setdefault(piece.name, piece.start_time)
    typical = stretches[stretches["typical"]]
    around = typical.assign(
        start=typical["start"] - _SURROUNDINGS_S, end=typical["end"] + _SURROUNDINGS_S
    )
    middles_s = (stretches["start"] + stretches["end"]) / 2
    middles = stretches.assign(start=middles_s - 4, end=middles_s + 4)
    is_first = (stretches["rank"] < _FIRST_MEMBERS) & (stretches["group"] >= 0)
    signal = tiles.for_page([middles[stretches["typical"]], middles[is_first], around])
    ends_s = study.spans.groupby("recording")["end"].max()
    for recording in signal["recordings"]:
        recording["end_s"] = max(float(ends_s[recording["name"]]), 1e-3)
        recording |= clock_of(starts[recording["name"]], recording["end_s"])
    return signal


def _page(
    study: Study,
    grouping: Grouping,
    model: "Recognizer | None",
    command: Command,
    sha256: str,
    forgets: str,
) -> str:
    from hiosc_jax.report.page import render_page  # It takes a second to load matplotlib.

    stretches = grouping.stretches.assign(rank=_showing_order(grouping))
    stretches = stretches.sort_values(["group", "rank"], kind="stable")
    stretches.loc[stretches["label"].map(is_null).astype(bool), "label"] = NULL
    suggestions = stretches[stretches["group"] >= 0].groupby("group")["suggestion"].first()
    groups = [
        {"title": f"group {number}", "suggestion": name or None}
        for number, name in enumerate(suggestions, 1)
    ]
    names = dict.fromkeys([*(model.classes if model else ()), *stretches["label"]])
    colours = style.class_colours(name for name in names if name not in ("", NULL))
    data = workbench_data(_signal(study, stretches), stretches, groups, colours, command)
    places = grouping.places[stretches.index]
    codes = np.round(places * 127 / (np.abs(places).max() or 1)).astype(np.int8)
    data |= {
        "trains": True,
        "for_everyone": True,
        "has_model": model is not None,
        "least_s": _SHORTEST_LABEL_S,
        "places": base64.b64encode(codes.tobytes()).decode(),
        "table_sha256": sha256,
        "forgets": forgets,
    }
    return render_page("label.html", workbench=data)


def write_labelling(
    recordings: Any,
    out: PathLike,
    groups: int | None = None,
    *,
    model: "Recognizer | None" = None,
    seed: int = 0,
    flags: Sequence[str] = (),
    earlier: Sequence[str] = (),
) -> pd.DataFrame:
    """Writes `label.html` and `stretches.csv`, and returns the latter.

    Args:
      out: A folder. A `stretches.csv` in it that was edited is kept as `stretches.edited.csv`.
      flags: `--data=PATH` and any others that read the same recordings, for the `hiosc train`
        command that the page shows.
      earlier: The `--data` and `--labels` that `model` was trained on, which that command then
        learns again. The other arguments are those of `find_groups`.
    """
    path = check_writable_folder(out)
    check_group_count(groups)
    study = study_to_group(recordings, model)
    grouping = group_study(study, groups, model, seed)
    table = grouping.table(with_model=model is not None)
    words = ["hiosc", "train", *earlier, *(flags or ["--data=DATA"])]
    # The page's file covers all of its own recordings, and the earlier ones keep their labels.
    words += [*([] if earlier else ["--only_labels"]), f"--config.ignore={NULL},{UNCHECKED}"]
    forgets = "" if earlier or model is None else _FORGETS
    command = Command.of(words, str(absolute(out) / "model"))
    with atomic_folder(out) as folder:
        write_csv(folder / TABLE, table)
        page = _page(study, grouping, model, command, file_sha256(folder / TABLE).hex(), forgets)
        (folder / PAGE).write_text(page, encoding="utf-8")
        keep_edits(path / TABLE, path / PAGE)
    return table
