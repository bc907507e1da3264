"""Copies of one signal, and recordings that lack a channel."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.data.blocks import samples_of, split_at
from hiosc_jax.fitting.windowing import as_study
from hiosc_jax.report import write_prediction


def copy_of(recording, subject):
    trimmed = samples_of(recording, slice(37, -50))
    changes = {"name": "copy", "subject": subject, "start_time": pd.Timestamp("2031-01-01")}
    return dataclasses.replace(trimmed, time_s=trimmed.time_s - 1.85, continues=False, **changes)


def test_inspect_names_a_trimmed_copy_under_another_subject_only():
    study = toy.study()
    pieces = split_at(copy_of(study[0], "3"), [11.0])
    assert "walk0 of subject 0 and copy of subject 3" in str(hiosc.inspect([*study, *pieces]))
    assert not hiosc.inspect([*study, copy_of(study[0], "0")]).copies


def test_coarse_sensors_that_lie_still_are_no_copies():
    rng, time_s = np.random.default_rng(0), np.arange(50_000) / 50
    flickers = (rng.random((4, len(time_s), 3)) < [0.5, 0.01, 0]) / 6 + [0, 0, 9.8]
    recordings = [
        hiosc.Recording(str(n), time_s, values, toy.CHANNELS[:3], subject=str(n))
        for n, values in enumerate(flickers)
    ]
    assert not hiosc.inspect(recordings).copies


def test_evaluate_refuses_copies_unless_the_user_insists(tmp_path):
    study, options = toy.study(), {"protocol": "closed_set", "progress": False}
    with pytest.raises(hiosc.InputError, match=r"same signal under two subjects.*--allow_copies"):
        hiosc.evaluate([*study, copy_of(study[0], "3")], toy.features_config(), **options)
    with pytest.raises(hiosc.InputError, match="same signal under two subjects"):
        hiosc.evaluate(study, toy.features_config(), test_data=[copy_of(study[0], "9")], **options)
    leaky = [*study, copy_of(study[0], "3")]
    hiosc.evaluate(leaky, toy.features_config(), allow_copies=True, out=tmp_path, **options)
    assert "same signal under two subjects" in (tmp_path / "report.html").read_text()


def without_gyroscope(recordings, names):
    return [one.select(toy.CHANNELS[:3]) if one.name in names else one for one in recordings]


def test_one_recording_without_a_gyroscope_is_left_out_and_named_in_the_report(tmp_path):
    model = hiosc.fit(
        without_gyroscope(toy.study(), ["run2"]), toy.features_config(), progress=False
    )
    assert model.channels == toy.CHANNELS
    write_prediction(model, [toy.recording("walk", 9)], tmp_path)
    assert "Left out the recordings run2, which lack" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("lacking", [["run2", "walk2", "sit2"], ["jump0"]])
def test_the_gyroscope_goes_if_much_of_the_signal_or_an_activity_lacks_it(lacking):
    recordings = without_gyroscope([*toy.study(), toy.recording("jump", 0)], lacking)
    study = as_study(recordings, toy.features_config())
    assert study.channels == toy.CHANNELS[:3] and len(list(study)) == 13
    assert study.notes[0].startswith("Left out the channels gyro_x, gyro_y, gyro_z")
