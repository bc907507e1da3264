"""A model that learnt a background streams, adapts, saves and reports."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import toy, workouts

import hiosc_jax as hiosc
from hiosc_jax.background.own import OwnBackground
from hiosc_jax.data.stretches import label_spans
from hiosc_jax.launch.main import main
from hiosc_jax.report import write_prediction
from hiosc_jax.timeline.agreement import agreement

WORKOUT = workouts.workout(10, ["walk", "jump", "run"], set_s=20)


def seconds(bouts, kind):
    return (bouts["end"] - bouts["start"])[bouts["unknown_kind"] == kind].sum()


@pytest.mark.slow
@settings(max_examples=3)
@given(borders=st.lists(st.integers(0, len(WORKOUT.time_s)), min_size=10, max_size=30))
def test_a_stream_gives_the_same_bouts(borders):
    stream = workouts.model().stream(bouts=True, subject=WORKOUT.subject)
    parts = [stream.push(chunk) for chunk in np.split(WORKOUT.values, sorted(borders))]
    streamed = pd.concat([p for p in [*parts, stream.finish()] if len(p)], ignore_index=True)
    stored = workouts.model().predict_bouts(WORKOUT).assign(recording="stream")
    pd.testing.assert_frame_equal(streamed, stored, atol=1e-3)


@pytest.mark.slow
def test_a_stream_keeps_to_its_delay():
    stream, delays = workouts.model().stream(bouts=True), []
    for stop in range(10, 1200, 10):
        delays += (
            stop / toy.RATE_HZ - stream.push(WORKOUT.values[stop - 10 : stop])["end"]
        ).tolist()
    assert len(delays) >= 2 and max(delays) <= stream.delay_s + 0.5


def test_a_taught_activity_is_named_and_the_rest_stays_background():
    adapted = workouts.model().adapt(workouts.workout(10, ["jump"], take=1, set_s=30))
    bouts = adapted.predict_bouts(WORKOUT)
    assert agreement(bouts, label_spans([WORKOUT]), adapted.classes, ()).named > 0.8
    assert workouts.figures(adapted, [WORKOUT])["background_named"] < 0.08


@pytest.mark.parametrize("model", [workouts.model, toy.features_model])
def test_a_wearers_own_background_is_learnt_and_stored(model, tmp_path):
    habit = workouts.unlabelled(toy.recording("jump", 10))
    assert seconds(model().predict_bouts(habit), "new") > 25
    model().adapt(toy.recording("walk", 10), background=habit).save(tmp_path / "model")
    adapted = hiosc.load(tmp_path / "model")
    assert seconds(adapted.predict_bouts(habit), "background") > 25
    assert (adapted.predict_bouts(toy.recording("run", 10))["activity"] == "run").any()


def test_adapting_takes_no_unlabelled_set_for_background():
    model, recording = toy.features_model(), workouts.workout(10, skipped=range(1, 6))
    adapted, spans = model.adapt(recording), label_spans([workouts.workout(10)])
    assert len(adapted.revision(OwnBackground).places) > 50
    assert model.adapt(recording, background="off").revision(OwnBackground) is None
    before, after = (
        agreement(own.predict_bouts(recording), spans, toy.KNOWN, ()).named
        for own in (model, adapted)
    )
    assert after > before - 0.05


def test_background_alone_is_enough_to_adapt_with():
    life = workouts.life(10)
    adapted = toy.features_model().adapt(life, background=life)
    assert seconds(adapted.predict_bouts(life), "background") > 100
    assert "walk (30 s)" in repr(adapted.adapt(toy.recording("walk", 10)))


def test_a_saved_model_gives_the_same_answers(tmp_path):
    workouts.model().save(tmp_path / "model")
    loaded = hiosc.load(tmp_path / "model")
    for method in ("predict", "predict_bouts"):
        ours, theirs = (getattr(model, method)(WORKOUT) for model in (loaded, workouts.model()))
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    pd.testing.assert_frame_equal(loaded.held_out, workouts.model().held_out)


def test_candidates_are_new_time_only_and_the_summary_gives_the_kinds_apart(tmp_path):
    summary = write_prediction(workouts.model(), [WORKOUT], tmp_path)
    candidates, bouts = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("candidates", "bouts"))
    [jump] = label_spans([WORKOUT]).query("activity == 'jump'").itertuples()
    [candidate] = candidates.itertuples()
    assert (candidate.start, candidate.end) == pytest.approx((jump.start, jump.end), abs=2.5)
    kinds = {kind: seconds(bouts, kind) for kind in ("background", "new")}
    assert summary["unknown_kind_seconds"] == pytest.approx(kinds)
    assert summary["seconds"]["unknown"] == pytest.approx(sum(kinds.values()))
    assert summary["against_labels"]["precision"] > 0.9
    assert 'title="predicted: background,' in (tmp_path / "report.html").read_text("utf-8")


def test_export_leaves_the_background_out_and_says_so(tmp_path, caplog):
    exportable = toy.small_config({"classifier.name": "none", "scorer": "max_softmax"})
    model = hiosc.fit(toy.study(), exportable, progress=False)
    model = model.revised(workouts.model().background)
    assert hiosc.export_onnx(model, tmp_path / "model.onnx").exists()
    assert "leaves out the learnt background" in caplog.text


def write_table(path, recordings):
    tables = [
        pd.DataFrame(r.values, columns=r.channels).assign(
            time=r.time_s,
            activity=np.array([*r.activities, ""])[r.labels],
            subject=r.subject,
            recording=r.name,
        )
        for r in recordings
    ]
    pd.concat(tables).to_csv(path, index=False)
    return f"--data={path}"


@pytest.mark.slow
def test_train_lists_skipped_sets_and_keeps_the_users_edits_of_them(tmp_path, capsys):
    data = write_table(tmp_path / "gym.csv", [workouts.workout(n, skipped=[n]) for n in range(4)])
    train = ["train", data, f"--out={tmp_path / 'model'}", *toy.as_flags(toy.NO_NETWORK)]
    assert not main(train)
    printed, listed = capsys.readouterr(), tmp_path / "model" / "suggested_labels.csv"
    assert "Precision" in printed.out and f"--labels={listed}" in printed.out
    assert "min between the labels" in printed.err
    listed.write_text(edited := "".join(listed.read_text().splitlines(keepends=True)[:2]))
    hiosc.load(tmp_path / "model")
    assert not main([*train, f"--labels={listed}", "--overwrite", "--background=off"])
    assert listed.with_suffix(".edited.csv").read_text() == edited and not listed.exists()
    assert json.loads((tmp_path / "model" / "model.json").read_text())["revisions"] == {}


@pytest.mark.slow
def test_evaluate_counts_all_of_the_time_unasked(tmp_path, capsys):
    data = write_table(tmp_path / "gym.csv", workouts.study(activities=list(toy.ACTIVITIES) * 2))
    flags = [data, f"--out={tmp_path / 'out'}", "--unknown=jump", *toy.as_flags(toy.NO_NETWORK)]
    assert not main(["sweep", *flags, "--grid=background=auto,off"])
    auto, off = (row for _, row in pd.read_csv(tmp_path / "out" / "results.csv").iterrows())
    assert auto["background_called_new"] < 0.1 and off["background_called_new"] > 0.5
    assert auto["unknown_called_new"] > 0.8 and auto["time_precision:run"] > 0.9
    assert "time_precision" in capsys.readouterr().out
    assert "Names by activity" in (tmp_path / "out" / "report.html").read_text("utf-8")
