"""Each person's totals, with a wearer's files as one timeline; and what else a coach is given."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from support import toy, workouts
from support.browser import opened
from support.scripted import ScriptedModel

import hiosc_jax as hiosc
from hiosc_jax.launch.main import main
from hiosc_jax.report import write_cohort, write_prediction

MIDNIGHT = pd.Timestamp("2024-03-06")
# Notes where each text is drawn on a canvas, but for the axes' own.
NOTE_DRAWN_TEXT = """() => {
  window.drawn = new Map();
  CanvasRenderingContext2D.prototype.fillText = function (text, x) {
    if (this.textAlign === "center") drawn.set(String(text), x);
  };
}"""


def at(minutes):
    return MIDNIGHT + pd.Timedelta(minutes=minutes)


def people_of(recordings, out, model=None, **options):
    write_prediction(model or ScriptedModel(), recordings, out, **options)
    return pd.read_csv(out / "people.csv", index_col=["subject", "activity"])


def test_totals_by_subject_and_by_recording_where_none_is_named(tmp_path):
    script = [("walk", 60), ("sit", 120), ("walk", 60), ("swim", 60)]
    named = [ScriptedModel().recording(name, script, subject="=ann") for name in ("a", "b")]
    people = people_of([*named, ScriptedModel().recording("c", script[:2])], tmp_path)
    assert list(people) == ["minutes", "bouts", "repetitions"]
    assert people.loc["'=ann", "minutes"].to_dict() == pytest.approx(
        {"sit": 4, "walk": 4, "run": 0, "unknown": 2}, abs=0.1
    )
    assert people["bouts"].tolist() == [2, 4, 0, 2, 1, 1, 0, 0]
    assert not (tmp_path / "people_days.csv").exists()


def test_overlapping_files_count_once_and_only_days_with_enough_wear_make_the_mean(tmp_path):
    parts = {
        "late": (-6, [("sit", 180), ("walk", 480)]),
        "again": (2, [("walk", 360), ("run", 240)]),
        "inside": (3, [("walk", 60)]),
        "next": (1440, [("run", 1200)]),
    }
    recordings = [
        ScriptedModel().recording(name, script, subject="ann", start_time=at(minutes))
        for name, (minutes, script) in reversed(parts.items())
    ]
    ann = people_of(recordings, tmp_path, min_wear_h=10 / 60).loc["ann"]
    assert ann["minutes"].tolist() == pytest.approx([3, 11, 24, 0], abs=0.1)
    assert ann["bouts"].tolist() == [1, 1, 2, 0]
    assert set(ann["days"]) == {2}
    assert ann["minutes_a_day"].tolist() == pytest.approx([0, 4, 12, 0], abs=0.1)
    days = pd.read_csv(tmp_path / "people_days.csv")
    assert days["worn_minutes"].tolist() == pytest.approx([6, 12, 20], abs=0.01)
    assert days["enough_wear"].tolist() == [False, True, True]
    assert "Tue 05 Mar 2024 (too little wear)" in (tmp_path / "report.html").read_text()


def evening_and_morning(gap_min=0.0, subjects=("ann", "ann")):
    """Each has 2 min of walking, and 2 min of stillness where they meet."""
    rng = np.random.default_rng(0)
    still = rng.normal(0, 0.01, (2, 2400, 6)) + [0, 0, 9.81, 0, 0, 0]
    walks = [toy.recording("walk", 10, 120, take=take).values for take in range(2)]
    signals = np.vstack([walks[0], still[0]]), np.vstack([still[1], walks[1]])
    return [
        hiosc.Recording(name, np.arange(4800) / 20, values, toy.CHANNELS, None, (), who, at(start))
        for name, values, who, start in zip("ab", signals, subjects, (-4, gap_min), strict=True)
    ]


@pytest.mark.parametrize(
    ("how", "not_worn_min"), [({}, 4), ({"gap_min": 5}, 0), ({"subjects": ("ann", "bo")}, 0)]
)
def test_time_off_the_body_may_span_two_files(tmp_path, how, not_worn_min):
    model = toy.features_model().with_wear(non_wear_min=3)
    people = people_of(evening_and_morning(**how), tmp_path, model)
    assert people["minutes"].sum() == pytest.approx(8 - not_worn_min, abs=0.05)
    assert pd.read_csv(tmp_path / "days.csv")["not_worn"].sum() == pytest.approx(
        not_worn_min, abs=0.05
    )
    bouts, timeline = (pd.read_csv(tmp_path / name) for name in ("bouts.csv", "timeline.csv"))
    lengths = pd.to_datetime(bouts.end_time, format="ISO8601") - pd.to_datetime(
        bouts.start_time, format="ISO8601"
    )
    assert lengths.sum().total_seconds() / 60 == pytest.approx(8 - not_worn_min, abs=0.05)
    assert (timeline["status"] == "no_data").mean() == pytest.approx(not_worn_min / 8, abs=0.02)


def save(path, recording):
    table = pd.DataFrame(recording.values, columns=recording.channels)
    stamps = recording.start_time + pd.to_timedelta(recording.time_s, "s")
    table.assign(time=stamps, subject=recording.subject).to_csv(path, index=False)


def test_a_cohorts_parts_give_what_one_batch_does(tmp_path, monkeypatch):
    model = toy.features_model().with_wear(non_wear_min=3)
    (data := tmp_path / "data").mkdir()
    for recording in evening_and_morning():
        save(data / f"{recording.name}.csv", recording)
    sets = pd.DataFrame({"recording": ["a", "b"], "start": [0, 120], "end": [120, 240]})
    options = {"labels": sets.assign(activity="walk", repetitions=180), "min_wear_h": 0}
    whole = write_cohort(model, data, tmp_path / "whole", **options)
    monkeypatch.setattr("hiosc_jax.inputs.batches.LONG_RECORDING_S", 60)
    merged = write_cohort(model, data, tmp_path / "merged", **options)
    assert len(list((tmp_path / "merged/by_recording").iterdir())) == 2
    assert merged["seconds"]["not_worn"] == pytest.approx(240, abs=1)
    for name in ("kappa", "confusion", "people", "minutes", "counts"):
        assert merged["against_labels"][name] == whole["against_labels"][name]
    assert merged["against_labels"]["counts"]["pairs"] == 2
    for name in ("people.csv", "people_days.csv", "days.csv", "bouts.csv", "sets.csv"):
        pd.testing.assert_frame_equal(
            *(pd.read_csv(tmp_path / o / name) for o in ("whole", "merged"))
        )
    page = (tmp_path / "merged/report.html").read_text()
    assert "Each person" in page and "Bland-Altman plot of counts" in page


def test_null_is_background_and_no_new_activity(tmp_path):
    model = ScriptedModel(new=("null", "swim"))
    recording = model.recording("r", [("walk", 60), ("null", 600), ("swim", 60)])
    # The model takes the swimming for walking.
    recording.values[-600:] = recording.values[:600]
    checked = write_prediction(model, [recording], tmp_path)["against_labels"]
    assert checked["new_activities"] == ["swim"]
    assert (checked["new_seconds"], checked["background_seconds"]) == (60, 600)
    assert checked["new_flagged"] < 0.05
    # Of 12 min, 1 agrees on walking and 10 on unknown, where chance gives 112 / 144.
    assert checked["kappa"] == pytest.approx((11 / 12 - 112 / 144) / (1 - 112 / 144), abs=0.03)


def test_the_flag_says_what_may_be_unknown(tmp_path):
    model = ScriptedModel(new=("rest", "swim"))
    model.resting, model.check_flag = ("rest",), lambda *_: None
    recordings = [model.recording("r", [("rest", 60), ("swim", 60), ("run", 60)])]
    expected = {
        "all": ["unknown", "unknown", "run"],
        "background": ["unknown", "walk", "run"],
        "none": ["sit", "walk", "run"],
    }
    for flag, activities in expected.items():
        write_prediction(model, recordings, tmp_path, flag=flag)
        bouts, timeline = (pd.read_csv(tmp_path / name) for name in ("bouts.csv", "timeline.csv"))
        assert bouts["activity"].tolist() == activities
        assert timeline.set_index("start_s").loc[[25, 85, 145], "activity"].tolist() == activities


@pytest.mark.slow
def test_with_flag_background_rest_is_rejected_and_an_odd_lift_is_named():
    model, workout = workouts.model(), workouts.workout(20)
    odd = dataclasses.replace(
        workout, values=workout.values * np.where(workout.labels < 0, 1, 1.6)[:, None]
    )
    usual, lenient = (model.predict_bouts(odd, flag=f, turn="off") for f in ("all", "background"))
    assert "new" in set(usual["unknown_kind"])
    assert set(lenient["unknown_kind"]) == {"", "background"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--flag=background"], "needs a model that has learnt a background"),
        (["--flag=backgrund"], "Did you mean 'background'"),
        (["--flag=none", "--false_alarm_rate=0.2"], "has no effect"),
        (["--min_wear_h=600"], "from 0 to 24 hours"),
    ],
)
def test_choices_that_cannot_apply_are_refused(tmp_path, capsys, flags, message):
    toy.features_model().save(tmp_path / "model")
    assert (
        main(["predict", f"--model={tmp_path}/model", "--data=spar", f"--out={tmp_path}/o", *flags])
        == 2
    )
    assert message in capsys.readouterr().err


def test_the_page_marks_each_repetition_of_a_bout(tmp_path):
    day = toy.day([("sit", 10), ("walk", 10), ("sit", 10)])
    write_prediction(toy.features_model(), [day], tmp_path, false_alarm_rate=0.005)
    [count] = pd.read_csv(tmp_path / "bouts.csv")["repetitions"].dropna().astype(int)
    with opened(tmp_path / "report.html") as page:
        page.evaluate(NOTE_DRAWN_TEXT)
        page.click("#whole")
        page.wait_for_function(f"drawn.has('walk × {count}') && drawn.has('{count}')")
        drawn, width = (
            dict(page.evaluate("[...drawn]")),
            page.locator("#predicted").bounding_box()["width"],
        )
        page.locator("#predicted").click()
        assert f"walk, {count} repetitions" in page.inner_text("#chosen")
    assert count == pytest.approx(15, abs=1)
    places = [drawn[str(number)] for number in (1, count)]
    assert np.diff(places) / (count - 1) * 30 / width == pytest.approx(1 / 1.5, abs=0.05)


def test_evaluate_by_time_gives_what_predict_gives_on_the_test_people(tmp_path):
    script = [("walk", 20), ("sit", 20), ("run", 20), ("walk", 20)]
    days = [toy.day(script, n, f"day {n}") for n in range(7)]
    days = [
        dataclasses.replace(day, repetitions=((0.0, 20.0, 30), (40.0, 60.0, 60))) for day in days
    ]
    options = {
        "protocol": "closed_set",
        "test_subjects": "4,5,6",
        "by_time": True,
        "keep": "models",
    }
    results = hiosc.evaluate(days, toy.features_config(), out=tmp_path, progress=False, **options)
    model = hiosc.evaluation.load_evaluation(tmp_path).model(0)
    predicted = write_prediction(model, days[4:], tmp_path / "predicted")["against_labels"]
    [evaluated] = json.loads((tmp_path / "summary.json").read_text())["against_labels"].values()
    assert evaluated == {name: predicted[name] for name in evaluated}
    assert results["time_kappa"].item() == predicted["kappa"] > 0.8
    assert results["count_within_one"].item() == predicted["counts"]["within_one"]
    assert "Bland-Altman plot of minutes" in (tmp_path / "report.html").read_text()
