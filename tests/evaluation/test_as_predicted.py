"""An evaluation reports what the same model would give through `fit` and `predict`."""

import dataclasses
import logging

import numpy as np
import pandas as pd
import pytest
from support import toy, workouts
from support.study import network_recipe, study, untimed

import hiosc_jax as hiosc
from hiosc_jax.data.wearing import SQUARE_TURNS, turn_matrix
from hiosc_jax.evaluation.store import Store

CLOSED = {"protocol": "closed_set", "progress": False}


@pytest.fixture(autouse=True)
def brief_training(monkeypatch):
    monkeypatch.setattr("hiosc_jax.background.training._MOST_STEPS", 100)


def turned(recording):
    matrix = turn_matrix(recording.channels, SQUARE_TURNS[9])
    return dataclasses.replace(recording, values=recording.values @ matrix)


def days(people):
    script = [("walk", 8), ("run", 8), ("sit", 8)] * 3
    return [toy.day(script, person, f"day {person}") for person in people]


def test_a_turned_test_person_is_turned_back_for_the_figures_by_window(tmp_path):
    recordings, config = [*days(range(6)), turned(days([10])[0])], toy.features_config()
    results = hiosc.evaluate(recordings, config, test_subjects="10", out=tmp_path, **CLOSED)
    assert results["false_alarm_rate"].item() < 0.3 and results["accuracy"].item() > 0.95
    timeline = hiosc.fit(recordings[:-1], config, progress=False).predict(recordings[-1])
    scores = hiosc.evaluation.load_evaluation(tmp_path).scores().merge(timeline, on="start_s")
    np.testing.assert_allclose(scores["p_value_x"], scores["p_value_y"], atol=1e-3)


def test_other_data_is_turned_back_too():
    options = {"test_subjects": "5", "unknown_data": [turned(days([10])[0])], "progress": False}
    caught = [
        hiosc.evaluate(days(range(6)), toy.features_config({"turn": turn}), **options)["catch_rate"]
        for turn in ("auto", "off")
    ]
    assert caught[0].item() < 0.6 and caught[1].item() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("recordings", [toy.study, workouts.study], ids=["plain", "background"])
def test_a_compared_scorer_gives_what_it_would_as_the_recipes_own(recordings, tmp_path):
    def scores(name, settings):
        config = toy.features_config(settings)
        hiosc.evaluate(recordings(range(5)), config, out=tmp_path / name, by_time=True, **CLOSED)
        table = hiosc.evaluation.load_evaluation(tmp_path / name).scores()
        return table[table["scorer"] == "knn:levels"].reset_index(drop=True)

    compared = scores("compared", {"compare": ("knn:levels",)})
    assert len(compared)
    pd.testing.assert_frame_equal(compared, scores("own", {"scorer": "knn:levels"}))


@pytest.mark.slow
def test_a_change_to_unlabelled_time_alone_is_not_resumed(tmp_path):
    def evaluate(recordings):
        return hiosc.evaluate(recordings, toy.features_config(), out=tmp_path, **CLOSED)

    first, *others = workouts.study(range(4))
    evaluate([first, *others])
    values = first.values.copy()
    values[:40] *= 2
    with pytest.raises(hiosc.InputError, match="checksum of the whole recordings: was"):
        evaluate([dataclasses.replace(first, values=values), *others])


def test_runs_that_trained_together_are_not_trained_again(tmp_path, monkeypatch):
    def evaluate(out):
        recipe = network_recipe(compute__members_per_device=2)
        return hiosc.evaluate(study(), recipe, unknown="row", seeds=2, out=out)

    def failing_second(store, run, outcome, save=Store.save):
        if any((tmp_path / "runs").glob("*.json")):
            raise OSError("No space left on device")
        save(store, run, outcome)

    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(Store, "save", failing_second)
        evaluate(tmp_path)
    assert len([file for file in (tmp_path / "checkpoints").rglob("*") if file.is_file()]) == 1
    with monkeypatch.context() as patch:
        patch.delattr("hiosc_jax.training.stepping.Stepper.advance")
        resumed = evaluate(tmp_path)
    pd.testing.assert_frame_equal(untimed(resumed), untimed(evaluate(None)))


@pytest.mark.slow
def test_the_backgrounds_training_resumes(tmp_path, caplog):
    def fit():
        config = toy.features_config()
        return hiosc.fit(workouts.study(range(4)), config, workdir=tmp_path, progress=False)

    first, day = fit(), workouts.workout(10)
    with caplog.at_level(logging.INFO):
        second = fit()
    assert "Resuming from step" in caplog.text
    pd.testing.assert_frame_equal(first.predict_bouts(day), second.predict_bouts(day))
