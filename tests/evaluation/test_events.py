"""Falls are judged one by one, however brief, and false alarms are counted by the day."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.data.features.impact import impact_features
from hiosc_jax.evaluation import load_evaluation
from hiosc_jax.evaluation.events import alarms_per_day

NO_NETWORK = {"encoder.name": "none", "compare": ()}


def life(subject, falls_s=(), seconds=120, fall_s=1.5):
    """Walking and sitting, all labelled `adl`, but for a jolt at each of `falls_s`."""
    day = toy.day([("walk", seconds / 2), ("sit", seconds / 2)], subject, f"day{subject}_{seconds}")
    values, labels = day.values.copy(), np.zeros(len(day.time_s), int)
    for start_s in falls_s:
        during = np.flatnonzero((start_s <= day.time_s) & (day.time_s < start_s + fall_s))
        labels[during] = 1
        values[during[len(during) // 2] :][:3, :3] += [40, -25, 30]
    return dataclasses.replace(day, values=values, labels=labels, activities=("adl", "fall"))


def test_every_fall_counts_though_none_fills_a_window(tmp_path):
    recordings = [life(n, (20.3, 50.6, 90.1)) for n in range(5)]
    recordings += [life(0, (0,), seconds=1.6, fall_s=2), life(0, (0,), seconds=0.3, fall_s=2)]
    [row] = hiosc.evaluate(recordings, "falls", overrides=NO_NETWORK, out=tmp_path).to_dict(
        "records"
    )
    falls = load_evaluation(tmp_path).scores().query("is_unknown").set_index("recording")
    assert (row["unknown_count"], row["known_count"], row["catch_rate"]) == (5, 4, 0.8)
    assert falls.p_value["day0_0.3"] == 1 and "count as missed" in row["note"]
    assert "False alarms a day" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_without_falls_the_false_alarms_are_those_of_predict():
    recordings = [life(n) for n in range(5)]
    recordings[0].values[[400, 1500], :3] += 50  # Two knocks that are no falls.
    [row] = hiosc.evaluate(recordings, "falls", overrides=NO_NETWORK).to_dict("records")
    model = hiosc.fit(recordings[1:], hiosc.load_config("falls", NO_NETWORK), progress=False)
    alarms = hiosc.find_alarms(model.predict(recordings[0]), gap_s=3)
    assert len(alarms) >= 2 and np.isnan(row["catch_rate"])
    assert row["false_alarms_per_day"] == pytest.approx(len(alarms) * 86400 / 120)


def test_entropy_is_left_empty_with_one_daily_activity():
    recordings = [life(n, (20,), seconds=40) for n in range(3)]
    results = hiosc.evaluate(recordings, "falls", quick=True).set_index("scorer")
    assert results.auroc["fused"] == 1 and np.isnan(results.auroc["entropy"])
    assert "only one is known" in results.note["entropy"]


def test_alarms_per_day_by_hand():
    start = np.array([0, 1, 2, 10, 11, 0.0])
    windows = pd.DataFrame(
        {
            "recording": [*"aaaaab"],
            "start": start,
            "start_s": start,
            "end": start + 2,
            "activity": "",
        }
    )
    # Windows cover 4 + 3 + 2 s. Those at 0 and 2 are one alarm, and that at 11 another.
    rate = alarms_per_day(windows.assign(p=[0, 1, 0, 1, 0, 1]), "p", 0.5, gap_s=3)
    assert rate == pytest.approx(2 * 86400 / 9)


def test_impact_features_do_not_depend_on_how_the_device_is_turned():
    window = life(0, (1,), seconds=4).values[None, :60]
    turn = np.kron(np.eye(2), Rotation.random(rng=0).as_matrix())
    plain, turned = (impact_features(w, toy.CHANNELS, 20) for w in (window, window @ turn))
    np.testing.assert_allclose(turned, plain, atol=1e-4)
    assert plain[0, 4] == pytest.approx(np.linalg.norm(window[0, :, :3], axis=1).max() / 9.80665)
