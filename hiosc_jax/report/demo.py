"""The whole job on built-in recordings, through the same files that a user would have."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.config import ConfigLike
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.sources import read, read_pieces
from hiosc_jax.errors import unknown_choice
from hiosc_jax.evaluation.metrics import auroc, macro_f1
from hiosc_jax.files import PathLike, atomic_folder, write_csv
from hiosc_jax.fitting.api import fit
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.storage import check_model_destination
from hiosc_jax.report.prediction import set_edits_aside, write_prediction

NEW_PEOPLE = ("1", "6")


class DemoResult(NamedTuple):
    """On the new people: two figures of windows within one exercise, then shares of their time."""

    macro_f1: float
    auroc: float
    named: float
    false_alarm_rate: float
    catch_rate: float
    chosen_rate: float


def _rows(recording: Recording) -> pd.DataFrame:
    table = pd.DataFrame(recording.values.astype(float).round(5), columns=list(recording.channels))
    return table.assign(
        activity=recording.activities[0], subject=recording.subject, recording=recording.name
    )


def _timed(table: pd.DataFrame, rate_hz: float) -> pd.DataFrame:
    table.insert(0, "time", (table.groupby("recording").cumcount() / rate_hz).round(3))
    return table


def demo_tables(withheld: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The training table, and one in which each new person's exercises lie end to end."""
    recordings = read("spar")
    exercises = sorted({name for recording in recordings for name in recording.activities})
    if withheld not in exercises:
        raise unknown_choice("exercise", withheld, exercises)
    table = pd.concat(map(_rows, recordings), ignore_index=True)
    is_new = table["subject"].isin(NEW_PEOPLE)
    train = table[~is_new & (table["activity"] != withheld)].copy()
    new = table[is_new].assign(recording=lambda rows: "person " + rows["subject"])
    new = new.sort_values(["recording", "activity"], kind="stable")
    return _timed(train, recordings[0].rate_hz), _timed(new, recordings[0].rate_hz)


def _figures(model: Recognizer, recordings: Sequence[Recording], by_time: dict) -> DemoResult:
    blocks = list(model.decisions(recordings, bouts=False))
    timeline = pd.concat([block.timeline for block in blocks])
    truth = np.concatenate([block.truth for block in blocks])
    is_known = np.isin(truth, model.classes)
    known, unknown = timeline[is_known], timeline[~is_known & (truth != "")]
    indices = pd.Index(model.classes).get_indexer
    return DemoResult(
        macro_f1(indices(truth[is_known]), indices(known["closest"])),
        auroc(known["unknown_score"], unknown["unknown_score"]),
        by_time["named_correctly"],
        by_time["false_alarms"],
        by_time["new_flagged"],
        model.false_alarm_rate,
    )


def run_demo(
    out: PathLike, withheld: str, config: ConfigLike, seed: int, overwrite: bool
) -> DemoResult:
    """Trains without one exercise and two people, then labels those people's recordings."""
    with atomic_folder(out) as folder:
        check_model_destination(f"{out}/model", overwrite)
        for name, table in zip(("train.csv", "new_people.csv"), demo_tables(withheld), strict=True):
            write_csv(folder / name, table)
        model = fit(read_pieces(folder / "train.csv"), config, seed)
        model.save(folder / "model")
        new_people = read(folder / "new_people.csv")
        summary = write_prediction(model, new_people, folder)
        set_edits_aside(Path(out).expanduser())
        return _figures(model, new_people, summary["against_labels"])
