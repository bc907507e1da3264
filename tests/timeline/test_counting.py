"""Repetitions of made-up movement, whose number and times are known."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.data.study import Study
from hiosc_jax.timeline.counting import Counter, learn_paces, with_counts
from hiosc_jax.timeline.repetitions import Pace

ACC, RATE_HZ = ("acc_x", "acc_y", "acc_z"), 50


def lifts(periods_s, rest_s=4.0, pauses_s=0.0, seed=0):
    """A recording, and the middle of each repetition."""
    rng, parts, middles_s = (
        np.random.default_rng(seed),
        [np.zeros((round(rest_s * RATE_HZ), 3))],
        [],
    )
    for period_s, pause_s in np.broadcast(periods_s, pauses_s):
        phase = np.linspace(0, 2 * np.pi, round(period_s * RATE_HZ), endpoint=False)
        middles_s.append(sum(map(len, parts)) / RATE_HZ + period_s / 2)
        parts.append(np.column_stack([3 * np.sin(phase), 2 - 2 * np.cos(phase), 0 * phase]))
        parts.append(np.zeros((round(pause_s * RATE_HZ), 3)))
    values = np.vstack([*parts, parts[0]]) + [0, 0, 9.8]
    values += rng.normal(0, 0.1, values.shape)
    return hiosc.Recording("r", np.arange(len(values)) / RATE_HZ, values, ACC), np.array(middles_s)


def strides(count, seconds=1.1):
    """As a pocket feels them: one leg's step is far stronger than the other's."""
    time_s = np.arange(round(count * seconds * RATE_HZ)) / RATE_HZ
    phase = 2 * np.pi * time_s / seconds
    values = np.column_stack([4 * np.sin(phase), np.sin(2 * phase), 9.8 + 0 * phase])
    return hiosc.Recording("r", time_s, values, ACC, np.zeros(len(time_s), int), ("walk",))


def found(recording, start_s=0.0, end_s=None, pace=None):
    counter = Counter(recording.channels, {"a": pace} if pace else {}, margin_s=2.0)
    counter.movement.add(recording)
    return counter.close(start_s, end_s or recording.duration_s, "a")


@given(st.integers(4, 30), st.floats(0.8, 4.0), st.integers(0, 99))
def test_uneven_repetitions_are_each_found_once(count, period_s, seed):
    periods_s = period_s * np.random.default_rng(seed).uniform(0.9, 1.1, count)
    recording, middles_s = lifts(periods_s, seed=seed)
    times_s = found(recording, 3.0, recording.duration_s - 3.0)
    assert len(times_s) == count
    assert np.abs(times_s - middles_s).max() < 0.6 * period_s


def test_a_pause_is_neither_counted_nor_part_of_the_rate():
    recording, _ = lifts([2.0] * 9, pauses_s=[0, 0, 0, 0, 7, 0, 0, 0, 0])
    [row] = with_counts(pd.DataFrame(index=[0]), [found(recording)]).to_dict("records")
    assert row == {"repetitions": 9, "per_minute": pytest.approx(30, abs=0.5)}


@pytest.mark.parametrize("kind", ["noise", "drift", "sway", "two movements", "no samples"])
def test_what_does_not_repeat_gets_no_count(kind):
    rng, time_s = np.random.default_rng(0), np.arange(30 * RATE_HZ) / RATE_HZ
    values = {
        "noise": rng.normal(0, 0.3, (len(time_s), 3)),
        "drift": np.outer(time_s / 10, [1, -1, 0]),
        "sway": 0.1 * np.sin(2 * time_s)[:, None] * [1, 1, 0],
        "two movements": lifts([2.0, 2.0], rest_s=13)[0].values,
        "no samples": np.full((len(time_s), 3), np.nan),
    }[kind]
    assert not len(found(hiosc.Recording("r", time_s, values, ACC)))


def test_fidgeting_seldom_gets_a_count():
    noise = 8 * gaussian_filter1d(np.random.default_rng(0).normal(size=(40, 1000, 3)), 10, 1)
    counted = [
        len(found(hiosc.Recording("r", np.arange(1000) / RATE_HZ, one, ACC))) for one in noise
    ]
    assert np.count_nonzero(counted) <= 4


def test_a_long_bout_loses_nothing_between_its_parts_and_keeps_little_signal():
    recording, middles_s = lifts(np.linspace(1.2, 2.2, 300))
    counter, held = Counter(ACC, {}, margin_s=2.0), []
    for first in range(0, len(recording.time_s), 333):
        rows = slice(first, first + 333)
        counter.movement.add(
            hiosc.Recording("r", recording.time_s[rows], recording.values[rows], ACC)
        )
        done_s = recording.time_s[rows][-1] - 3
        counter.follow([(3.0, done_s, "a")], done_s)
        held.append(len(counter.movement))
    times_s = counter.close(3.0, recording.duration_s - 3, "a")
    np.testing.assert_array_equal(times_s, found(recording, 3.0, recording.duration_s - 3))
    assert abs(len(times_s) - len(middles_s)) <= 2
    assert max(held) < 800


@pytest.mark.parametrize(("per_stride", "period_s"), [(2, 0.55), (1, 1.1)])
def test_the_labels_say_whether_a_step_or_a_stride_counts(per_stride, period_s):
    taught = dataclasses.replace(strides(30), repetitions=((0.0, 33.0, 30 * per_stride),))
    study = Study([taught])
    pace = learn_paces(study, study.sets, ["walk"])["walk"]
    assert pace.period_s == pytest.approx(period_s, rel=0.02)
    assert len(found(strides(25, 1.2), pace=pace)) == pytest.approx(25 * per_stride, abs=per_stride)


def test_a_label_that_includes_rest_does_not_slow_the_pace():
    recording, _ = lifts([1.5] * 10, rest_s=8)
    labels = {"labels": np.zeros(len(recording.time_s), int), "activities": ("lift",)}
    study = Study([dataclasses.replace(recording, **labels, repetitions=((0.0, 31.0, 10),))])
    assert learn_paces(study, study.sets, ["lift"])["lift"].period_s == pytest.approx(1.5, abs=0.05)


def test_a_slow_lifter_is_not_counted_twice():
    recording, _ = lifts([3.2] * 8)
    assert len(found(recording, pace=Pace(2.0, 0.25))) == 8


def test_bouts_and_a_stream_count_known_and_unknown_movement_alike():
    model, day = toy.features_model(), toy.day([("walk", 70), ("sit", 20), ("run", 20)])
    swings = 6 * np.sin(2 * np.pi * day.time_s[:600, None] / 2.5 + np.arange(6)) - 4
    values = np.vstack([day.values, swings])
    day = hiosc.Recording("stream", np.arange(len(values)) / 20, values, toy.CHANNELS, subject="9")
    bouts = model.predict_bouts(day, false_alarm_rate=0.005, turn="off")
    assert bouts["activity"].tolist() == ["walk", "sit", "run", "unknown"]
    assert bouts["per_minute"].tolist() == pytest.approx([90, np.nan, 180, 24], 0.04, nan_ok=True)
    counts = bouts["repetitions"].astype(float).tolist()
    assert counts == pytest.approx([105, np.nan, 60, 12], 0.05, 1, nan_ok=True)

    stream = model.stream(bouts=True, false_alarm_rate=0.005, turn="off", subject="9")
    parts = [stream.push(values[:600])]
    assert 30 < stream.ongoing["repetitions"].item() <= 46
    parts += [stream.push(some) for some in np.array_split(values[600:], 17)] + [stream.finish()]
    live = pd.concat([part for part in parts if len(part)], ignore_index=True)
    columns = ["subject", "repetitions", "per_minute"]
    pd.testing.assert_frame_equal(live[columns], bouts[columns])


def counted_study(subjects, per_wave):
    """Toy walking swings 45 times in its 30 s."""
    counts = {"walk": ((0.0, 29.95, 45 * per_wave),)}
    return [
        dataclasses.replace(one, repetitions=counts.get(one.activities[0], ()))
        for one in toy.study(subjects)
    ]


def test_a_model_keeps_its_paces_and_adapting_replaces_them(tmp_path):
    hiosc.fit(counted_study(range(4), 0.5), toy.features_config(), progress=False).save(tmp_path)
    model, walk = hiosc.load(tmp_path), toy.recording("walk", 10)
    assert "one repetition: walk 1.3 s" in repr(model)
    assert model.predict_bouts(walk, flag="none")["repetitions"].sum() == pytest.approx(22, abs=1)
    adapted = model.adapt(counted_study([10], 1))
    assert adapted.predict_bouts(walk, flag="none")["repetitions"].sum() == pytest.approx(45, abs=2)


def test_the_test_peoples_counts_teach_nothing(tmp_path):
    recordings = counted_study(range(3), 1) + counted_study(range(3, 9), 0.5)
    options = {"protocol": "closed_set", "test_subjects": range(3, 9), "keep": "models"}
    hiosc.evaluate(recordings, toy.features_config(), out=tmp_path, progress=False, **options)
    pace = hiosc.evaluation.load_evaluation(tmp_path).model(0).paces["walk"]
    assert pace.period_s == pytest.approx(1 / 1.5, rel=0.05)


def test_a_stored_model_with_a_pace_still_counts_by_it():
    model = hiosc.load(Path(__file__).parents[1] / "fixtures/counting_v4")
    bouts = model.predict_bouts(toy.recording("walk", 10), flag="none")
    assert bouts["repetitions"].sum() == pytest.approx(22, abs=1)
