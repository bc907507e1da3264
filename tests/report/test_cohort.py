"""A folder of long recordings, in which a minute stands for a day."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from jax.tree import leaves_with_path as leaves
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.launch.main import main
from hiosc_jax.report import cohort, write_cohort, write_prediction

SCRIPT = [("walk", 25), ("jump", 30), ("run", 25)]
TABLES = ["bouts.csv", "timeline.csv", "days.csv"]


def save(path, recording, start="2024-03-05 23:59:30"):
    stamps = (
        pd.Timestamp(start) + pd.to_timedelta(recording.time_s, "s") if start else recording.time_s
    )
    table = pd.DataFrame(recording.values, columns=recording.channels).assign(time=stamps)
    table.assign(activity=np.array(recording.activities)[recording.labels]).to_csv(
        path, index=False
    )


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for module in ("inputs.batches", "report.week"):
        monkeypatch.setattr(f"hiosc_jax.{module}.LONG_RECORDING_S", 60)
    (folder := tmp_path / "cohort").mkdir()
    for number, name in enumerate(["=a<b>", "p1", "p2"]):
        save(folder / f"{name}.csv", toy.day(SCRIPT, 10 + number))
    return folder


@pytest.fixture
def labelled(monkeypatch):
    """The names of the recordings that are labelled."""
    names, digest_of = [], cohort.digest_of

    def watched(*arguments, **options):
        digest = digest_of(*arguments, **options)
        names.extend(digest.answer["recording"].unique())
        return digest

    monkeypatch.setattr(cohort, "digest_of", watched)
    return names


def test_the_parts_add_up_to_one_prediction(folder, tmp_path):
    save(folder / "q1.csv", toy.day(SCRIPT[:1]), start=None)
    save(folder / "q2.csv", toy.day(SCRIPT[2:]))
    model, out, plain = toy.features_model(), tmp_path / "out", tmp_path / "plain"
    merged, whole = write_cohort(model, folder, out), write_prediction(model, folder, plain)
    assert [entry["folder"][13:] for entry in merged["recordings"]] == [
        *("_a_b_.csv", "p1.csv", "p2.csv", "q1.csv", "q1.csv")
    ]
    for name in TABLES:
        ours, theirs = (pd.read_csv(place / name) for place in (out, plain))
        for table in (ours, theirs):
            for column in table.filter(like="_time"):
                table[column] = pd.to_datetime(table[column], format="ISO8601")
        pd.testing.assert_frame_equal(ours, theirs[ours.columns])
    assert merged.keys() >= whole.keys()
    assert whole["against_labels"]["new_activities"] == ["jump"]
    same = ("bouts", "windows", "seconds", "unknown_share", "activity_seconds", "against_labels")
    for key in same:
        assert dict(leaves(merged[key])) == pytest.approx(dict(leaves(whole[key])), abs=1e-5), key
    candidates = pd.read_csv(out / "candidates.csv")["activity"].unique().tolist()
    assert (
        candidates == [entry["name"] for entry in merged["candidates"]]
        and "candidate 1 of p2.csv" in candidates
    )
    assert pd.read_csv(out / "days.csv")["recording"][0] == "'=a<b>.csv"
    page = (out / "report.html").read_text()
    assert "=a&lt;b&gt;.csv" in page and 'href="by_recording/p1.csv/report.html"' in page
    assert "Day by day" in (out / "by_recording/p1.csv/report.html").read_text()


def test_a_file_that_breaks_at_its_start_or_its_end_costs_no_other(
    folder, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("hiosc_jax.reading.tables.decoding.BLOCK_BYTES", 20_000)
    monkeypatch.setattr("hiosc_jax.reading.samples.pieces.PIECE_ROWS", 100)
    monkeypatch.setattr("hiosc_jax.reading.samples.ordering._HELD_S", 1.0)
    text = (folder / "p1.csv").read_text()
    lines = text.splitlines()
    (folder / "p1.csv").write_text("\n".join([*lines[:-9], "oops" + lines[-9], *lines[-8:]]))
    pd.read_csv(folder / "p2.csv").drop(columns="gyro_z").to_csv(folder / "p0.csv", index=False)
    (folder / "p3.cwa").write_bytes(b"MD\xfc\x03" + bytes(2000))
    toy.features_model().save(tmp_path / "model")
    command = ["predict", f"--model={tmp_path}/model", f"--data={folder}", f"--out={tmp_path}/out"]
    assert main(command) == 2
    errors = capsys.readouterr().err
    assert "3 inputs could not" in errors and all(f"p{n}.c" in errors for n in (0, 1, 3))
    days = pd.read_csv(tmp_path / "out/days.csv")
    assert days["recording"].unique().tolist() == ["'=a<b>.csv", "p2.csv"]
    (folder / "p1.csv").write_text(text)
    (folder / "p0.csv").unlink()
    (folder / "p3.cwa").unlink()
    assert main(command) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert len(summary["recordings"]) == 3 and not summary["unreadable"]


@pytest.mark.slow
def test_what_is_finished_is_not_done_again_unless_it_has_changed(folder, tmp_path, labelled):
    model, out = toy.features_model(), tmp_path / "out"

    def interrupted(model, digest, **options):
        if labelled[-1] == "p2.csv":
            raise KeyboardInterrupt
        return summarise(model, digest, **options)

    summarise = cohort.summarise
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cohort, "summarise", interrupted)
        write_cohort(model, folder, out)
    assert not (out / "days.csv").exists()

    def done(model=model, **options):
        labelled.clear()
        assert len(write_cohort(model, folder, out, **options)["recordings"]) == 3
        return [name[:2] for name in labelled]

    assert done() == ["p2"]
    assert done() == []
    save(folder / "p1.csv", toy.day(SCRIPT[::-1]))
    assert done() == ["p1"]
    (out / "by_recording/p2.csv/bouts.csv").write_text("mine")
    assert done() == ["p2"]
    assert (out / "by_recording/p2.csv/bouts.edited.csv").read_text() == "mine"
    assert len(done(model.with_wear(non_wear_min=30))) == 3
    assert len(done(model.with_wear(non_wear_min=30), time_zone="UTC")) == 3


def test_one_long_recording_or_many_short_ones_need_no_parts(folder, tmp_path):
    (folder / "notes.txt").write_text("Nothing to see.")
    (folder / "p1.csv").unlink()
    (folder / "p2.csv").unlink()
    write_cohort(toy.features_model(), folder, tmp_path / "out")
    assert not (tmp_path / "out/by_recording").exists()
    assert "Look, name, adapt" in (tmp_path / "out/report.html").read_text()
    with pytest.raises(hiosc.InputError, match="no sensor|not a table|No column|notes.txt"):
        write_cohort(toy.features_model(), folder / "notes.txt", tmp_path / "none")


def on_a_table(script, seconds):
    """A day whose time from 30 s on is spent on a table, for so many seconds."""
    day = toy.day(script)
    off = (day.time_s >= 30) & (day.time_s < 30 + seconds)
    day.values[off] = np.random.default_rng(0).normal([0, 0, 9.81, 0, 0, 0], 0.02, (off.sum(), 6))
    labels, start = np.where(off, -1, day.labels), pd.Timestamp("2024-03-05 23:59")
    return dataclasses.replace(day, labels=labels, start_time=start)


def test_time_off_the_body_has_no_bout_and_no_candidate(tmp_path):
    model = toy.features_model().with_wear(non_wear_min=1)
    day = on_a_table([("walk", 30), ("sit", 90), ("run", 30)], 90)
    summary = write_prediction(model, day, tmp_path)
    assert summary["seconds"]["not_worn"] == summary["seconds"]["no_data"] == 90
    bouts, days = (pd.read_csv(tmp_path / name) for name in ("bouts.csv", "days.csv"))
    assert ((bouts["end"] <= 30) | (bouts["start"] >= 120)).all()
    assert (pd.read_csv(tmp_path / "candidates.csv")["end"] <= 30).all()
    assert days["not_worn"].tolist() == [0.5, 1] and not days["no_data"].any()
    np.testing.assert_allclose(days.iloc[:, 3:].sum(axis=1), [1, 1.5], atol=1e-3)
    assert "not worn" in (tmp_path / "report.html").read_text()
    kept = write_prediction(model.with_wear(non_wear_min=0), day, tmp_path)
    assert kept["seconds"]["no_data"] == 0 and kept["candidates"][0]["seconds"] > 60


def test_a_device_that_was_never_worn_still_gets_its_files(tmp_path):
    day = on_a_table([("sit", 120)], 90)
    day = dataclasses.replace(day, time_s=day.time_s[:1800], values=day.values[600:], labels=None)
    summary = write_prediction(toy.features_model().with_wear(non_wear_min=1), day, tmp_path)
    assert (summary["bouts"], summary["seconds"]["not_worn"]) == (0, 90)


def test_training_does_not_learn_a_table_as_background(caplog):
    caplog.set_level("INFO", "hiosc_jax")
    script = [("walk", 30), ("sit", 90), ("run", 30)]
    days = [
        dataclasses.replace(on_a_table(script, 90), name=f"d{n}", subject=str(n)) for n in range(3)
    ]
    config = toy.features_config({"non_wear_min": 1.0})
    assert hiosc.fit(days, config, progress=False).background is None
    assert "not worn for 4 min" in caplog.text or "not worn for 5 min" in caplog.text
