"""One signal gets one answer, however it arrives."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import toy, workouts

import hiosc_jax as hiosc
from hiosc_jax.data.stretches import label_spans
from hiosc_jax.data.wearing import SQUARE_TURNS, turn_matrix
from hiosc_jax.report import write_prediction
from hiosc_jax.timeline.agreement import agreement

RATE = 0.005
ROUND = [("walk", 8), ("run", 8), ("sit", 8)]


def turned(recording, from_s=0, to_s=np.inf, number=9):
    rows, values = (from_s <= recording.time_s) & (recording.time_s < to_s), recording.values.copy()
    values[rows] = values[rows] @ turn_matrix(recording.channels, SQUARE_TURNS[number])
    return dataclasses.replace(recording, values=values)


def pieces_of(recording, borders):
    parts = np.split(np.arange(len(recording.time_s)), sorted(set(borders)))
    for number, rows in enumerate(part for part in parts if len(part)):
        arrays = {name: getattr(recording, name)[rows] for name in ("time_s", "values", "labels")}
        yield dataclasses.replace(recording, **arrays, continues=number > 0)


def streamed(recording, borders, model=None, **options):
    stream = (model or toy.features_model()).stream(subject=recording.subject, **options)
    parts = [stream.push(chunk) for chunk in np.split(recording.values, sorted(borders))]
    return pd.concat([p for p in [*parts, stream.finish()] if len(p)], ignore_index=True)


def named(model, recording, from_s=0, to_s=np.inf):
    truth = label_spans([recording]).query("@from_s <= start < @to_s")
    bouts = model.predict_bouts(recording, false_alarm_rate=RATE)
    return agreement(bouts, truth, model.classes, ()).named


@st.composite
def signals(draw):
    """A day with gaps and a turned part, and where to cut it into pieces."""
    gaps = st.lists(st.sampled_from([(None, 0.4), (None, 3)]), max_size=1)
    script = [part for _ in range(3) for part in (*ROUND, *draw(gaps))]
    from_s, length_s = draw(st.integers(0, 40)), draw(st.integers(25, 80))
    day = turned(
        toy.day([*script, ("walk", 4)]), from_s, from_s + length_s, draw(st.integers(1, 23))
    )
    return day, draw(st.lists(st.integers(0, len(day.time_s)), min_size=1, max_size=8))


@settings(max_examples=3)
@given(signal=signals())
def test_every_route_gives_the_same_answer(signal, tmp_path_factory):
    (day, borders), model = signal, toy.features_model()
    table = pd.DataFrame(day.values, columns=day.channels).assign(time=day.time_s, recording="day")
    table["subject"] = day.subject
    table.to_csv(path := tmp_path_factory.mktemp("routes") / "day.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hiosc_jax.recognizer.conditioning._BLOCK_STEPS", 50)
        whole = model.predict_bouts([day])
        for route in (path, table, pieces_of(day, borders)):
            pd.testing.assert_frame_equal(model.predict_bouts(route), whole, atol=1e-4)
    bouts = len(borders) % 2 == 0
    fed = [streamed(day, own, bouts=bouts) for own in ([], borders)]
    pd.testing.assert_frame_equal(*fed, atol=1e-4)


def test_a_turned_stream_does_not_depend_on_its_pieces():
    day = turned(toy.day(ROUND * 3))
    at_once = streamed(day, [])
    pd.testing.assert_frame_equal(streamed(day, range(100, 1440, 100)), at_once, atol=1e-4)
    assert (at_once["status"][:20] == "unknown").all()


def test_a_long_recording_that_turns_in_a_later_block_is_the_same_in_pieces():
    day, model = turned(toy.day(ROUND * 70), 1540), toy.features_model()
    whole = model.predict_bouts(day, false_alarm_rate=RATE)
    in_pieces = model.predict_bouts(pieces_of(day, [20_000, 31_500]), false_alarm_rate=RATE)
    pd.testing.assert_frame_equal(in_pieces, whole, atol=1e-4)
    late = label_spans([day]).query("start > 1440")
    assert agreement(whole, late, model.classes, ()).named > 0.85


@pytest.mark.parametrize(("from_s", "to_s"), [(0, 72), (72, 96), (24, 72)])
def test_mending_one_part_spoils_no_other(from_s, to_s):
    day = turned(toy.day(ROUND * 4), from_s, to_s)
    shares = [
        named(toy.features_model(), day, *part) for part in itertools.pairwise(range(0, 97, 24))
    ]
    assert min(shares) > 0.8


def test_an_activity_taught_from_a_turned_device_is_named_on_it():
    day = turned(toy.day([*ROUND, ("jump", 20), *ROUND]))
    labels = np.where(day.labels == day.activities.index("jump"), day.labels, -1)
    adapted = toy.features_model().adapt(dataclasses.replace(day, labels=labels))
    assert named(adapted, day, 23, 25) > 0.9 and named(adapted, day) > 0.85


def test_recordings_with_one_name_stay_apart(tmp_path):
    tables = [toy.table([toy.recording(name, 10)]).drop(columns="recording") for name in toy.KNOWN]
    recordings = [recording for table in tables for recording in hiosc.read(table)]
    summary = write_prediction(toy.features_model(), recordings, tmp_path)
    assert summary["seconds"]["total"] == pytest.approx(90) and len(summary["recordings"]) == 3


def test_a_stream_survives_samples_that_run_back():
    stream, walk = toy.features_model().stream(), toy.recording("walk", 10, 60)
    stream.push(walk.values[:100], walk.time_s[:100])
    with pytest.raises(hiosc.InputError, match="time runs back"):
        stream.push(walk.values[50:100], walk.time_s[50:100])
    assert len(stream.push(walk.values[100:], walk.time_s[100:])) > 50


@pytest.mark.slow
def test_every_route_agrees_on_a_model_with_networks_and_a_background(tmp_path):
    config = toy.small_config({"scorer": "discriminant_knn:rich + class_mahalanobis"})
    training, day = workouts.study(range(5)), workouts.workout(10, tuple(toy.ACTIVITIES) * 2)
    model = hiosc.fit(training, config, progress=False)
    assert len(model.committees) == 2 and model.background is not None
    timeline, bouts = model.predict(day), model.predict_bouts(day)
    assert set(bouts["unknown_kind"]) == {"", "background", "new"}

    for stored, as_bouts in ((timeline, False), (bouts, True)):
        live = streamed(day, range(37, len(day.values), 501), model, bouts=as_bouts)
        pd.testing.assert_frame_equal(
            live.drop(columns="recording"), stored.drop(columns="recording"), atol=1e-4
        )

    starts = (timeline["start_s"].to_numpy() * toy.RATE_HZ).round().astype(int)
    windows = day.values[starts[:, None] + np.arange(model.spec.length)]
    wrapper = hiosc.OpenSetClassifier.from_recognizer(model)
    assert wrapper.predict(windows).tolist() == timeline["activity"].tolist()
    np.testing.assert_allclose(wrapper.unknown_score(windows), timeline["unknown_score"], atol=1e-4)

    options = {"unknown": "jump", "test_subjects": "10", "out": tmp_path, "progress": False}
    [result] = hiosc.evaluate([*training, day], config, **options).itertuples()
    scores = hiosc.evaluation.load_evaluation(tmp_path).scores().set_index("start_s")
    predicted = timeline.set_index("start_s").loc[scores.index]
    assert scores["is_unknown"].any() and (scores["closest"] == predicted["closest"]).all()
    np.testing.assert_allclose(scores["p_value"], predicted["p_value"], atol=1e-4)
    found = agreement(bouts, label_spans([day]), model.classes, ["jump"])
    assert (result.time_named, result.time_false_alarm_rate, result.time_catch_rate) == (
        pytest.approx((found.named, found.false_alarms, found.caught))
    )
