"""The false-alarm rate and the names hold with dropouts, other trials and twins."""

import dataclasses
import functools

import numpy as np
import pytest
from support import toy, workouts

import hiosc_jax as hiosc
from hiosc_jax.data.stretches import label_spans, overlap_s
from hiosc_jax.fitting import rehearsal
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.timeline.agreement import agreement


@functools.cache
def spar():
    """A model without networks, and the exercises of each person whom it did not meet."""
    recordings = [r for r in hiosc.read("spar") if r.activities != ("PEN",)]
    config = hiosc.load_config(toy.features_model().config, {"window_s": 10.0, "bridge_s": 1.5})
    people = {name: [r for r in recordings if r.subject == name] for name in ("1", "4", "10")}
    model = hiosc.fit([r for r in recordings if r.subject not in people], config, progress=False)
    return model, people


def judged(model, recordings, activities=None):
    bouts = model.predict_bouts(recordings, turn="off")
    return agreement(bouts, label_spans(recordings), activities or model.classes, ())


def test_dropouts_raise_few_false_alarms():
    def with_dropouts(recording):
        kept = recording.time_s % 4 < 3.4
        arrays = {name: getattr(recording, name)[kept] for name in ("time_s", "values", "labels")}
        return dataclasses.replace(recording, **arrays)

    model, people = spar()
    whole = [recording for own in people.values() for recording in own]
    before, after = judged(model, whole), judged(model, list(map(with_dropouts, whole)))
    assert after.false_alarms < before.false_alarms + 0.01 and after.named > before.named - 0.02


@pytest.mark.parametrize(("person", "given", "twin"), [("1", "ER", "IR"), ("10", "IR", "ER")])
def test_an_example_of_one_activity_does_not_cost_its_twin(person, given, twin):
    model, people = spar()
    adapted = model.adapt(next(r for r in people[person] if r.activities == (given,)))
    twins = [r for r in people[person] if r.activities == (twin,)]
    assert judged(adapted, twins).named > judged(model, twins).named - 0.1


def test_without_other_trials_adapting_allows_for_drift_and_says_so(monkeypatch):
    def threshold(recordings):
        model = hiosc.fit(recordings, toy.features_config(), progress=False)
        notes = " ".join(model.adapt(toy.recording("walk", 10)).notes)
        return model.yardstick.quantiles[0, 0, 7], "usual in other data" in notes

    once, twice = toy.study(seconds=15), toy.study(seconds=15) + toy.study(seconds=15, take=1)
    (allowing, said), (measured, said_too) = threshold(once), threshold(twice)
    assert said and not said_too
    monkeypatch.setattr(rehearsal, "_DRIFT", 0.0, raising=False)
    assert allowing > threshold(once)[0] + 0.5 and measured == threshold(twice)[0]


def test_one_persons_rehearsal_takes_no_example_from_time_that_was_trained_on(monkeypatch):
    trials, cut, examples = rehearsal._trials, rehearsal.example_windows, []
    config, recordings = toy.features_config(), toy.study([1], seconds=60)
    run = plan_run(prepare_windows(recordings, config), config)

    def watched(model, time, *arguments):
        def example_windows(model, study, spans):
            trained_on = run.windows.spans(run.splits[time.number].train)
            examples.append(overlap_s(spans, trained_on).sum())
            return cut(model, study, spans)

        monkeypatch.setattr(rehearsal, "example_windows", example_windows)
        return trials(model, time, *arguments)

    monkeypatch.setattr(rehearsal, "_trials", watched)
    model = hiosc.fit(recordings, config, progress=False)
    assert len(examples) >= 2 and max(examples) < 1e-3 and model.yardstick is not None


def test_long_recordings_without_labels_do_not_make_a_study_cut():
    uncut = [toy.day([("walk", 8), ("run", 8), ("sit", 8)], n, f"day {n}") for n in range(4)]
    recordings = [*uncut, *(workouts.life(n, 300) for n in range(4))]
    options = {"protocol": "closed_set", "by_time": True, "progress": False}
    [row] = hiosc.evaluate(recordings, toy.features_config(), **options).to_dict("records")
    assert row["judged_on"] == "uncut recordings" and np.isfinite(row["time_named"])
