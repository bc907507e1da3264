"""What is guessed of a recording beyond its first rows, and the flags that pin a guess."""

import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.imu import ANGLES, G, in_units, plain, simulate
from support.labels import START, advised, signal
from support.tables import ACC, GYRO, assert_holds, write

import hiosc_jax as hiosc
from hiosc_jax import InputError, read, read_pieces
from hiosc_jax.fitting.windowing import prepare_windows

DEGREE = np.pi / 180
TRUTH, STILL = plain(), plain(seed=1, swing_rad=0, jolts=0)
EXPORTS = Path(__file__).parents[1] / "fixtures" / "exports"
CASES = json.loads((EXPORTS / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture
def desk_first(monkeypatch):
    """In deg/s. The device lies still for longer than a piece, and than is first judged."""
    monkeypatch.setattr("hiosc_jax.reading.units.guessing._JUDGED_SAMPLES", 400)
    monkeypatch.setattr("hiosc_jax.reading.tables.decoding.BLOCK_BYTES", 1 << 15)
    monkeypatch.setattr("hiosc_jax.reading.samples.pieces.PIECE_ROWS", 500)
    monkeypatch.setattr("hiosc_jax.reading.samples.ordering._HELD_S", 1.0)
    table = pd.concat([STILL] * 6 + [TRUTH] * 2 + [STILL] * 8, ignore_index=True)
    return table.assign(time=np.arange(len(table)) / 50)


@pytest.mark.parametrize("reader", [read, read_pieces])
def test_a_gyroscope_that_first_lies_on_a_desk(tmp_path, desk_first, reader):
    # Another device's file, in rad/s, must not settle it.
    write(tmp_path, "1.csv", TRUTH)
    write(tmp_path, "2.csv", in_units(desk_first, gyro=DEGREE))
    values = np.vstack([piece.values for piece in reader(tmp_path) if piece.name == "2.csv"])
    np.testing.assert_allclose(values, desk_first[ACC + GYRO], atol=1e-4)


def test_a_stream_says_so_once_it_shows(desk_first, monkeypatch):
    monkeypatch.setattr("hiosc_jax.reading.tables.decoding.BLOCK_BYTES", 4096)
    text = in_units(desk_first, gyro=DEGREE).to_csv(index=False).encode()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(text))))
    first, *_, last = read_pieces("-")
    assert not first.notes and "--gyro_unit=deg/s" in last.notes[0]


def test_a_later_day_tells_the_order_of_dates(tmp_path, monkeypatch):
    monkeypatch.setattr("hiosc_jax.reading.tables.decoding.BLOCK_BYTES", 4096)
    table = signal(800, "2024-05-12 23:58")
    table["time"] = table["time"].dt.strftime("%d/%m/%Y %H:%M:%S.%f")
    assert read(write(tmp_path, "a.csv", table))[0].start_time == pd.Timestamp("2024-05-12 23:58")


def test_whole_counts_never_pass_for_units():
    counts = in_units(TRUTH, G / 2048, DEGREE / 16.4).round(dict.fromkeys(ACC + GYRO, 0))
    with pytest.raises(InputError) as refusal:
        read(counts)
    options = advised(refusal.value, "acc_unit")
    (without,) = read(counts, **options)
    assert without.channels == tuple(ACC)
    (recording,) = read(counts, **options, **advised(without.notes[-1], "gyro_unit"))
    np.testing.assert_allclose(recording.values, TRUTH[ACC + GYRO], rtol=0.1, atol=0.01)
    assert "whole numbers" in " ".join(
        read(TRUTH[["time", *ACC]].round(dict.fromkeys(ACC, 0)))[0].notes
    )


def test_a_unit_without_the_offset_is_doubted():
    counts = (TRUTH[ACC] / G * 64 + 128).round().assign(time=TRUTH["time"])
    assert "--acc_offset=128" in " ".join(read(counts, acc_unit="1/256g")[0].notes)
    (recording,) = read(counts, acc_unit="1/64g", acc_offset=128)
    np.testing.assert_allclose(recording.values, TRUTH[ACC], atol=0.08)
    assert not recording.notes


def test_milli_g_that_stay_positive_are_read_like_the_file_beside_them(tmp_path):
    tilted = (STILL[ACC] - STILL[ACC].mean() + G / 3**0.5) / G * 1000
    write(tmp_path, "1.csv", tilted.round().assign(time=STILL["time"]))
    write(tmp_path, "2.csv", (TRUTH[ACC] / G * 1000).round().assign(time=TRUTH["time"]))
    assert read(tmp_path)[0].values.mean() == pytest.approx(G / 3**0.5, rel=0.01)


@pytest.mark.parametrize("prefix", ["Angle", "AccAngle", "GyroAngle", "gyro_angle_", "Ang"])
def test_angles_are_no_sensors(prefix):
    angles = simulate()[ANGLES].set_axis([prefix + axis for axis in "XYZ"], axis=1) / DEGREE
    table = TRUTH[["time", *ACC]]
    assert_holds(*read(table.join(angles.iloc[:, :2])), table)
    assert_holds(*read(table.join(angles)), table)
    with pytest.raises(InputError) as refusal:
        read(angles.assign(time=table["time"]))
    assert "Going by their numbers" not in str(refusal.value)


@pytest.mark.parametrize(
    "line", ["Time: {:.2f}, X: {:.2f}, Y: {:.2f}, Z: {:.2f}", "{:.2f},{},{},{},1"]
)
def test_a_row_of_data_is_not_quoted_as_the_header(tmp_path, line):
    rows = [line.format(*row) for row in TRUTH[["time", *ACC]].to_numpy()]
    rows[0] = rows[0] if "Time" in line else "0,NaN,NaN,NaN,NaN"
    with pytest.raises(InputError, match="has no header|holds no table"):
        read(write(tmp_path, "a.csv", "\n".join(rows)))


def test_two_places_are_joined_only_if_they_ran_together(tmp_path, caplog):
    for name, late_s in (("P1_thigh", 0), ("P1_back", 30), ("P2_thigh", 0), ("P2_back", 90)):
        write(tmp_path, f"{name}.csv", signal(start=START + pd.Timedelta(seconds=late_s)))
    labels = pd.DataFrame({"recording": ["P1_thigh.csv"], "start": 0, "end": 5, "label": "a"})
    both, *apart = read(tmp_path, labels=labels, path_pattern="{subject}_*")
    assert (both.channels[::3], both.subject) == (("back_acc_x", "thigh_acc_x"), "P1")
    assert both.activities == ("a",) and [r.channels for r in apart] == [tuple(ACC)] * 2
    assert "two recordings" not in caplog.text


def test_other_files_of_one_person_and_time_draw_a_notice(tmp_path, caplog):
    for device in ("thigh", "back"):
        write(tmp_path, f"{device}/P1.csv", signal(start=START))
    assert len(read(tmp_path, path_pattern="*/{subject}")) == 2
    assert "at the same time" in caplog.text


@pytest.mark.parametrize("odd", [0, 3])
def test_the_recording_that_lacks_a_sensor_is_named_wherever_it_comes(odd, caplog):
    tables = [TRUTH.assign(recording=f"r{n}", activity="a") for n in range(5)]
    tables[odd] = tables[odd].drop(columns=GYRO)
    windows = prepare_windows(read(tables), hiosc.load_config("features_knn", {"window_s": 2}))
    assert windows.channels == tuple(ACC)
    assert f"r{odd} (no gyro_x, gyro_y, gyro_z)" in caplog.text


@pytest.mark.parametrize("name", [n for n in CASES if "or_refusal_naming" not in CASES[n]])
def test_the_flags_that_inspect_prints_read_a_file_alike(name):
    path, options = EXPORTS / CASES[name]["path"], CASES[name]["flags"]
    for guess, names in hiosc.inspect(path, **options).guesses.items():
        pins = dict(shlex.split(flag)[0][2:].split("=", 1) for flag in guess.flags)
        pins |= {"rate_hz": float(pins["rate_hz"])} if "rate_hz" in pins else {}
        source = path / names[0] if path.is_dir() and pins else path
        for guessed, pinned in zip(
            read(source, **options), read(source, **options | pins), strict=True
        ):
            assert (guessed.channels, guessed.start_time) == (pinned.channels, pinned.start_time)
            np.testing.assert_allclose(guessed.time_s, pinned.time_s, atol=1e-6)
            np.testing.assert_allclose(guessed.values, pinned.values, rtol=1e-5)


def test_inspect_gives_each_guess_with_its_reason(tmp_path):
    table = in_units(TRUTH, G, DEGREE).assign(time=np.arange(len(TRUTH)) * 20)
    text = str(hiosc.inspect(write(tmp_path, "a.csv", table.rename(columns={"acc_x": "AccX"}))))
    assert "time from time, in ms, since no other unit" in text
    assert "acc from AccX, acc_y, acc_z, in g" in text
    assert "--columns=acc_x=AccX --time_unit=ms --acc_unit=g --gyro_unit=deg/s" in text
