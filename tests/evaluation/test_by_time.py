import numpy as np
import pandas as pd
import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.data.stretches import label_spans
from hiosc_jax.evaluation.days import stitched_days
from hiosc_jax.launch.main import main


def test_a_stitched_day_is_the_persons_own_signal_in_two_stretches_of_each_activity():
    recordings = toy.study([1, 2], seconds=130)
    [day, _] = stitched_days(recordings, toy.CHANNELS)
    [alone] = stitched_days(recordings[:3], toy.CHANNELS)
    np.testing.assert_array_equal(day.values, alone.values)
    np.testing.assert_allclose(np.diff(day.time_s), 1 / toy.RATE_HZ)
    for recording in recordings[:3]:
        own = day.values[day.labels == day.activities.index(recording.activities[0])]
        assert 40 <= len(own) / toy.RATE_HZ <= 120
        assert set(own[:, 0]) == set(recording.values[: len(own), 0])
    assert len(label_spans([day])) > 3


def test_uncut_recordings_give_the_figures_of_fit_and_predict():
    script = [("walk", 12), ("jump", 6), ("sit", 12), ("run", 9)]
    days = [toy.day(script, person, str(person)) for person in range(5)]
    config = toy.features_config()
    [row] = hiosc.evaluate(days, config, unknown="jump", by_time=True).to_dict("records")
    bouts = hiosc.fit(days[1:], config, unknown="jump").predict_bouts(days[0])
    said = bouts["activity"].to_numpy()[np.searchsorted(bouts["end"], days[0].time_s + 0.025)]
    truth = np.array(days[0].activities)[days[0].labels]
    known = truth != "jump"
    expected = [(said == truth)[known], (said == "unknown")[known], (said == "unknown")[~known]]
    assert [
        row["time_named"],
        row["time_false_alarm_rate"],
        row["time_catch_rate"],
    ] == pytest.approx([hits.mean() for hits in expected], abs=0.01)
    assert (row["judged_on"], row["known_s"], row["unknown_s"]) == ("uncut recordings", 33, 6)


def test_the_command_judges_by_time_and_measures_adapting(tmp_path, capsys):
    toy.table(toy.study(range(5), toy.ACTIVITIES, seconds=16)).to_parquet(
        tmp_path / "study.parquet"
    )
    flags = [f"--data={tmp_path}/study.parquet", f"--out={tmp_path}/out", "--unknown=jump"]
    assert (
        main(["evaluate", *flags, "--by_time", "--enrol_s=4,8", *toy.as_flags(toy.NO_NETWORK)]) == 0
    )
    assert "stitched days" in capsys.readouterr().out
    plain, short, long = pd.read_csv(tmp_path / "out/results.csv").to_dict("records")
    # A gap of half a window follows the examples.
    assert [row["known_s"] for row in (plain, short, long)] == pytest.approx([48, 33, 21])
    assert long["auroc"] == 1 and long["time_catch_rate"] > 0.9 and long["taught_named"] > 0.5
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "By time" in page and "Adapting to a wearer" in page
