"""What is learnt as background, and what never is."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from support import toy, workouts

import hiosc_jax as hiosc
from hiosc_jax.background.contexts import context_splits, cut_contexts
from hiosc_jax.background.scales import odds_share
from hiosc_jax.data.stretches import label_spans, overlap_s
from hiosc_jax.evaluation.cases import list_cases
from hiosc_jax.evaluation.variants import expand
from hiosc_jax.timeline.agreement import agreement

NEW_PEOPLE = workouts.study(range(10, 18))


def fit(recordings, **options):
    return hiosc.fit(recordings, toy.features_config(), progress=False, **options)


def test_rest_gets_no_name_and_the_sets_keep_theirs():
    found = workouts.figures(workouts.model(), NEW_PEOPLE)
    assert found["time_named"] > 0.88 and found["time_precision"] > 0.9
    assert found["background_named"] < 0.06 and found["bouts_found"] > 0.9


@pytest.mark.parametrize(("rate", "least"), [(0.05, 0.001), (0.2, 0.05)])
def test_one_threshold_keeps_the_rate(rate, least):
    bouts = workouts.model().predict_bouts(NEW_PEOPLE, false_alarm_rate=rate)
    flagged = agreement(bouts, label_spans(NEW_PEOPLE), toy.KNOWN, ()).false_alarms
    assert least < flagged < rate * 1.4
    assert ((bouts["p_value"] <= rate) == (bouts["activity"] == "unknown")).all()


def test_a_new_activity_is_told_from_the_rest_around_it():
    recording = workouts.workout(10, ["walk", "jump", "run"], set_s=20)
    bouts, spans = workouts.model().predict_bouts(recording), label_spans([recording])
    assert set(bouts.loc[bouts["activity"] != "unknown", "unknown_kind"]) == {""}
    for activity, kind in (("jump", "new"), ("", "background")):
        own = spans[spans["activity"] == activity]
        seconds = overlap_s(own, bouts[bouts["unknown_kind"] == kind]).sum()
        assert seconds > 0.85 * (own["end"] - own["start"]).sum()


def test_the_timeline_knows_the_background_too():
    timeline = workouts.model().predict(workouts.life(10))
    assert (timeline["status"] == "unknown").mean() > 0.9


def test_data_without_background_trains_as_with_off():
    auto, off = (fit(toy.study(), background=setting) for setting in ("auto", "off"))
    assert auto.background is None
    pd.testing.assert_frame_equal(
        auto.predict_bouts(NEW_PEOPLE[0]), off.predict_bouts(NEW_PEOPLE[0])
    )


def test_only_the_default_recipe_learns_it_unasked():
    learning = [n for n in hiosc.recipe_names() if hiosc.load_config(n).background != "off"]
    assert learning == ["default"]


@pytest.mark.slow
def test_ordinary_life_serves_a_study_that_has_none(caplog):
    caplog.set_level("INFO", "hiosc_jax")
    model = fit(toy.study(), background=[workouts.life(20), workouts.life(21)])
    assert "4.0 min in --background" in caplog.text and model.background.seconds == 240
    bouts = model.predict_bouts(workouts.life(22))
    assert (bouts["end"] - bouts["start"])[bouts["unknown_kind"] == "background"].sum() > 110
    found = workouts.figures(model, NEW_PEOPLE[:3])
    assert found["time_named"] > 0.7 and found["time_precision"] > 0.85


def test_a_recording_without_labels_is_no_background_unless_it_is_named_so(caplog):
    caplog.set_level("INFO", "hiosc_jax")
    assert fit([*toy.study(), workouts.life(1)]).background is None
    assert "only if --background names them" in caplog.text
    with pytest.raises(hiosc.InputError, match="In --background, which takes auto, off"):
        fit(toy.study(), background="of")


@pytest.mark.slow
def test_skipped_sets_are_borne_and_listed_as_labels():
    recordings = [workouts.workout(n, skipped=(n % 6, (n + 2) % 6)) for n in range(6)]
    model, truth = fit(recordings), label_spans(workouts.study())
    assert workouts.figures(model, NEW_PEOPLE)["time_precision"] > 0.9
    listed = model.suggested_labels
    right_s = [
        overlap_s(own, truth[truth["activity"] == n]) for n, own in listed.groupby("activity")
    ]
    assert np.concatenate(right_s).sum() > 0.9 * (listed["end"] - listed["start"]).sum()
    mended = label_spans(hiosc.read(recordings, labels=listed))
    assert (mended["end"] - mended["start"])[mended["activity"] != ""].sum() > 240 + 0.7 * 120


def case_for(recordings, life=None, **settings):
    variants = expand(toy.features_config(), settings)
    return list_cases(recordings, variants, life=life)[0][0]


def test_no_test_person_unknown_or_ignored_activity_is_background():
    activities = ["walk", "jump", "run", "sit"] * 2
    recordings = workouts.study(activities=activities, rest_label=workouts.NAMES.index("null"))
    life = [workouts.life(0), workouts.life(30), workouts.workout(31, activities)]
    settings = {
        "protocol.unknown": "jump",
        "protocol.test_subjects": "0",
        "ignore": ("null", "sit"),
    }
    case = case_for(recordings, life, **settings)
    table = cut_contexts(case.run.background_plan).table
    truth = pd.concat([label_spans(recordings), case.life.spans])
    background = table[table["label"] == len(case.run.classes)]
    assert set(background["subject"]) == {"1", "2", "3", "4", "5", "30", "31"}
    assert not overlap_s(table, truth[truth["activity"] == "jump"]).any()
    # A row stands for a second round its moment, and so may reach a little into a set.
    assert overlap_s(background, truth[truth["activity"].isin(toy.KNOWN)]).max() < 0.7


def test_a_fold_holds_out_its_peoples_background_and_learns_the_others():
    run = case_for(workouts.study(), **{"protocol.kind": "closed_set"}).run
    contexts, names = cut_contexts(run.background_plan), np.array(run.windows.subject_names)
    for theirs, ours in zip(
        run.splits, context_splits(contexts, run.background_plan)[0], strict=True
    ):
        for windows, rows in ((theirs.train, ours.train), (theirs.held_out, ours.held_out)):
            people = set(contexts.table["subject"].iloc[rows])
            assert people == set(names[run.windows.subjects[windows]])


def test_one_persons_test_time_is_kept_from_the_background():
    recording = workouts.workout(1, toy.KNOWN * 6)
    case = case_for([recording], **{"protocol.kind": "closed_set"})
    table = cut_contexts(case.run.background_plan).table
    tested = case.windows.spans(case.fold.test)
    assert len(tested) and not overlap_s(table, tested).any()
    assert (table["label"] == 3).sum() > 100


def test_a_week_of_background_is_sampled(monkeypatch):
    monkeypatch.setattr("hiosc_jax.background.contexts._MOST_ROWS", 600)
    long = dataclasses.replace(workouts.life(30, 3600), subject=None)
    contexts = cut_contexts(
        case_for(toy.study(), [long], **{"protocol.kind": "closed_set"}).run.background_plan
    )
    background = contexts.table[contexts.labels == 3]
    assert 300 < len(background) < 600 and np.ptp(background["start"]) > 2400


def test_odds_that_tell_nothing_get_little_of_the_rate():
    rng = np.random.default_rng(0)
    known, alike, apart = rng.normal(size=(3, 50_000)) + [[0], [0], [3]]
    assert odds_share(known, alike, 0.2, 0.05) < 0.2 < 0.6 < odds_share(known, apart, 2, 0.05)
