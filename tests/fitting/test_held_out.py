"""What is calibrated on was not learnt from, and what could not be held out is named."""

import dataclasses

import numpy as np
import pytest
from support import toy, workouts

import hiosc_jax as hiosc
from hiosc_jax.background.contexts import context_splits, cut_contexts
from hiosc_jax.data.background import background_spans
from hiosc_jax.data.stretches import label_spans, overlap_s
from hiosc_jax.data.study import Study
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.windowing import choose_windows, cut_study
from hiosc_jax.report.text import training_text
from hiosc_jax.scoring.neighbours import KNN


@pytest.fixture(autouse=True)
def brief_training(monkeypatch):
    monkeypatch.setattr("hiosc_jax.background.training._MOST_STEPS", 100)


def fit(recordings, config=None, **options):
    return hiosc.fit(recordings, config or toy.features_config(), progress=False, **options)


def rest_called_new(model, recordings):
    bouts = model.predict_bouts(recordings, turn="off")
    rest, new = background_spans(label_spans(recordings)), bouts[bouts["unknown_kind"] == "new"]
    return overlap_s(rest, new).sum() / overlap_s(rest, bouts).sum()


@pytest.mark.slow
@pytest.mark.parametrize("wearer", ["0", "stranger"])
def test_one_short_recording_of_background_serves_other_people(wearer):
    life = dataclasses.replace(workouts.life(0, 60), subject=wearer)
    model = fit(toy.study(range(6)), background=life)
    assert rest_called_new(model, workouts.study(range(10, 14))) < 0.35
    assert "comes from one person or recording" in " ".join(model.notes)


@pytest.mark.slow
def test_brief_rests_of_the_training_data_are_background():
    resting = workouts.workout(0, toy.KNOWN * 4, rest_s=(3, 5))
    recordings = [resting, *map(workouts.sets_only, workouts.study(range(1, 4)))]
    model = fit(recordings, "features_knn", window_s=2.0, background="auto")
    assert model.background is not None and rest_called_new(model, [resting]) < 0.2


@pytest.mark.slow
def test_each_skipped_set_is_suggested_once_though_someone_alone_did_a_class():
    """A set is suggested by each fold that holds it out."""

    def apart(subject):
        """Without a window of any class: rest, and walks that are called null."""
        recording = workouts.workout(subject, ("walk",) * 4, take=1, rest_s=(54, 55))
        labels = np.full(len(recording.labels), workouts.NAMES.index("null"))
        return dataclasses.replace(recording, labels=labels)

    sets = [
        workouts.workout(n, (*toy.KNOWN, "walk", "walk") * 4 + ("jump",) * (n == 0))
        for n in range(4)
    ]
    model = fit([*sets, *map(apart, range(4))], toy.features_config({"members.folds": 4}))
    walks = model.suggested_labels.query("activity == 'walk' and recording.str.endswith(\"'\")")
    counts, walks = walks["recording"].value_counts(), walks.sort_values("start")
    assert len(counts) == 4 and counts.min() >= 3
    assert not (walks["start"] < walks.groupby("recording")["end"].shift()).any()


def test_a_persons_recordings_without_labels_are_held_out_with_them():

    study, life = (
        Study([*toy.study(), toy.recording("jump", 0)]),
        Study(map(workouts.life, range(4))),
    )
    config, _ = choose_windows(study, toy.features_config({"members.folds": 4}), study.spans)
    run = plan_run(cut_study(study, config), config, study=study, life=life)
    contexts = cut_contexts(run.background_plan)
    splits, by_time = context_splits(contexts, run.background_plan)
    held_out = np.concatenate([split.held_out for split in splits])
    times = np.bincount(held_out, minlength=len(contexts.table))
    assert not by_time and (times[~contexts.table["in_study"]] == 1).all()
    for split in splits:
        assert set(contexts.table["subject"].iloc[split.held_out]) == split.people


def test_a_class_that_could_not_be_held_out_is_explained():
    """It is most of the data, so it does not count as thin."""
    recordings = [*workouts.study(range(3)), workouts.workout(0, ("jump",) * 3, take=1, set_s=90)]
    model = fit(recordings)
    assert "None of jump could be held out" in " ".join(model.notes)
    assert "did jump to hold any out, so these figures leave" in training_text(model, "model")


def test_a_sample_of_long_recordings_misses_no_activity(monkeypatch):
    monkeypatch.setattr("hiosc_jax.fitting.held_out._MOST_MOMENTS", 100)
    script = (*toy.KNOWN * 4, "jump")
    assert fit(workouts.study(range(4), activities=script)).held_out["time_named"].notna().all()


class Shifted:
    """The distance to the nearest neighbours, with a constant added."""

    default_input = "rich"

    def __init__(self, shift):
        self.shift = shift

    def fit(self, values, labels):
        self.knn = KNN(scaling="standard").fit(values, labels)

    def score(self, values):
        return self.knn.score(values) + self.shift


@pytest.mark.slow
def test_adapting_beside_a_background_does_not_depend_on_the_scores_zero():
    examples, later = (workouts.workout(10, take=take) for take in range(2))
    adapted = [
        fit(workouts.study(range(4)), scorer=Shifted(shift)).adapt(examples, background="off")
        for shift in (0, -1000)
    ]
    p_values = [model.predict(later)["p_value"] for model in adapted]
    np.testing.assert_allclose(*p_values, atol=0.01)


def test_a_background_never_lowers_a_score():
    model, day = workouts.model(), workouts.workout(10, tuple(toy.ACTIVITIES) * 2)
    learnt, plain = (
        np.concatenate([block.moments.score for block in one.decisions([day], turn="off")])
        for one in (model, dataclasses.replace(model, revisions=()))
    )
    assert (learnt >= plain).all() and (learnt > plain).any()
