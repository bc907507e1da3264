"""`rename`, and a label file's repetitions."""

import numpy as np
import pandas as pd
import pytest

import hiosc_jax as hiosc
from hiosc_jax.data.stretches import LabelLog
from hiosc_jax.launch.main import main


def table(labels=None, seconds=60):
    values = np.random.default_rng(0).normal(0, 1, (10 * seconds, 3)) + [0, 0, 9.8]
    frame = pd.DataFrame(values, columns=["acc_x", "acc_y", "acc_z"])
    frame["time"] = np.arange(len(frame)) / 10
    return (
        frame
        if labels is None
        else frame.assign(label=np.repeat(labels, len(frame) // len(labels)))
    )


def names_in_turn(recording):
    return [recording.activities[label] for label in recording.labels[::100]]


@pytest.mark.parametrize(
    "rename", ["0=null,1=free,2.0=Free,10=1", {0: "null", 1.0: "free", "2": "Free", 10: "1"}]
)
@pytest.mark.parametrize("kind", [float, int, str])
def test_codes_become_names_once_however_they_are_written(tmp_path, rename, kind):
    table([kind(code) for code in (0, 1, 2, 10, 3, 1)]).to_csv(tmp_path / "a.csv", index=False)
    [recording] = hiosc.read(tmp_path / "a.csv", rename=rename)
    assert names_in_turn(recording) == ["null", "free", "free", "1", str(kind(3)), "free"]
    assert len(recording.activities) == 4


def test_label_files_and_datasets_are_renamed_too():
    labels = pd.DataFrame({"start": [0, 30], "end": [30, 60], "activity": ["Sit ", "walk"]})
    [recording] = hiosc.read(table(), labels=labels, rename="sit=walk,walk=sit")
    assert names_in_turn(recording) == 3 * ["walk"] + 3 * ["sit"]
    names = {
        name for one in hiosc.read("spar", rename="ir=turn,ER=turn") for name in one.activities
    }
    assert names == {"ABD", "FEL", "PEN", "ROW", "TRAP", "turn"}


@pytest.mark.parametrize(
    ("rename", "message"),
    [
        ("walking=0", "names walking, which no label is. The labels are: 0, 1"),
        ("0=a,0.0=b", "two names"),
        ("0=", "needs a label and its new name"),
        ("0", "as in --rename=0=null,1=freestyle"),
    ],
)
def test_a_rename_that_cannot_be_meant_is_refused(tmp_path, capsys, rename, message):
    table([0, 1]).to_csv(tmp_path / "a.csv", index=False)
    assert main(["inspect", f"--data={tmp_path}/a.csv", f"--rename={rename}"]) == 2
    assert message in capsys.readouterr().err


def test_one_code_that_does_not_occur_draws_a_warning(caplog):
    hiosc.read(table([0, 1]), rename="0=a,1=b,7=c")
    assert "--rename names 7, which no label is" in caplog.text


def sets_of(pieces):
    log = LabelLog()
    list(log.watch(pieces))
    return log.sets()[["start", "end", "activity", "repetitions"]].to_numpy().tolist()


def test_counts_land_with_their_rows_and_odd_cells_are_named(caplog):
    rows = [(0, 10, "a", "10"), (10, 20, "a", "8"), (20, 30, "b", ""), (30, 40, "b", "3x10")]
    labels = pd.DataFrame(rows, columns=["start", "end", "activity", "Reps"])
    assert sets_of(hiosc.read(table(), labels=labels, label_offset=5)) == [
        [5, 15, "a", 10],
        [15, 25, "a", 8],
    ]
    assert "no plain number such as 12, and were left out: '3x10'" in caplog.text
    assert "not used" not in caplog.text


def test_a_later_label_file_overrules_a_count_or_the_set_itself():
    first = pd.DataFrame(
        {"start": [0, 20, 40], "end": [10, 30, 50], "activity": "a", "repetitions": 9}
    )
    later = pd.DataFrame(
        {"start": [0, 25], "end": [10, 30], "activity": ["a", "b"], "repetitions": [7, None]}
    )
    assert sets_of(hiosc.read(table(), labels=[first, later])) == [
        [0, 10, "a", 7],
        [40, 50, "a", 9],
    ]


def test_a_count_by_samples_spans_the_pieces_of_a_recording():
    [whole] = hiosc.read(table())
    pieces = [
        hiosc.Recording(
            "r", whole.time_s[rows], whole.values[rows], whole.channels, continues=bool(n)
        )
        for n, rows in enumerate(np.split(np.arange(600), 6))
    ]
    labels = pd.DataFrame({"start": [50], "end": [450], "activity": "a", "repetitions": [20]})
    assert sets_of(hiosc.read_pieces(pieces, labels=labels, label_time="samples")) == [
        [5, 45, "a", 20]
    ]
