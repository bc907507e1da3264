"""Binary recordings: made-up ones with known content, and real ones."""

import datetime
import gzip
import json
import logging
import os
import shutil
import zipfile
from pathlib import Path

import actfast
import numpy as np
import pytest
from binary_recording import START, gt3x_record, write_bin, write_cwa, write_gt3x
from support.imu import G, plain
from support.tables import ACC, GYRO, write

from hiosc_jax.errors import InputError
from hiosc_jax.inputs.sources import read, read_pieces
from hiosc_jax.inputs.summary import describe

TRUTH = plain(rate_hz=100, seconds=36)
COUNTS = (TRUTH[ACC].to_numpy() / G * 256).round().astype(np.int64)
TURNS = (np.degrees(TRUTH[GYRO].to_numpy()) / 2000 * 32768).round().astype(np.int64)
WRITERS = {
    "ax3.cwa": lambda path: write_cwa(path, [COUNTS], 3),
    "ax6.cwa": lambda path: write_cwa(path, [np.hstack([TURNS, COUNTS])], 6),
    "a.bin": lambda path: write_bin(path, [COUNTS]),
    "stored.gt3x": lambda path: write_gt3x(path, [COUNTS]),
    "deflated.gt3x": lambda path: write_gt3x(path, [COUNTS], zipfile.ZIP_DEFLATED),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    WRITERS[request.param](tmp_path / request.param)
    return tmp_path / request.param


def assert_is_the_start(recording):
    count, width = recording.values.shape
    assert recording.start_time == START
    np.testing.assert_allclose(recording.time_s, TRUTH["time"][:count], atol=1e-4)
    np.testing.assert_allclose(recording.values, TRUTH.iloc[:count, 1 : 1 + width], atol=0.02)


def test_what_was_written_is_read_without_the_wearers_name(path, caplog):
    with caplog.at_level(logging.WARNING):
        (recording,) = read(path.parent)
    assert recording.values.shape == (3600, 6 if "ax6" in path.name else 3)
    assert_is_the_start(recording)
    assert recording.notes == ()
    assert "Anna" not in f"{describe([recording])}{caplog.text}"


def test_a_cut_off_file_gives_what_it_holds(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 + 1])
    (recording,) = read(path)
    assert 2000 < len(recording.time_s) < 2500
    assert_is_the_start(recording)
    assert "cut off" in " ".join(recording.notes)


def test_a_long_file_comes_in_bounded_pieces(path, monkeypatch):
    monkeypatch.setattr("hiosc_jax.reading.tables.decoding.BLOCK_BYTES", 2000)
    monkeypatch.setattr("hiosc_jax.reading.devices.actigraph_log._CHUNK_BYTES", 2000)
    monkeypatch.setattr("hiosc_jax.reading.samples.pieces.PIECE_ROWS", 200)
    monkeypatch.setattr("hiosc_jax.reading.samples.ordering._HELD_S", 1.0)
    pieces = list(read_pieces(path))
    assert max(len(piece.time_s) for piece in pieces) < 1500
    np.testing.assert_allclose(np.concatenate([p.time_s for p in pieces]), TRUTH["time"], atol=1e-4)
    np.testing.assert_array_equal(np.vstack([p.values for p in pieces]), read(path)[0].values)


@pytest.mark.parametrize("name", ["ax3.cwa", "a.bin", "stored.gt3x"])
def test_damage_leaves_a_gap_and_moves_nothing(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0x80
    (recording,) = read(write(tmp_path, name, bytes(content)))
    rows = np.round(recording.time_s * 100).astype(int)
    assert 3300 <= len(rows) < 3600
    np.testing.assert_allclose(recording.values, TRUTH[ACC].iloc[rows], atol=0.02)
    assert "damaged" in " ".join(recording.notes)


@pytest.mark.parametrize("true_hz", [97.0, 103.0])
def test_a_sensor_that_runs_fast_or_slow_is_evenly_timed(tmp_path, true_hz):
    write_cwa(tmp_path / "a.cwa", [COUNTS], 3, true_hz)
    (recording,) = read(tmp_path / "a.cwa")
    np.testing.assert_allclose(recording.time_s[:3480], np.arange(3480) / true_hz, atol=1e-4)
    np.testing.assert_allclose(recording.values, TRUTH[ACC], atol=0.02)


def test_a_rate_with_a_decimal_comma(tmp_path):
    write_bin(tmp_path / "a.bin", [COUNTS], "85,7")
    assert read(tmp_path / "a.bin")[0].rate_hz == pytest.approx(85.7, rel=1e-3)


def test_actigraphs_packed_samples_padding_and_gaps(tmp_path):
    # The example in the maker's notes: y, x and z of 6, 8, -323, and then of 7, 9, -321.
    payload = bytes.fromhex("006008EBD007009EBF") * 15
    later = START + datetime.timedelta(seconds=11)
    log = gt3x_record(0, START, payload) + bytes(3) + gt3x_record(0, START, b"\1")
    with zipfile.ZipFile(tmp_path / "a.gt3x", "w") as archive:
        archive.writestr("log.bin", log + gt3x_record(0, later, payload))
    (recording,) = read(tmp_path / "a.gt3x")
    np.testing.assert_allclose(recording.values[:2] / G * 341, [[8, 6, -323], [9, 7, -321]], 1e-5)
    np.testing.assert_allclose(recording.time_s[29:31], [29 / 30, 11], atol=1e-6)
    assert "sleep" not in " ".join(recording.notes)


def actigraph_file(path, records, info="Acceleration Scale: 256.0\n", **others):
    """From (kind, second, payload)."""
    log = [gt3x_record(k, START + datetime.timedelta(seconds=s), p) for k, s, p in records]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {"log.bin": b"".join(log), "info.txt": info, **others}.items():
            archive.writestr(name, content)
    return path


def second_of(x):
    return np.tile(np.array([x, 0, 256], "<i2"), 30).tobytes()


SLEEPS, WAKES, BATTERY = (3, b"\x08"), (3, b"\x09"), (2, b"\0\0")


@pytest.mark.parametrize(
    ("events", "filled_s"),
    [
        ({2: SLEEPS, 900: WAKES}, 900),
        ({2: SLEEPS, 60: BATTERY, 500: BATTERY}, 900),  # The record of its waking is lost.
        ({2: SLEEPS, 60: BATTERY}, 60),  # Its battery ran out.
        ({60: BATTERY, 500: BATTERY}, 1),
        ({2: SLEEPS, 30: WAKES}, 30),
    ],
)
def test_idle_sleep_is_stillness_and_a_gap_stays_a_gap(tmp_path, events, filled_s):
    between = [(kind, second, payload) for second, (kind, payload) in events.items()]
    records = [(0x1A, 0, second_of(7)), *between, (0x1A, 900, second_of(9))]
    (recording,) = read(actigraph_file(tmp_path / "a.gt3x", records))
    before = recording.time_s < 899.99
    np.testing.assert_allclose(recording.time_s[before], np.arange(30 * filled_s) / 30, atol=1e-6)
    np.testing.assert_allclose(recording.values[before, 0], 7 / 256 * G, rtol=1e-6)
    assert recording.repeats_when_still


@pytest.mark.parametrize("fill", ["zeros", "repeats"])
def test_idle_sleep_in_actilifes_export(tmp_path, fill, monkeypatch):
    monkeypatch.setattr("hiosc_jax.reading.tables.decoding.BLOCK_BYTES", 3000)
    monkeypatch.setattr("hiosc_jax.reading.samples.pieces.PIECE_ROWS", 200)
    monkeypatch.setattr("hiosc_jax.reading.samples.ordering._HELD_S", 1.0)
    rng = np.random.default_rng(0)
    values = rng.normal([0, 0, 1], np.repeat([0.003, 0.3], 1500)[:, None], (3000, 3)).round(3)
    values[300:1500], values[2000:2500] = values[299], np.nan
    written = np.nan_to_num(values)
    written[300:1500] *= fill == "repeats"
    head = (
        "--- Data File Created By ActiGraph GT3X+ date format M/d/yyyy at 30 Hz ---\n"
        "Start Time 14:25:07\nStart Date 3/5/2024\nEpoch Period (hh:mm:ss) 00:00:00\n-----\n"
        "Accelerometer X,Accelerometer Y,Accelerometer Z\n"
    )
    rows = "".join(f"{x},{y},{z}\n" for x, y, z in written)
    pieces = list(read_pieces(write(tmp_path, "a.csv", head + rows)))
    np.testing.assert_allclose(np.vstack([p.values for p in pieces]), values * G, atol=1e-5)
    assert len(pieces) > 3 and all(piece.repeats_when_still for piece in pieces)


@pytest.mark.parametrize(
    ("serial", "firmware", "counts"),
    [
        ("MOS1", "1.6.0", [6, -8, -323]),
        ("MOS1", "1.6.1", [8, 6, -323]),
        ("NEO1", "1.6.0", [8, 6, -323]),
    ],
)
def test_the_firmware_that_stores_its_axes_turned(tmp_path, serial, firmware, counts):
    info = f"Serial Number: {serial}\r\nFirmware: {firmware}\r\nAcceleration Scale: 341.0\r\n"
    records = [(0, 0, bytes.fromhex("006008EBD007009EBF") * 15)]
    (recording,) = read(actigraph_file(tmp_path / "a.gt3x", records, info))
    np.testing.assert_allclose(recording.values[0] / G * 341, counts, 1e-5)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_the_offset_that_a_gt3x_states_places_labels_in_unix_time(tmp_path, zone):
    records = [(0x1A, second, second_of(second)) for second in range(10)]
    info = "Acceleration Scale: 256.0\nTimeZone: -05:00:00\n"
    path = actigraph_file(tmp_path / "a.gt3x", records, info)
    unix_s = START.replace(tzinfo=datetime.UTC).timestamp() + 5 * 3600
    labels = write(tmp_path, "l.csv", f"start,end,activity\n{unix_s + 2},{unix_s + 5},walk\n")
    for source in (path, read(path, time_zone=zone)):
        (recording,) = read(source, labels=labels, time_zone=zone)
        assert np.flatnonzero(recording.labels == 0).tolist() == list(range(60, 150))
    assert zone or recording.start_time == START
    assert "is -5 h from UTC" in read(path, time_zone="America/Chicago")[0].notes[0]


def test_samples_that_are_not_decoded_are_named(tmp_path):
    records = [(0x1A, 0, second_of(1)), (0x19, 0, bytes(90)), (0x1A, 1, second_of(2))]
    (recording,) = read(actigraph_file(tmp_path / "a.gt3x", records))
    assert "gyroscope" in recording.notes[0] and len(recording.time_s) == 60


def test_centrepoints_raw_counts_need_their_calibration(tmp_path):
    figures = {f"offset{axis}_30": 6 for axis in "XYZ"} | {"isCalibrated": False}
    figures |= {f"sensitivity{a}_30": 0 for a in ("XY", "XZ", "YZ")} | {"calibrationMethod": 2}
    figures |= {f"sensitivity{a}_30": 25000 for a in ("XX", "YY", "ZZ")}
    records = [(0x1B, 0, bytes.fromhex("006008100007009101") * 15)]

    def file(**changes):
        calibration = {"calibration.json": "\ufeff" + json.dumps(figures | changes)}
        return actigraph_file(tmp_path / "a.agdc", records, "Acceleration Scale: 1", **calibration)

    np.testing.assert_allclose(read(file())[0].values[0] / G, [0, 0.008, 1], atol=1e-6)
    with pytest.raises(InputError, match="calibration that cannot be read"):
        read(file(calibrationMethod=3))


def test_the_oldest_cwa_has_its_rate_in_another_field(tmp_path):
    write_cwa(path := tmp_path / "a.cwa", [COUNTS], 3)
    content = np.frombuffer(path.read_bytes(), "<u2").reshape(-1, 256).copy()
    content[2:, 2], content[2:, 13], content[2:, 255] = 77, 100, 0
    content[2:, 12] &= 0xFF00
    (recording,) = read(write(tmp_path, "a.cwa", content.tobytes()))
    np.testing.assert_allclose(recording.values, TRUTH[ACC], atol=0.02)
    # Such a file has whole seconds only.
    np.testing.assert_allclose(recording.time_s, TRUTH["time"], atol=0.2)
    np.testing.assert_allclose(np.diff(recording.time_s), 0.01, rtol=0.01)


def test_packed_files_zones_and_flags_for_tables(tmp_path):
    write_cwa(tmp_path / "a.cwa", [COUNTS], 3)
    packed = write(tmp_path, "in/a.cwa.gz", gzip.compress((tmp_path / "a.cwa").read_bytes()))
    assert_is_the_start(*read(shutil.make_archive(tmp_path / "all", "zip", packed.parent)))
    (recording,) = read(packed, time_zone="Asia/Tokyo", acc_unit="mg")
    assert recording.start_time.isoformat() == "2024-03-05T14:25:07+09:00"
    np.testing.assert_allclose(recording.values, TRUTH[ACC], atol=0.02)
    assert "--acc_unit did not apply" in " ".join(recording.notes)


@pytest.mark.parametrize(("table", "name"), [(TRUTH, "a.csv"), ("start,end\n1,2\n", "a.bin")])
def test_a_file_and_its_export_are_one_recording(tmp_path, table, name):
    write_bin(tmp_path / "a.bin", [COUNTS])
    write(tmp_path, "a.csv", table)
    assert [recording.name for recording in read(tmp_path)] == [name]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.cwa", b"MD\xfc\x03" + bytes(2000), "no samples"),
        ("a.bin", b"Device Identity\nSubject Code:Anna\n", "lacks the calibration"),
        ("a.bin", bytes(99), "empty or all zeros"),
        ("a.bin", bytes(range(99)), "not a recording of"),
        ("a.gt3x", b"PK\5\6" + bytes(18), "older format"),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, name, content))


@pytest.mark.parametrize(
    ("name", "samples", "rate_hz", "start", "note"),
    [
        ("GENEActiv_testfile.bin", 5031, 85.7, "2013-05-30 10:12:54", "cut off"),
        ("ax3_testfile.cwa", 17400, 100, "2019-02-26 10:55:06", ""),
        ("ax6_testfile.cwa", 11320, 100, "2019-12-23 21:04:06", ""),
    ],
)
def test_real_files(name, samples, rate_hz, start, note):
    path = Path(os.environ.get("HIOSC_TEST_DATA", "")) / "devices" / name
    if not path.is_file():
        pytest.skip(f"set HIOSC_TEST_DATA to a folder that holds devices/{name}")
    (recording,) = read(path)
    assert (len(recording.time_s), str(recording.start_time)[:19]) == (samples, start)
    assert recording.rate_hz == pytest.approx(rate_hz, rel=0.02)
    assert np.median(np.linalg.norm(recording.values[:, :3], axis=1)) == pytest.approx(G, rel=0.05)
    assert note in " ".join(recording.notes) and len(recording.notes) == bool(note)
    series = actfast.read(path)["timeseries"]
    whole = series["high_frequency"]
    np.testing.assert_allclose(recording.values[:, :3], whole["acceleration"] * G, rtol=1e-6)
    elapsed_s = (whole["datetime"] - whole["datetime"][0]) / 1e9
    np.testing.assert_allclose(recording.time_s, elapsed_s, atol=0.015)
    if "gyroscope" in whole:
        np.testing.assert_allclose(recording.values[:, 3:], np.radians(whole["gyroscope"]), 1e-6)


# The figures are from pygt3x 0.7.1: its samples in g, weighted from 0 to 1 and added up.
@pytest.mark.parametrize(
    ("name", "samples", "sums"),
    [
        ("ISM_Enabled.gt3x", 9000, [229.73, 87.419, 4672.037]),
        ("ISM_Disabled.gt3x", 9000, [220.558, 16.907, 4680.189]),
        ("actigraph_testfile.gt3x", 53040, [-661.046, -2304.876, -2095.699]),
        ("WRIST_rawLSB_032Hz_test.agdc", 1920, [1071.946, 413.122, -84.324]),
    ],
)
def test_real_actigraph_files(name, samples, sums):
    path = Path(os.environ.get("HIOSC_TEST_DATA", "")) / "devices" / name
    if not path.is_file():
        pytest.skip(f"set HIOSC_TEST_DATA to a folder that holds devices/{name}")
    (recording,) = read(path)
    np.testing.assert_allclose(np.linspace(0, 1, samples) @ recording.values / G, sums, atol=0.01)
