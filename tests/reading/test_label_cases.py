"""Made-up label files and clocks in the layouts of real ones, each with its right reading."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.labels import advised, spans

from hiosc_jax import InputError, read, read_pieces
from hiosc_jax.data.channels import sensors_of

FOLDER = Path(__file__).parents[1] / "fixtures" / "label_cases"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
# Nothing in these files says what a count is worth, so they stop and advise.
REFUSED = ("unsigned-counts", "unsigned-counts-8bit")


@pytest.mark.parametrize("reader", [read, read_pieces])
@pytest.mark.parametrize("name", CASES)
def test_the_right_reading(name, reader):
    case, flags = CASES[name], dict(CASES[name]["flags"])
    if "labels" in flags:
        flags["labels"] = FOLDER / flags["labels"]
    if name in REFUSED:
        with pytest.raises(InputError, match=case["or_refusal_naming"]) as refusal:
            list(reader(FOLDER / case["path"], **flags))
        flags |= advised(refusal.value, "acc_offset", "acc_unit")
    if name == "sample-numbers-advice":
        with pytest.raises(InputError, match=case["or_refusal_naming"]):
            list(reader(FOLDER / case["path"], **flags))
        flags["label_time"] = "samples"
    recordings = list(reader(FOLDER / case["path"], **flags))

    assert len(recordings) == case.get("recordings", len(recordings))
    assert sorted({a for r in recordings for a in r.activities}) == case.get("activities", [])
    if "duration_s" in case:
        assert sum(r.duration_s for r in recordings) == pytest.approx(case["duration_s"], abs=1)
    assert case.get("labelled_s", {}).keys() <= {recording.name for recording in recordings}
    for recording in recordings:
        if expected := case.get("labelled_s", {}).get(recording.name):
            found = spans(recording)
            for activity, ends_s in expected.items():
                times_s = [span[1:] for span in found if span[0] == activity]
                assert [times_s[0][0], times_s[-1][1]] == pytest.approx(ends_s, abs=0.4)
            assert {span[0] for span in found} == set(expected)
        assert list(recording.channels) == case.get("channels", list(recording.channels))
        sensors = sensors_of(recording.channels)
        if "sensors" in case:
            assert sorted({sensor.kind for sensor in sensors}) == case["sensors"]
            assert recording.rate_hz == pytest.approx(case["rate_hz"], rel=0.04)
            acc = recording.values[:, sensors[0].columns]
            assert np.median(np.linalg.norm(acc, axis=1)) == pytest.approx(
                case["median_acc"], rel=0.03
            )
        if "mean_acc_z" in case:
            assert acc[:, 2].mean() == pytest.approx(case["mean_acc_z"], rel=0.03)


def test_rows_that_name_a_file_reach_the_part_after_its_clock_was_set_back():
    folder = FOLDER / "clock-set-back"
    before, after = read(folder / "log.csv", labels=folder / "labels.csv")
    assert (spans(before), spans(after)) == ([("walk", 10, 30)], [("sit", 20, 50)])
