"""A brief activity between two long ones keeps its name."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from support import toy, workouts

import hiosc_jax as hiosc
from hiosc_jax.background.brief import brief_classes, with_brief
from hiosc_jax.timeline.moments import running_mean


def test_a_class_is_brief_only_if_it_also_lies_between_others():
    rows = [(0, 30, "lap"), (30, 34, "turn"), (34.2, 60, "lap"), (70, 74, "jump"), (80, 110, "lap")]
    known = pd.DataFrame(rows, columns=["start", "end", "activity"]).assign(recording="r")
    assert brief_classes(known, ["jump", "lap", "turn"], window_s=2) == (2,)
    assert brief_classes(known, ["jump", "lap", "turn"], window_s=1) == ()


def test_it_keeps_its_moments_while_a_flicker_and_a_slip_between_long_ones_vanish():
    names = np.repeat([0, 2, 0, 2, 0, 1, 0], [30, 7, 30, 2, 30, 5, 30])
    sharp = 0.01 + 0.97 * np.eye(3)[names]
    averaged = running_mean(sharp, 12)
    probs = with_brief(averaged, np.stack([sharp, sharp]), [2], reach=6)
    assert not averaged.argmax(1).any()
    assert probs.argmax(1).tolist() == np.repeat([0, 2, 0], [30, 7, 97]).tolist()
    np.testing.assert_allclose(probs.sum(1), 1)


def swim(subject):
    """Twice: rest, and three laps with a turn of 2.5 s between them."""
    rng, values, labels = np.random.default_rng(subject), [], []
    for take in range(2):
        laps = toy.day([("walk", 12), ("run", 2.5)] * 2 + [("walk", 12)], subject, take=9 * take)
        values += [workouts.rest(15, rng), laps.values]
        labels += [np.full(len(values[-2]), -1), laps.labels]
    values, labels = np.concatenate(values), np.concatenate(labels)
    time_s = np.arange(len(labels)) / toy.RATE_HZ
    return dataclasses.replace(laps, name=str(subject), time_s=time_s, values=values, labels=labels)


@pytest.mark.slow
def test_laps_are_kept_apart_by_their_turns_in_a_saved_model(tmp_path):
    hiosc.fit(list(map(swim, range(6))), toy.features_config(), progress=False).save(tmp_path)
    bouts = hiosc.load(tmp_path).predict_bouts(swim(10), flag="background", turn="off")
    assert bouts["activity"].tolist() == 2 * ["unknown", "walk", "run", "walk", "run", "walk"]
