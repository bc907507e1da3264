"""One bad file or row costs only its own wearer, and nothing stale is left."""

import json
import os
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.files import atomic_folder, sole_writer
from hiosc_jax.launch import runtime
from hiosc_jax.launch.main import main
from hiosc_jax.report import write_cohort
from hiosc_jax.report.tiles import Tiles


def save(path, subject=10):
    recording = toy.recording("walk", subject, 20)
    table = pd.DataFrame(recording.values, columns=recording.channels)
    table.assign(time=recording.time_s).to_csv(path, index=False)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "cohort").mkdir()
    for number in (1, 2, 3):
        save(folder / f"P0{number}.csv", 10 + number)
    return folder


def names_in(summary):
    return [recording["name"] for recording in summary["recordings"]]


@pytest.mark.parametrize("faulty", ["P02", "P03"])
def test_a_slip_in_one_wearers_rows_is_laid_at_their_door(tmp_path, folder, faulty):
    rows = [(f"P0{n}", 0, 15, "walk", "posture") for n in (1, 2, 3)] + [
        (faulty, 1, 14, "sit", "hands")
    ]
    labels = pd.DataFrame(rows, columns=["recording", "start", "end", "activity", "tier"])
    summary = write_cohort(toy.features_model(), folder, tmp_path / "out", labels=labels)
    assert names_in(summary) == [f"P0{n}.csv" for n in (1, 2, 3) if f"P0{n}" != faulty]
    [failure] = summary["unreadable"]
    assert failure["file"].endswith(f"{faulty}.csv") and faulty in failure["reason"]


def test_every_broken_file_is_named_and_stops_no_other(tmp_path, folder, capsys):
    with zipfile.ZipFile(tmp_path / "whole.zip", "w") as archive:
        archive.write(folder / "P01.csv", "a.csv")
    cut = (tmp_path / "whole.zip").read_bytes()[:-900]
    contents = {"cut.zip": cut, "cut.xlsx": cut, "empty.csv": b"", "zeros.csv": bytes(5000)}
    for name, content in (contents | {"zeros.cwa": bytes(5000), "notes.txt": b"Hello"}).items():
        (folder / name).write_bytes(content)
    (folder / "gone.csv").symlink_to("nowhere")
    (folder / "P02.csv").rename(folder / os.fsdecode("José.csv".encode("latin-1")))
    toy.features_model().save(tmp_path / "model")
    flags = [f"--model={tmp_path}/model", f"--data={folder}", f"--out={tmp_path}/out"]
    assert main(["predict", *flags]) == 2
    summary, broken = (
        json.loads((tmp_path / "out/summary.json").read_text()),
        {*contents, "gone.csv", "zeros.cwa"},
    )
    assert names_in(summary) == ["José.csv", "P01.csv", "P03.csv"]
    assert {one["file"].rpartition("/")[2] for one in summary["unreadable"]} == broken
    page, said = (tmp_path / "out/report.html").read_text(), capsys.readouterr().err
    assert all(name in page and name in said for name in (*broken, "notes.txt"))
    with pytest.raises(hiosc.InputError, match="damaged or cut short|not a sound"):
        hiosc.read(folder)


def test_a_second_run_to_one_folder_is_refused(tmp_path, folder):
    with (
        sole_writer(tmp_path / "out", "prediction"),
        pytest.raises(hiosc.InputError, match="Another"),
    ):
        write_cohort(toy.features_model(), folder, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_results_of_a_file_that_has_gone_go_too_unless_edited(tmp_path, folder, monkeypatch):
    monkeypatch.setattr("hiosc_jax.inputs.batches.LONG_RECORDING_S", 10)
    write_cohort(toy.features_model(), folder, out := tmp_path / "out")
    (out / "by_recording/P02.csv/bouts.csv").write_text("mine")
    for name in ("P01.csv", "P02.csv"):
        (folder / name).unlink()
    write_cohort(toy.features_model(), folder, out)
    assert sorted(part.name for part in (out / "by_recording").iterdir()) == ["P02.csv", "P03.csv"]


def test_a_month_without_samples_costs_the_page_little_and_moves_no_sample():
    time_s = np.append(np.arange(1000), 30 * 86400 * 20 + np.arange(1000)) / 20
    values = np.repeat([1.0, 2.0], 1000)[:, None] * np.ones(3)
    tiles = Tiles(toy.CHANNELS[:3], 20)
    tracemalloc.start()
    tiles.add(hiosc.Recording("r", time_s, values, toy.CHANNELS[:3]))
    [shown] = tiles.for_page([])["recordings"]
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    assert list(shown["tiles"]) == [0, 30 * 86400 // 64] and peak_mb < 50


def test_what_a_killed_writer_left_is_cleared_and_a_live_ones_is_not(tmp_path):
    code = "import os, sys, hiosc_jax.files as f\nwith f.atomic_folder(sys.argv[1]): os._exit(1)"
    subprocess.run([sys.executable, "-c", code, tmp_path / "out"], check=False)
    [left] = tmp_path.iterdir()
    with atomic_folder(tmp_path / "out") as first, atomic_folder(tmp_path / "out"):
        assert first.exists() and not left.exists()


def test_new_files_are_on_the_disk_before_they_count(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, (tmp_path / "a").exists()))
    )
    with atomic_folder(tmp_path) as scratch:
        (scratch / "a").write_text("new")
    assert ((tmp_path / "a").stat().st_ino, False) in synced
    assert (tmp_path.stat().st_ino, True) in synced


def test_a_label_need_not_fit_the_locale(tmp_path):
    toy.table([toy.recording("walk", 1)]).assign(activity="étirer").to_csv(
        tmp_path / "a.csv", index=False
    )
    command = [sys.executable, "-m", "hiosc_jax.launch.main", "inspect", f"--data={tmp_path}/a.csv"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0 and rb"\xe9tirer" in done.stdout


@pytest.mark.slow
def test_a_truncated_compiled_program_is_written_again_and_old_ones_go(tmp_path):
    code = (
        "from hiosc_jax.launch.runtime import start_jax; start_jax(all_cores=False); import jax;"
        "jax.config.update('jax_persistent_cache_min_compile_time_secs', 0); jax.jit(abs)(1.0)"
    )
    env = {k: v for k, v in os.environ.items() if "CACHE" not in k} | {
        "XDG_CACHE_HOME": str(tmp_path)
    }
    subprocess.run([sys.executable, "-c", code], env=env, check=True)
    [entry] = (tmp_path / "hiosc_jax/xla").glob("jit_abs*")
    entry.write_bytes(entry.read_bytes()[:20])
    with (old := entry.with_name("old")).open("wb") as file:
        file.truncate(runtime._CACHE_BYTES)
    os.utime(old, (0, 0))
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, check=True)
    assert entry.stat().st_size > 20 and not old.exists() and not done.stderr
