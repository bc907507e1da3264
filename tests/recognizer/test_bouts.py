"""`predict_bouts` with a real model, stored and live, on a device worn in any way."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.data.stretches import label_spans
from hiosc_jax.data.wearing import SQUARE_TURNS, turn_matrix
from hiosc_jax.timeline.agreement import agreement

DAY = toy.day([("walk", 11.2), ("run", 9), ("jump", 8), (None, 3), ("sit", 10), ("run", 6.55)])
RATE = 0.005


def turned(recording, number, off_deg=0):
    slip = Rotation.from_rotvec(np.full(3, off_deg / np.sqrt(3)), degrees=True).as_matrix()
    matrix = turn_matrix(recording.channels, SQUARE_TURNS[number] @ slip)
    return dataclasses.replace(recording, values=recording.values @ matrix)


def named(recording, **options):
    bouts = toy.features_model().predict_bouts(recording, false_alarm_rate=RATE, **options)
    return agreement(bouts, label_spans([recording]), toy.KNOWN, ["jump"]).named


def test_every_moment_with_data_has_its_activity_and_date():
    start = pd.Timestamp("2024-05-01 10:00", tz="Europe/London")
    dated = dataclasses.replace(DAY, start_time=start)
    bouts = toy.features_model().predict_bouts(dated, false_alarm_rate=RATE)
    assert bouts["activity"].tolist() == ["walk", "run", "unknown", "sit", "run"]
    assert bouts["start"].tolist() == pytest.approx([0, 11.2, 20.2, 31.2, 41.2], abs=0.7)
    assert (bouts["end"] - bouts["start"]).sum() == pytest.approx(44.75, abs=0.3)
    assert ((bouts["p_value"] <= RATE) == (bouts["activity"] == "unknown")).all()
    assert bouts["end_time"].iloc[-1] == start + pd.Timedelta(seconds=47.75)


@settings(max_examples=4)
@given(borders=st.lists(st.integers(0, len(DAY.time_s)), max_size=20))
def test_a_stream_gives_the_same_bouts(borders):
    stream = toy.features_model().stream(bouts=True, subject=DAY.subject)
    parts = [stream.push(chunk) for chunk in np.split(DAY.values, sorted(borders))]
    streamed = pd.concat([p for p in [*parts, stream.finish()] if len(p)], ignore_index=True)
    stored = toy.features_model().predict_bouts(DAY).assign(recording="stream")
    pd.testing.assert_frame_equal(streamed, stored, atol=1e-4)


def test_a_stream_keeps_to_its_delay_and_shows_the_open_bout():
    stream, delays = toy.features_model().stream(bouts=True, false_alarm_rate=RATE), []
    for stop in range(2, len(DAY.time_s), 2):
        delays += (stop / toy.RATE_HZ - stream.push(DAY.values[stop - 2 : stop])["end"]).tolist()
    assert len(delays) == 4 and stream.delay_s / 2 < min(delays) <= max(delays) <= stream.delay_s
    assert stream.ongoing["activity"].tolist() == ["run"]


@pytest.mark.parametrize(("number", "off_deg"), [(1, 0), (9, 15), (22, -15)])
def test_a_turned_device_is_turned_back(number, off_deg, caplog):
    recording = turned(DAY, number, off_deg)
    assert named(recording, turn="off") < 0.5 and not caplog.text
    assert named(recording, turn="warn") < 0.5 and "--turn=auto" in caplog.text
    assert named(recording) > named(DAY) - 0.04 and "turned back" in caplog.text


def test_one_of_two_devices_is_turned_back_alone():
    def doubled(recording, second=None):
        values = np.hstack([recording.values[:, :3], (second or recording).values[:, :3]])
        channels = [f"{place}_acc_{axis}" for place in ("hip", "wrist") for axis in "xyz"]
        return dataclasses.replace(recording, values=values, channels=channels)

    config = toy.features_config({"augment.mirror": False})
    model = hiosc.fit(list(map(doubled, toy.study())), config, progress=False)
    turns = {block.turn for block in model.decisions([doubled(DAY, turned(DAY, 1))])}
    assert turns == {"wrist's x, y, z were taken from x, -y, -z"}


def test_a_live_signal_is_turned_back_once_it_has_shown():
    recording = turned(toy.day([("walk", 8), ("run", 8), ("sit", 8)] * 3), 9)
    stream = toy.features_model().stream(false_alarm_rate=RATE)
    rows = pd.concat([stream.push(chunk) for chunk in np.split(recording.values, 18)])
    known = rows["status"] == "known"
    assert not known[rows["end_s"] < 20].any() and known[rows["start_s"] > 48].mean() > 0.7


def test_one_unknown_posture_stays_unknown_with_a_warning(caplog):
    bouts = toy.features_model().predict_bouts(turned(toy.recording("sit", 10), 9))
    assert bouts["activity"].tolist() == ["unknown"] and "may be worn turned" in caplog.text


def test_a_released_model_gets_bouts_that_agree_with_its_timeline():
    folder = Path(__file__).parents[1] / "fixtures" / "model_v1"
    model, timeline = hiosc.load(folder / "model"), pd.read_csv(folder / "timeline.csv")
    bouts = model.predict_bouts(folder / "input.csv")
    assert model.config.turn == "warn"
    assert agreement(bouts, hiosc.find_bouts(timeline), model.classes, ()).named > 0.9
