"""The false-alarm rate is the share of a new person's known time that is flagged."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.scoring.calibration import class_offsets, p_values, pooled_scores


def flagged_share(model, recordings, rate):
    bouts = model.predict_bouts(recordings, false_alarm_rate=rate, turn="off")
    return np.average(bouts["activity"] == "unknown", weights=bouts["end"] - bouts["start"])


def test_the_rate_holds_for_new_people():
    """The bounds leave out half the rate, and one and a half times it."""

    def days(people):
        return [toy.day([(a, 5) for a in toy.KNOWN] * 4, p, f"day {p}") for p in people]

    scorer = "discriminant_knn:rich + local_knn:rhythm"
    config = toy.features_config({"scorer": scorer, "members.folds": 4, "augment.mirror": False})
    model, new = hiosc.fit(days(range(30)), config, progress=False), days(range(100, 140))
    assert 0.14 < flagged_share(model, new, 0.2) < 0.26
    windows = model.predict(new, false_alarm_rate=0.2, turn="off")
    within_one = windows[windows["start_s"] % 5 != 4]
    assert 0.14 < (within_one["status"] == "unknown").mean() < 0.26


def test_one_odd_person_does_not_set_the_threshold():
    rng, people = np.random.default_rng(0), np.repeat(np.arange(8), 1000)
    scores = rng.normal(0, 1, 8000) + 50 * (people == 3)
    threshold = np.quantile(pooled_scores(scores, people), 0.95)
    # They supply half of the 5%; the other seven supply the rest.
    assert np.mean(scores[people != 3] > threshold) == pytest.approx(0.025 * 8 / 7, abs=0.001)


def test_a_long_recording_counts_for_one_person():
    scores, people = np.r_[np.zeros(10), np.ones(10), np.full(980, 2)], [0] * 10 + [1] * 10
    assert len(pooled_scores(scores, np.array(people + [2] * 980))) == 30


@given(st.integers(0, 99), st.integers(3, 9))
def test_people_who_are_alike_are_simply_pooled(seed, count):
    scores = np.random.default_rng(seed).normal(size=400 * count)
    pooled = pooled_scores(scores, np.arange(len(scores)) % count)
    assert np.mean(p_values(scores, pooled) <= 0.2) == pytest.approx(0.2, abs=0.01)


def test_class_offsets_by_hand():
    offsets = class_offsets(np.repeat([0.0, 4.0], [90, 10]), np.repeat([0, 2], [90, 10]), 3)
    assert offsets.tolist() == [0, 0, 2]


def test_a_thin_class_is_named_and_leaves_the_threshold_alone():
    def odd(person):
        usual = toy.recording("jump", person, seconds=60)
        return dataclasses.replace(usual, values=usual.values * (1 + 2 * person))

    config = toy.features_config({"members.folds": 4})
    plain = hiosc.fit(toy.study(range(8), seconds=12), config, progress=False)
    thin = hiosc.fit([*toy.study(range(8), seconds=12), odd(0), odd(1)], config, progress=False)
    assert "Too few people did jump (2)" in thin.notes[0] and not plain.notes
    assert np.quantile(thin.moment_calibration.scores, 0.95) < 1.5 * np.quantile(
        plain.moment_calibration.scores, 0.95
    )
    assert len(thin.report.person_rates) == 8 and "the 8 held-out people got from" in repr(thin)


def test_unknown_signal_does_not_touch_the_threshold():
    def fitted(gain):
        days = [toy.day([("walk", 9), ("jump", 5), ("sit", 9)], p, str(p)) for p in range(4)]
        for day in days:
            day.values[day.labels == 3] *= gain
        return hiosc.fit(days, toy.features_config(), unknown="jump", progress=False)

    np.testing.assert_array_equal(
        fitted(1).moment_calibration.scores, fitted(0.1).moment_calibration.scores
    )


def test_a_class_of_two_unlike_people_does_not_swallow_its_surroundings():
    people, labels = np.array([0, 1, 2, 3, 0, 1]), np.array([0, 0, 0, 0, 1, 1])
    values = np.array([[0.0], [1], [2], [3], [100], [140]])
    scorer = hiosc.scoring.make_scorer("local_knn", k=1).fit(values, labels, people)
    assert scorer.score([[110.0], [13.0]]).tolist() == [10, 10]
