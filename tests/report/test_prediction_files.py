import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from support.scripted import AWKWARD, ScriptedModel

from hiosc_jax.errors import InputError
from hiosc_jax.inputs.sources import read
from hiosc_jax.report import prediction
from hiosc_jax.report.prediction import write_prediction

MODEL = ScriptedModel()
SCRIPT = [("sit", 41), ("swim", 60), ("walk", 29), (None, 20), ("run", 50)]
RECORDING = MODEL.recording("monday", SCRIPT)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_files_agree_with_a_hand_count(tmp_path):
    summary = write_prediction(MODEL, iter([RECORDING]), tmp_path)
    assert summary == json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert summary["windows"] == {"total": 39, "known": 20, "unknown": 14, "no_data": 5}
    assert len(pd.read_csv(tmp_path / "timeline.csv")) == 39
    # The unknown lasts from 41 s to 101 s, and moments last 5/3 s.
    assert pd.read_csv(tmp_path / "bouts.csv").iloc[:, :4].round(1).to_numpy().tolist() == [
        ["monday", 0, 40, "sit"],
        ["monday", 40, 101.7, "unknown"],
        ["monday", 101.7, 130, "walk"],
        ["monday", 150, 200, "run"],
    ]
    assert summary["seconds"] == pytest.approx(
        {"total": 200, "known": 355 / 3, "unknown": 185 / 3, "no_data": 20, "not_worn": 0}
    )
    assert summary["activity_seconds"] == pytest.approx({"run": 50, "sit": 40, "walk": 85 / 3})
    assert summary["unknown_share"] == pytest.approx(185 / 3 / 180)
    by_hand = {
        "accuracy": pytest.approx(1 - 5 / 3 / 180),
        "known_seconds": 120,
        "known_windows": 21,
        "named_correctly": pytest.approx(355 / 360),
        "false_alarms": pytest.approx(5 / 360),
        "new_activities": ["swim"],
        "new_seconds": 60,
        "new_windows": 11,
        "precision": 1.0,
        "named_seconds": pytest.approx(355 / 3),
        "background_named": None,
        "background_seconds": 0.0,
        "new_flagged": 1,
    }
    assert {key: summary["against_labels"][key] for key in by_hand} == by_hand
    assert (tmp_path / "candidates.csv").read_text("utf-8").splitlines() == [
        "recording,start,end,activity,resembles",
        "monday,40.0,101.666667,candidate 1,sit|walk",
    ]


def test_smooth_s_makes_the_bouts_by_a_vote_among_windows(tmp_path):
    summary = write_prediction(MODEL, [RECORDING], tmp_path, smooth_s=15)
    bouts = pd.read_csv(tmp_path / "bouts.csv")
    assert bouts.iloc[:, :4].to_numpy().tolist() == [
        ["monday", 0, 37.5, "sit"],
        ["monday", 37.5, 107.5, "unknown"],
        ["monday", 107.5, 127.5, "walk"],
        ["monday", 152.5, 200, "run"],
    ]
    assert summary["seconds"]["unknown"] == 70 and bouts["p_value"].idxmin() == 1


def test_pieces_give_the_same_files_as_the_whole(tmp_path):
    pieces = [
        dataclasses.replace(
            RECORDING,
            time_s=RECORDING.time_s[rows],
            values=RECORDING.values[rows],
            labels=RECORDING.labels[rows],
            continues=bool(rows[0]),
        )
        for rows in np.array_split(np.arange(2000), 7)
    ]
    write_prediction(MODEL, [RECORDING], tmp_path / "whole")
    write_prediction(MODEL, pieces, tmp_path / "pieces")
    assert contents(tmp_path / "whole") == contents(tmp_path / "pieces")


def test_a_second_run_leaves_nothing_of_the_first(tmp_path):
    (tmp_path / "model").mkdir()
    write_prediction(MODEL, [RECORDING], tmp_path, smooth_s=15)
    summary = write_prediction(MODEL, [RECORDING], tmp_path, false_alarm_rate=0.001)
    assert (summary["false_alarm_rate"], summary["windows"]["unknown"]) == (0.001, 0)
    assert pd.read_csv(tmp_path / "candidates.csv").empty
    names = {path.name for path in tmp_path.iterdir()}
    tables = {"bouts.csv", "timeline.csv", "candidates.csv", "people.csv", "agreement.csv"}
    assert names == {"model", *tables, "summary.json", "report.html"}


def test_a_failure_leaves_the_earlier_run_whole(tmp_path, monkeypatch):
    write_prediction(MODEL, [RECORDING], tmp_path, smooth_s=15)
    before = contents(tmp_path)

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(prediction, "write_json", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_prediction(MODEL, [MODEL.recording("tuesday", [("sit", 30)])], tmp_path)
    assert contents(tmp_path) == before


def test_bad_options_are_refused_before_anything_is_read(tmp_path):
    pieces = iter([RECORDING])
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        write_prediction(MODEL, pieces, tmp_path / "file")
    with pytest.raises(InputError, match="smooth_s"):
        write_prediction(MODEL, pieces, tmp_path, smooth_s=-5)
    assert next(pieces) is RECORDING


def test_odd_recordings_are_reported_side_by_side(tmp_path):
    model = ScriptedModel(channels=("pressure",))
    model.notes, model.warnings = ("Calibrated on one person.",), ("The rate is low.",)
    start = pd.Timestamp("2024-03-31 01:59:10", tz="Europe/Amsterdam")
    recordings = [
        model.recording("one window", [("sit", 10)]),
        model.recording("dead", [(None, 30)]),
        model.recording("dated", [("swim", 120)], start_time=start),
        *(model.recording(f"extra {n}", [("walk", 15)]) for n in range(12)),
    ]
    unlabelled = [dataclasses.replace(recording, labels=None) for recording in recordings]
    summary = write_prediction(model, unlabelled, tmp_path)
    assert (summary["warnings"], summary["against_labels"]) == (["The rate is low."], None)
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (*model.notes, *model.warnings, "03:00:00", *(r.name for r in recordings)):
        assert text in page
    assert "02:00:00" not in page


def test_no_cell_is_a_formula(tmp_path):
    model = ScriptedModel(AWKWARD)
    recording = model.recording("@home", [("=1+1", 30), ("swim", 60)])
    write_prediction(model, [recording], tmp_path, smooth_s=0)
    for name in ("timeline.csv", "bouts.csv", "candidates.csv"):
        assert set(pd.read_csv(tmp_path / name)["recording"]) == {"'@home"}
    assert pd.read_csv(tmp_path / "bouts.csv")["activity"][0] == "'=1+1"


def test_a_named_candidate_labels_the_recording(tmp_path):
    table = pd.DataFrame(RECORDING.values, columns=RECORDING.channels).assign(acc_z=9.8)
    table.assign(time=RECORDING.time_s, recording="=monday").to_csv(
        tmp_path / "new.csv", index=False
    )
    write_prediction(MODEL, read(tmp_path / "new.csv"), tmp_path)
    labels = tmp_path / "candidates.csv"
    labels.write_text(labels.read_text("utf-8").replace("candidate 1", "swim"), "utf-8")
    [labelled] = read(tmp_path / "new.csv", labels=labels)
    assert labelled.activities == ("swim",)
    assert labelled.time_s[labelled.labels == 0][[0, -1]] == pytest.approx([40, 101.6])


@pytest.mark.parametrize("smooth_s", [None, 10])
def test_recordings_shorter_than_a_window_get_bouts(smooth_s, tmp_path):
    recordings = [MODEL.recording("brief", [("walk", 4)]), MODEL.recording("odd", [("swim", 6)])]
    summary = write_prediction(MODEL, recordings, tmp_path, smooth_s=smooth_s)
    bouts = pd.read_csv(tmp_path / "bouts.csv").iloc[:, :4].to_numpy().tolist()
    assert bouts == [["brief", 0, 4, "walk"], ["odd", 0, 6, "unknown"]]
    assert (summary["windows"]["total"], summary["seconds"]["total"]) == (0, 10)
