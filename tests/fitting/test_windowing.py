"""`default` takes its window from the labels, and says what it leaves out."""

import dataclasses
import logging

import numpy as np
import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.data.study import Study
from hiosc_jax.evaluation.cases import list_cases
from hiosc_jax.evaluation.variants import expand
from hiosc_jax.fitting.windowing import choose_windows, window_spec, without

FOLLOWING = toy.features_config({"window_s": 0})


def chosen(recordings, config="default"):
    study = Study(recordings)
    return window_spec(
        study, choose_windows(study, hiosc.load_config(config), without(study.spans, ()))[0]
    )


@pytest.mark.parametrize(
    ("seconds", "window_s", "rate_hz"), [(60, 10, 20), (12, 5, 20), (3, 2, 25), (1.2, 1, 50)]
)
def test_the_briefest_activity_sets_the_window_and_the_window_the_rate(seconds, window_s, rate_hz):
    spec = chosen([toy.day([("sit", 30), ("walk", seconds)] * 10, rate_hz=100)])
    assert (spec.window_s, spec.rate_hz, spec.whole_s) == (window_s, rate_hz, 0)


def test_a_slip_in_the_labels_or_a_given_window_changes_nothing():
    assert chosen([toy.day([("sit", 30), ("run", 0.5), ("walk", 30)])]).window_s == 10
    clips = toy.study(seconds=3)
    spec = chosen(clips, hiosc.load_config("default", {"window_s": 1.5}))
    assert (spec.window_s, spec.whole_s) == (1.5, 0)


def gesture(name, person, take, samples=None):
    """One sweep, whose meaning is in the order of its two halves."""
    rng = np.random.default_rng([person, take, name == "up"])
    phase = np.linspace(0, 1, samples or rng.integers(45, 80))
    values = rng.normal([0, 0, 9.8], 0.3, (len(phase), 3))
    values[:, 0] += 4 * np.sin(2 * np.pi * phase) * (1 if name == "up" else -1)
    time_s, labels = np.arange(len(phase)) / 20, np.zeros(len(phase), int)
    return hiosc.Recording(
        f"{name} {person} {take}", time_s, values, toy.CHANNELS[:3], labels, (name,), str(person)
    )


def gestures(people):
    return [gesture(n, p, take) for p in people for n in ("up", "down") for take in range(4)]


def test_clips_are_judged_whole(caplog, tmp_path):
    caplog.set_level(logging.INFO, "hiosc_jax")
    hiosc.fit(gestures(range(4)), FOLLOWING, progress=False).save(tmp_path)
    assert "each is judged whole" in caplog.text and "Left out" not in caplog.text
    model, new = hiosc.load(tmp_path), gestures([7, 8])
    bouts, timeline = model.predict_bouts(new), model.predict(new)
    assert bouts["closest"].tolist() == [clip.activities[0] for clip in new]
    assert bouts["end"].tolist() == pytest.approx([clip.duration_s for clip in new])
    assert timeline["end_s"].tolist() == bouts["end"].tolist()
    # And in a row, each is still found.
    values = np.concatenate(
        [gesture(name, 9, 0, 60).values for name in ("up", "down", "up", "down")]
    )
    row = hiosc.Recording("row", np.arange(len(values)) / 20, values, model.channels)
    assert model.predict_bouts(row)["closest"].tolist() == ["up", "down"] * 2


def test_short_clips_are_learnt_and_every_loss_has_a_line(caplog):
    short = [toy.recording("jump", person, seconds=1.5) for person in range(4)]
    crumbs = [toy.recording("walk", 0, seconds=0.3, take=take) for take in (1, 2)]
    unlabelled = dataclasses.replace(toy.recording("sit", 0, seconds=7, take=1), labels=None)
    recordings = [*toy.study(seconds=10.5), *short, *crumbs, unlabelled]
    model = hiosc.fit(recordings, toy.features_config(), unknown="run", progress=False)
    assert model.predict_bouts(toy.recording("jump", 9, 1.2))["closest"].tolist() == ["jump"]
    assert [text for text in caplog.messages if text.startswith("Left out")] == [
        "Left out of training 7 s (5.0%) with no label.",
        "Left out of training 42 s (30.1%) as --unknown asks: run.",
        "Left out of training 1 s (0.4%) in bouts too brief for a window of 2 s: walk.",
        "Left out of training 4 s (2.9%) at the ends of bouts, around gaps or from dead sensors.",
    ]


def test_neither_test_people_nor_the_unknown_choose_the_window():
    def script(person):
        return [("sit", 30), ("walk", 30), ("run", 12)] + [("jump", 3)] * (person == 0) * 4

    days = [toy.day(script(person), person, str(person)) for person in range(5)]
    protocol = {"protocol.kind": "leave_one_out", "protocol.unknown": ("sit", "run")}
    cases, _ = list_cases(days, expand(FOLLOWING, protocol))
    assert [case.windows.spec.window_s for case in cases] == [5, 10]


def test_one_activity_trains_as_novelty_detection(tmp_path):
    model = hiosc.fit(
        toy.study(range(12), ["walk"], seconds=10), toy.small_config(), progress=False
    )
    model.save(tmp_path / "model")
    day = toy.day([("walk", 10), ("run", 10)])
    summary = hiosc.report.write_prediction(hiosc.load(tmp_path / "model"), [day], tmp_path)
    assert summary["against_labels"]["new_flagged"] > 0.9
    assert summary["against_labels"]["named_correctly"] > 0.6
    with pytest.raises(hiosc.InputError, match="compares classes"):
        hiosc.fit(toy.study(activities=["walk"]), toy.small_config({"scorer": "max_softmax"}))
