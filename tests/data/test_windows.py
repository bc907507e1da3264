import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import toy

from hiosc_jax import InputError, Recording
from hiosc_jax.data import shards
from hiosc_jax.data.resampling import resample_window
from hiosc_jax.data.window_set import collect_windows
from hiosc_jax.data.windows import WindowSpec, cut_windows

SPEC = WindowSpec(2.0, 1.0, 20.0)


def cut(pieces, spec=SPEC):
    blocks = list(cut_windows(pieces, spec))
    names = ("start_s", "values", "valid", "activity")
    return {name: np.concatenate([getattr(block, name) for block in blocks]) for name in names}


def rows_of(recording, rows, **changes):
    kept = {name: getattr(recording, name)[rows] for name in ("time_s", "values", "labels")}
    return dataclasses.replace(recording, **kept, **changes)


@given(st.sampled_from([16, 25, 50, 85.7, 200]), st.floats(0.2, 3), st.sampled_from([0, 0.3]))
def test_a_slow_wave_survives_any_rate_and_jitter(rate_hz, hertz, jitter):
    steps = np.arange(int(10 * rate_hz))
    time_s = (steps + np.random.default_rng(0).uniform(0, jitter, len(steps))) / rate_hz
    result = resample_window(time_s, np.sin(2 * np.pi * hertz * time_s)[:, None], 10, 200)
    expected = np.sin(2 * np.pi * hertz * np.arange(200) / 20)
    # Jitter is undone by linear interpolation, whose error grows with the squared step.
    tolerance = 0.02 + (0.25 * (2 * np.pi * hertz / rate_hz) ** 2 if jitter else 0)
    np.testing.assert_allclose(result[12:-12, 0], expected[12:-12], atol=tolerance)


@given(st.floats(11, 49))
def test_what_the_new_rate_cannot_hold_is_removed_not_aliased(hertz):
    time_s = np.arange(1000) / 100
    result = resample_window(time_s, 5 + np.sin(2 * np.pi * hertz * time_s)[:, None], 10, 200)
    np.testing.assert_allclose(result[12:-12], 5, atol=0.01)


def test_windows_at_the_same_rate_rebuild_the_signal():
    recording = toy.recording("walk", 0, seconds=10)
    windows = cut([recording], WindowSpec(2.0, 2.0, 20.0))
    np.testing.assert_array_equal(windows["values"].reshape(-1, 6), recording.values)
    assert len(cut([rows_of(recording, slice(199))])["start_s"]) == 8


@given(st.lists(st.integers(1, 599), max_size=8, unique=True), st.sampled_from([0.7, 1.0, 3.0]))
def test_pieces_give_the_windows_of_the_whole(borders, step_s):
    whole = toy.recording("run", 1, seconds=14, rate_hz=50)
    whole = rows_of(whole, np.r_[:200, 300:700])
    parts = np.split(np.arange(600), sorted(borders))
    pieces = [rows_of(whole, rows, continues=n > 0) for n, rows in enumerate(parts)]
    spec = WindowSpec(2.0, step_s, 20.0)
    np.testing.assert_equal(cut(pieces, spec), cut([whole], spec))


@pytest.mark.parametrize("kind", ["gap", "nan", "infinite", "one channel"])
@given(first=st.integers(45, 200), size=st.integers(12, 80))
def test_no_valid_window_crosses_a_hole(kind, first, size):
    recording = toy.recording("walk", 0, seconds=20)
    hole = np.arange(first, first + size)
    if kind == "gap":
        recording = rows_of(recording, np.setdiff1d(np.arange(400), hole))
    else:
        recording.values[hole, 0 if kind == "one channel" else slice(None)] = (
            np.inf if kind == "infinite" else np.nan
        )
    windows = cut([recording])
    missing = np.array([np.isin(np.arange(40) + 20 * n, hole).sum() for n in range(19)])
    assert windows["start_s"].tolist() == list(range(19))
    assert not windows["valid"][missing > 3].any()
    assert windows["valid"][missing == 0].all()
    assert np.isnan(windows["values"][~windows["valid"]]).all()


def test_a_dropped_sample_is_interpolated():
    recording = toy.recording("sit", 0, seconds=2)
    recording.values[7] = np.nan
    expected = (recording.values[6] + recording.values[8]) / 2
    np.testing.assert_allclose(cut([recording])["values"][0, 7], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("activity", "columns", "valid"),
    [
        ("run", [0, 1, 2], False),
        ("run", [3, 4, 5], False),
        ("run", [0], True),
        ("sit", [3, 4, 5], True),
    ],
)
def test_dead_sensors(activity, columns, valid):
    recording = toy.recording(activity, 0, seconds=2)
    recording.values[:, columns] = 0
    assert cut([recording])["valid"].tolist() == [valid]


def test_a_window_takes_the_label_that_covers_most_of_it():
    recording = toy.recording("walk", 0, seconds=6)
    labels = np.repeat([0, 1, -1], [35, 45, 40])
    mixed = dataclasses.replace(recording, labels=labels, activities=("a", "b"))
    assert cut([mixed])["activity"].tolist() == ["a", "", "b", "", ""]
    windows = collect_windows([mixed], SPEC, toy.CHANNELS)
    assert windows.contains.tolist() == [[True, True], [False, True]]


def test_windows_on_disk_equal_those_in_memory(monkeypatch):
    in_memory = collect_windows(toy.study(), SPEC, toy.CHANNELS)
    on_disk = collect_windows(toy.study(), SPEC, toy.CHANNELS, memory_mb=0.05)
    assert isinstance(on_disk.values, shards.ShardedArray)
    rows = np.random.default_rng(0).integers(len(in_memory), size=(2, 50))
    np.testing.assert_array_equal(on_disk.values[rows], in_memory.values[rows])
    assert on_disk.fingerprint == in_memory.fingerprint


def test_recordings_must_run_forward():
    with pytest.raises(InputError, match="strictly increasing"):
        Recording("r", [0, 1, 1], np.zeros((3, 1)), ("pressure",))


@pytest.mark.parametrize("border", [0, 150, 200, 201])
def test_a_gap_has_windows_for_a_day_only_and_moves_none_after_it(border):
    time_s = np.arange(400) / 20 + np.repeat([0, 30 * 86_400], 200)
    recording = dataclasses.replace(toy.recording("walk", 0, seconds=20), time_s=time_s)
    pieces = [rows_of(recording, slice(border))] if border else []
    windows = cut([*pieces, rows_of(recording, slice(border, None), continues=bool(border))])
    with_data = [*range(9), *range(30 * 86_400 + 10, 30 * 86_400 + 19)]
    assert windows["start_s"][windows["valid"]].tolist() == with_data
    assert len(windows["start_s"]) == 86_409 + 4 + 9
