"""What each tool's times count from, and slips that must not pass."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.labels import advised, signal, spans

from hiosc_jax import InputError, read

CASES = Path(__file__).parents[1] / "fixtures" / "label_cases"


def written(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def saved(folder, **tables):
    (folder / "data").mkdir()
    for name, table in tables.items():
        table.to_csv(folder / "data" / f"{name}.csv", index=False)
    return folder / "data"


def test_each_table_that_elan_links_has_its_own_offset(tmp_path):
    eaf = CASES / "elan-two-linked-tables/labels.eaf"
    data = saved(tmp_path, phone=signal(90), watch=signal(90))
    phone, watch = map(spans, read(data, labels=eaf))
    assert phone == [("walk", 4, 34), ("sit", 39, 52)]
    assert watch == [("walk", 10, 40), ("sit", 45, 58)]
    with pytest.raises(InputError, match=r"--label_offset=9 for watch\.csv"):
        read(signal(90), labels=eaf)
    assert spans(read(data / "watch.csv", labels=eaf, label_offset=1)[0])[0] == ("walk", 2, 32)


@pytest.mark.parametrize(
    ("first_s", "options", "start_s"),
    [(30, {}, 10), (30, {"label_time": "ms"}, 40), (30, {"label_offset": 2}, 42), (90_000, {}, 40)],
)
def test_elan_goes_by_the_time_column_unless_that_cannot_be(first_s, options, start_s):
    table = signal(120).assign(time=lambda table: table["time"] + first_s)
    [recording] = read(table, labels=CASES / "elan-clock-starts-late/labels.eaf", **options)
    assert spans(recording)[0] == ("walk", start_s, start_s + 30)


@pytest.mark.parametrize(
    "text",
    [
        "Begintijd - uu:mm:ss.ms\tEindtijd - uu:mm:ss.ms\tA\n00:00:10.0\t00:00:15.0\ta\n00:00:45.0\t00:00:58.0\tb",  # noqa: E501
        "Starttid - ss.msek\tSluttid - ss.msek\tA\n10.0\t15.0\ta\n45.0\t58.0\tb",
        "Tiempo de inicio - ss.mseg\tDuración - ss.mseg\tA\n10.0\t5.0\ta\n45.0\t13.0\tb",
        "Begin Time - msec\tDuration - msec\tA\n10000\t5000\ta\n45000\t13000\tb",
        "A\t\t10.0\t5.0\ta\nA\t\t45.0\t13.0\tb",
        "A\t\t00:00:10.000\t10.0\t00:00:05.000\t5.0\ta\nA\t\t00:00:45.000\t45.0\t00:00:13.000\t13.0\tb",
    ],
)
def test_elans_text_in_other_languages_and_with_durations(tmp_path, text):
    [recording] = read(signal(), labels=written(tmp_path, "export.txt", text))
    assert spans(recording) == [("a", 10, 15), ("b", 45, 58)]


def test_a_recording_that_is_named_like_all_the_videos_goes_through_them(tmp_path):
    text = (CASES / "boris-playlist/labels.csv").read_text().replace("clip", "P01_")
    data = saved(tmp_path, P01=signal(180))
    [recording] = read(data, labels=written(tmp_path, "events.csv", text))
    assert spans(recording) == [("walk", 10, 40), ("sit", 70, 100)]


@pytest.mark.parametrize("retyped", [str.upper, lambda header: header.replace("(s)", "[s]")])
def test_a_retyped_header_keeps_each_videos_own_time(tmp_path, retyped):
    header, rows = (CASES / "boris-playlist/labels.csv").read_text().split("\n", 1)
    labels = written(tmp_path, "events.csv", f"{retyped(header)}\n{rows}")
    recordings = read(CASES / "boris-playlist/data", labels=labels)
    assert list(map(spans, recordings)) == [[("walk", 10, 40)], [("sit", 10, 40)]]


@pytest.mark.parametrize("first_s", [8 * 3600 + 10, 10])
def test_a_live_observation_counts_from_midnight_or_from_its_start(tmp_path, first_s):
    header = "Observation id,Observation date,Observation type,Behavior,Start (s),Stop (s)\n"
    row = f"one,2024-05-06 07:59:41,Live observation,walk,{first_s},{first_s + 30}"
    labels = written(tmp_path, "events.csv", header + row)
    [recording] = read(signal(start="2024-05-06 08:00"), labels=labels)
    assert spans(recording) == [("walk", 10, 40)]


def test_series_that_cannot_be_told_apart_are_refused(tmp_path):
    text = (CASES / "label-studio-two-series/labels.json").read_text()
    labels = written(tmp_path, "a.json", text.replace('"to_name": "right"', '"to_name": "ts2"'))
    with pytest.raises(InputError, match=r"series left\.csv, right\.csv, and nothing says which"):
        read(CASES / "label-studio-two-series/data", labels=labels)


DEEP = 'id,csv,label\n1,a.csv,"' + "[" * 100_000 + 'timeserieslabels"'


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "start,end,label\n2025-05-06 14:00,2052-05-06 14:01,a", "line 2: .* 9,862 days"),
        ("a.csv", "start,end,label\n10,40,a\nabout 11,58,b", "line 3: 'about 11' is not a time"),
        ("a.csv", "date,start,end,label\n2024-05-06,about 11,12:00,a", "'about 11' is not a time"),
        ("a.boris", json.dumps({"behaviors_conf": {}}), "is a BORIS project. Export its events"),
        ("a.csv", DEEP, "not sound JSON"),
        ("a.csv", "x" * 200_000 + ",y\n1,2", "needs the columns start, end and activity"),
    ],
    ids=["year", "words", "words by a date", "project", "deep", "long"],
)
def test_a_refusal_is_brief_and_names_the_fault(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(signal(start="2025-05-06 14:00"), labels=written(tmp_path, name, text))
    assert len(str(refusal.value)) < 1000


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("start,end,label\n2024-05-06 00:30,2024-06-06 00:31,a", "line 2 (31 days)"),
        ("date,sleep start,sleep end\n2024-05-06,00:20,07:00", "--label_offset=86400"),
        (
            "date,start,end,label\n2024-05-05,23:00,07:00,sleep\n2024-05-06,00:10,07:30,sleep",
            "A time after midnight needs the next date",
        ),
    ],
)
def test_a_doubtful_date_draws_a_notice(tmp_path, caplog, text, notice):
    read(signal(start="2024-05-06 00:30"), labels=written(tmp_path, "a.csv", text))
    assert notice in caplog.text


def test_the_proposed_columns_keep_numbered_axes_and_the_labels():
    values = np.random.default_rng(0).normal(0, 0.3, (500, 6)) + [0, 0, 9.8, 0, 0, 0]
    names = [f"{kind}_{axis}" for kind in ("ACC", "GYRO") for axis in range(3)]
    table = pd.DataFrame(values, columns=names).assign(
        label="sit", time=np.arange(500) / 50, light=3
    )
    with pytest.raises(InputError, match="That leaves out light") as refusal:
        read(table)
    [recording] = read(table, **advised(refusal.value, "columns"), gyro_unit="rad/s")
    np.testing.assert_allclose(recording.values, values, rtol=1e-5)
    assert recording.activities == ("sit",)


def test_metawear_keeps_its_local_time_whatever_its_header_says(tmp_path):
    rows = [
        f"{1547497369000 + 20 * n},2019-01-14T14.22.49.{20 * n:03},{n / 50},0.0{n % 7},0,1"
        for n in range(40)
    ]
    header = "epoch (ms),time (-13:00),elapsed (s),x-axis (g),y-axis (g),z-axis (g)"
    [recording] = read(written(tmp_path, "a_Accelerometer.csv", "\n".join([header, *rows])))
    assert str(recording.start_time) == "2019-01-14 14:22:49-06:00"
