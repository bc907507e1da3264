"""Made-up numbers in the layouts of real exports, each with its right reading."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.labels import advised

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.errors import InputError
from hiosc_jax.inputs.sources import read

FOLDER = Path(__file__).parents[1] / "fixtures" / "exports"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
# With the flags that the refusal proposes.
REFUSED = {"edge-impulse-json": [], "headerless-constant-column": ["columns"]}


@pytest.mark.parametrize("name", CASES)
def test_the_right_reading(name):
    case = CASES[name]
    flags = case["flags"]
    if name in REFUSED:
        with pytest.raises(InputError, match=case["or_refusal_naming"]) as refusal:
            read(FOLDER / case["path"], **flags)
        if not REFUSED[name]:
            return
        flags = advised(refusal.value, *REFUSED[name])
    recordings = read(FOLDER / case["path"], **flags)
    assert len(recordings) == case.get("recordings", len(recordings))
    assert [a for recording in recordings for a in recording.activities] == []
    for index, recording in enumerate(recordings):
        values = {s.name: recording.values[:, s.columns] for s in sensors_of(recording.channels)}
        assert sorted(values) == sorted(case["sensors"])
        assert list(recording.channels) == case.get("channels", list(recording.channels))
        assert recording.rate_hz == pytest.approx(case["rate_hz"], rel=0.04)
        for kind in ("acc", "linacc"):
            if expected := case.get(f"median_{kind}"):
                expected = expected[index] if isinstance(expected, list) else expected
                median = np.nanmedian(np.linalg.norm(values[kind], axis=1))
                assert median == pytest.approx(expected, rel=0.03)
        if "mean_acc_z" in case:
            assert np.nanmean(values["acc"][:, 2]) == pytest.approx(case["mean_acc_z"], rel=0.03)
        if "gyro_rms" in case:
            rms = np.sqrt(np.nanmean(values["gyro"] ** 2))
            assert rms == pytest.approx(case["gyro_rms"], rel=0.05)


def test_a_second_session_of_the_same_name_is_joined_by_its_times():
    first, second = read(FOLDER / "metawear-second-copy")
    assert abs(second.start_time - first.start_time).total_seconds() == 86400


def test_the_sensors_clock_takes_its_date_from_the_time_of_arrival():
    (recording,) = read(FOLDER / "time-column-not-found-polar", sensors="acc,gyro,mag")
    assert str(recording.start_time) == "2024-03-05 14:25:07"
    # The gyroscope's rows arrived 0.3 s later, but were measured at the same instants.
    np.testing.assert_allclose(np.degrees(recording.values[0, 3:6]), [-15.02, -25.09, -15.94], 1e-5)
    np.testing.assert_allclose(recording.values[0, 6:], [20.02, -6.81, -41.65], 1e-5)
