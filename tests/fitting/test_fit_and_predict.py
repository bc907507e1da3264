import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.neighbors import KNeighborsClassifier
from support import own, toy

import hiosc_jax as hiosc
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.timeline.table import COLUMNS


def changed(recording, values):
    return dataclasses.replace(recording, values=values)


def test_it_names_the_known_and_flags_the_unknown():
    model = toy.small_model()
    known = model.predict(toy.study(range(10, 16)))
    assert tuple(known.columns) == COLUMNS
    assert (known["closest"] == known["recording"].str[:-2]).all()
    assert (known["status"] == "unknown").mean() < 0.15
    new = model.predict(toy.recording("jump", 10))
    assert set(new["status"]) == set(new["activity"]) == {"unknown"}
    for row in pd.concat([known, new]).itertuples():
        assert row.closest in row.resembles.split("|")


def test_the_rate_moves_only_the_threshold():
    model, people = toy.small_model(), toy.study([10, 11])
    strict, loose = (model.predict(people, false_alarm_rate=rate) for rate in (0.01, 0.5))
    pd.testing.assert_series_equal(strict["p_value"], loose["p_value"])
    assert ((loose["status"] == "unknown") == (loose["p_value"] <= 0.5)).all()
    assert (loose["status"] == "unknown").sum() > (strict["status"] == "unknown").sum()


def test_the_seed_decides_the_model():
    same, other = (
        hiosc.fit(toy.study(), toy.small_config(), seed, progress=False) for seed in (0, 1)
    )
    new = toy.recording("walk", 10)
    pd.testing.assert_frame_equal(
        same.predict(new), toy.small_model().predict(new), check_exact=True
    )
    assert not other.predict(new).equals(same.predict(new))


def test_missing_data_is_never_guessed():
    recording = toy.recording("walk", 10)
    recording.values[200:260] = np.nan
    timeline = toy.small_model().predict(recording)
    empty = timeline[timeline["status"] == "no_data"]
    assert empty["start_s"].tolist() == [9, 10, 11, 12]
    assert (empty[["activity", "closest", "resembles"]] == "").all(axis=None)
    assert empty[["confidence", "unknown_score", "p_value"]].isna().all(axis=None)


def test_another_rate_and_channel_order_give_the_same_classes():
    recording = toy.recording("run", 10, rate_hz=64).select(toy.CHANNELS[::-1])
    assert set(toy.small_model().predict(recording)["closest"]) == {"run"}


def test_an_absurd_reading_is_unknown_not_an_error():
    recording = toy.recording("walk", 10, seconds=2)
    recording.values[5, 0] = 3e38
    assert toy.small_model().predict(recording)["status"].tolist() == ["unknown"]


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda r: changed(r, r.values - r.values.mean(0)), "Gravity seems to be missing"),
        (lambda r: changed(r, r.values * [1, 1, 1, 57.3, 57.3, 57.3]), "--gyro_unit"),
        (lambda r: changed(r, r.values.clip(-12, 12)), "acc_z is clipped"),
        (lambda r: toy.recording("run", 10, rate_hz=7), "The rate is 7 Hz"),
        (lambda r: r, None),
    ],
)
def test_input_unlike_the_training_data_is_warned_of(spoil, warning):
    blocks = toy.small_model().decisions([spoil(toy.recording("run", 10))])
    warnings = [text for block in blocks for text in block.warnings]
    assert [warning in text for text in warnings] == ([True] if warning else [])


@pytest.mark.slow
def test_hi_oscar_learns_its_tree_and_classes_from_a_one_axis_sensor():
    recordings = [
        dataclasses.replace(r.select(["acc_x"]), channels=("pressure",)) for r in toy.study()
    ]
    small = {"window_s": 2, "encoder.width": 1 / 16, "tree.epochs": 1, "train.epochs": 4}
    quick = {"train.batch_size": 16, "train.learning_rate": 0.01}
    model = hiosc.fit(recordings, hiosc.load_config("hi_oscar", small | quick), progress=False)
    history = model.committees[0].members[0].history
    assert history[-1].loss < history[0].loss / 2 and np.isfinite(history[-1].held_out_loss)
    timeline = model.predict(recordings)
    assert (timeline["closest"] == timeline["recording"].str[:-1]).mean() > 0.9


def test_odin_without_a_step_is_the_tempered_top_probability():
    committee, windows = toy.small_model().committees[0], toy.study_windows().values[::60]
    weights = np.exp(committee.outputs(windows)["logits"].astype(float) / 5)
    still = committee.odin(windows, 5.0, 0.0)
    np.testing.assert_allclose(still, -np.log(3 * weights.max(1) / weights.sum(1)), atol=1e-5)
    assert (committee.odin(windows, 5.0, 0.002) < still).all()


@pytest.mark.parametrize("timed", [False, True])
@settings(max_examples=8)
@given(borders=st.lists(st.integers(0, 500), max_size=30))
def test_a_stream_equals_the_batch_for_any_chunks(timed, borders):
    recording = toy.recording("walk", 10, seconds=10, rate_hz=50)
    recording.values[200:260] = np.nan
    stream = toy.small_model().stream(rate_hz=50)
    chunks = np.split(np.arange(500), sorted(borders))
    parts = [
        stream.push(recording.values[c], 1e9 + recording.time_s[c] if timed else None)
        for c in chunks
    ]
    streamed = pd.concat(
        [part for part in [*parts, stream.finish()] if len(part)], ignore_index=True
    )
    batch = toy.small_model().predict(recording).assign(recording="stream")
    pd.testing.assert_frame_equal(streamed, batch, atol=1e-3, rtol=1e-3)


def test_a_stream_decides_with_the_windows_last_sample_and_forgets():
    stream, values = toy.small_model().stream(), toy.recording("walk", 10, seconds=5).values
    assert [n for n, sample in enumerate(values, 1) if len(stream.push(sample))] == [
        40,
        60,
        80,
        100,
    ]
    assert len(stream._chain._cutting[0]._values) <= 50


def test_a_network_that_has_not_fitted_draws_a_warning(caplog):
    assert not any("not fitted" in note for note in toy.small_model().notes)
    hiosc.fit(
        toy.study(),
        toy.small_config({"train.learning_rate": 1e-9, "classifier.networks": 0}),
        progress=False,
    )
    assert "has not fitted its own training data" in caplog.text
    assert "Raise --config.train.epochs" in caplog.text


def test_a_network_that_stopped_before_it_fitted_is_not_told_to_have_more_epochs():
    # No step is large enough to change a weight, so the first epoch stays the best.
    stuck = {"train.learning_rate": 1e-30, "train.patience": 1, "train.epochs": 5}
    [note] = hiosc.fit(toy.study(), own.recipe(stuck), progress=False).notes
    assert "stopped early, so raise --config.train.patience" in note and "epochs" not in note


def test_refitting_names_by_a_network_of_everyone_and_keeps_the_calibrated_scores(tmp_path):
    settings = {"members.folds": 1, "scorer": "knn + entropy", "classifier.name": "raw_knn"}
    settings |= {"classifier.features": "embedding", "classifier.alone": True}
    plain, refitted = (
        hiosc.fit(toy.study(), toy.small_config(settings | {"members.refit": on}), progress=False)
        for on in (False, True)
    )
    refitted.save(tmp_path / "model")
    model, values = hiosc.load(tmp_path / "model"), toy.study_windows().values
    namer, tested = model.committees[-1], values[::7] * 0.6
    np.testing.assert_allclose(namer.constants[0]["mean"], values.mean((0, 1), float), atol=1e-4)
    embeddings = namer.outputs(values)["embedding"]
    votes = KNeighborsClassifier(5).fit(embeddings, toy.study_windows().labels)
    wanted = votes.predict_proba(namer.outputs(tested)["embedding"])
    np.testing.assert_allclose(model.predict_windows(tested).probs, wanted, atol=1e-3)  # A floor.
    scores, calibrated = (
        [
            own.folds[0].scores(term, own.evidence(tested), own.tree)
            for term, _ in own.detector.parts
        ]
        for own in (model, plain)
    )
    np.testing.assert_allclose(scores, calibrated, atol=1e-4)
    timeline = model.predict(toy.study(range(5, 8)), turn="off")
    assert (timeline.status == "unknown").mean() < 0.3


def test_only_the_voting_folds_train_a_network_unless_a_scorer_reads_them():
    plain = toy.small_model()
    scoring = hiosc.fit(toy.study(), toy.small_config({"scorer": "entropy"}), progress=False)
    assert [len(model.committees) for model in (plain, scoring)] == [1, 2]
    windows = toy.study_windows().values[::9]
    np.testing.assert_allclose(
        scoring.predict_windows(windows).probs, plain.predict_windows(windows).probs, atol=1e-3
    )


def test_the_decoy_scorer_brings_its_decoys():
    run = plan_run(toy.study_windows(), toy.small_config({"scorer": "decoy"}))
    assert run.learner.decoy_count == 6 and len(run.trainings) == 2
