"""Whichever step of a replacement fails, and however, the old output or the new one is whole."""

import dataclasses
import itertools
import json

import pandas as pd
import pytest
from support import bucket, faults, toy

import hiosc_jax as hiosc
from hiosc_jax import paths
from hiosc_jax.files import atomic_folder, write_csv
from hiosc_jax.replacing import on_disk
from hiosc_jax.scoring.calibration import Calibration

OLD = {"a.txt": "old", "gone.txt": "old", "weights/1": "old", "weights/2": "old"}
NEW = {"a.txt": "new", "b.txt": "new", "weights/1": "new", "weights/3": "new"}
NAMES = ("a.txt", "b.txt", "gone.txt", "weights", "mine.txt")
KINDS = [OSError, KeyboardInterrupt, faults.Killed]


@pytest.fixture(params=["disk", "bucket"])
def root(request, tmp_path, monkeypatch):
    if request.param == "disk":
        return tmp_path
    bucket.install(tmp_path / "cloud", monkeypatch.setattr)
    return paths.as_path("gs://bucket/root")


def write(folder, files):
    with atomic_folder(folder, replaces=["gone.txt"]) as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)


def content(folder):
    with on_disk(folder, NAMES) as local:
        files = [path for name in NAMES for path in (local / name, *local.glob(f"{name}/*"))]
        return {f.relative_to(local).as_posix(): f.read_text() for f in files if f.is_file()}


@pytest.mark.parametrize("kind", KINDS)
def test_a_folder_holds_its_old_entries_or_its_new_ones(root, kind):
    mine, outcomes = {"mine.txt": "kept"}, []
    for step in itertools.count():
        write(folder := root / str(step), OLD | mine)
        with faults.failing(step, kind) as fault:
            write(folder, NEW)
        outcomes.append([OLD | mine, NEW | mine].index(content(folder)))
        write(folder, {"a.txt": "third"})
        assert content(folder)["weights/1"] == ["old", "new"][outcomes[-1]]
        assert not (folder / ".replacing.json").exists()
        if not fault.struck:
            break
        paths.remove(folder)
    assert len(outcomes) > 12 and outcomes[0] == 0 and outcomes[-1] == 1


@pytest.mark.parametrize("kind", [OSError, faults.Killed])
def test_the_old_model_or_the_new_one_loads(root, kind):
    old = hiosc.fit(toy.study(range(2), seconds=8), toy.features_config(), progress=False)
    new = dataclasses.replace(
        old, seed=1, moment_calibration=Calibration(old.moment_calibration.scores + 1)
    )
    seeds = []
    old.save(root / "model")
    for step in itertools.count():
        with faults.failing(step, kind) as fault:
            new.save(root / "model", overwrite=True)
        loaded = hiosc.load(root / "model")
        assert (
            loaded.moment_calibration.scores[0]
            == [old, new][loaded.seed].moment_calibration.scores[0]
        )
        seeds.append(loaded.seed)
        if not fault.struck:
            break
        if loaded.seed:
            old.save(root / "model", overwrite=True)
    assert len(seeds) > 10 and seeds[0] == 0 and seeds[-1] == 1


def test_a_journal_cannot_lead_outside_its_folder(tmp_path):
    (tmp_path / "precious").write_text("mine")
    write(tmp_path / "out", OLD)
    journal = {"staging": "s", "new": [], "dropped": ["../precious"]}
    (tmp_path / "out" / ".replacing.json").write_text(json.dumps(journal))
    with pytest.raises(hiosc.InputError, match="is damaged"):
        write(tmp_path / "out", NEW)
    assert (tmp_path / "precious").exists()


@pytest.mark.parametrize("label", ["walk\r=1+1", "walk\n=1+1", "walk;=1+1", "walk\t=1+1"])
def test_a_label_stays_in_its_cell(tmp_path, label):
    table = pd.DataFrame({"time": [0.0, 0.02], "acc_x": [9.8, 9.7], "activity": label})
    write_csv(tmp_path / "a.csv", table)
    assert (tmp_path / "a.csv").read_bytes().count(f'"{label}"'.encode()) == 2
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), table, check_dtype=False)
