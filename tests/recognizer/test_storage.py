import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.recognizer import storage

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "model"
    toy.small_model().save(folder)
    return folder


def test_a_loaded_model_predicts_the_same_and_saves_again(saved, tmp_path):
    hiosc.load(saved).save(tmp_path / "again")
    people = toy.study([10], toy.ACTIVITIES)
    expected = toy.small_model().predict(people)
    pd.testing.assert_frame_equal(
        hiosc.load(tmp_path / "again").predict(people), expected, check_exact=True
    )


@pytest.mark.parametrize("version", range(1, storage.FORMAT_VERSION + 1))
def test_every_released_format_still_gives_its_timeline(version):
    folder = FIXTURES / f"model_v{version}"
    timeline = hiosc.load(folder / "model").predict(folder / "input.csv")
    expected = pd.read_csv(folder / "timeline.csv")
    expected = expected.fillna(dict.fromkeys(["activity", "closest", "resembles"], ""))
    pd.testing.assert_frame_equal(timeline, expected, check_dtype=False, atol=0.02, rtol=1e-3)


def assert_begins_with(found, expected, atol):
    """Later releases add columns, but only at the end."""
    found = found.iloc[:, : expected.shape[1]]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=atol, rtol=1e-3)


def test_the_second_format_still_gives_its_bouts_and_adapts_further():
    folder = FIXTURES / "model_v2"
    model, expected = hiosc.load(folder / "model"), pd.read_csv(folder / "bouts.csv")
    bouts = model.predict_bouts(folder / "input.csv")
    assert (bouts.pop("unknown_kind") == np.where(bouts["activity"] == "unknown", "new", "")).all()
    assert_begins_with(bouts, expected, atol=0.02)
    assert "run (30 s)" in repr(model.adapt(toy.recording("run", 10)))


@pytest.mark.parametrize("version", range(3, storage.FORMAT_VERSION + 1))
def test_later_formats_still_give_their_bouts_with_their_kinds(version):
    folder = FIXTURES / f"model_v{version}"
    bouts = hiosc.load(folder / "model").predict_bouts(folder / "input.csv")
    expected = pd.read_csv(folder / "bouts.csv", keep_default_na=False)
    assert_begins_with(bouts, expected, atol=0.02)
    assert set(expected["unknown_kind"]) == {"", "background", "new"}


@pytest.mark.parametrize(("name", "prefix"), [("model", ""), ("adapted", "adapted_")])
def test_a_whole_default_of_the_third_format_gives_its_answers(name, prefix, tmp_path):
    """It has networks, five scorers, a mirror and a background. Saving it anew loses nothing."""
    folder = FIXTURES / "default_v3"
    stored = hiosc.load(folder / name)
    stored.save(tmp_path / "again")
    for model in (stored, hiosc.load(tmp_path / "again")):
        for answer, file in ((model.predict, "timeline"), (model.predict_bouts, "bouts")):
            found = answer(folder / "input.csv")
            expected = pd.read_csv(folder / f"{prefix}{file}.csv")
            expected = expected.fillna(dict.fromkeys(found.select_dtypes(exclude="number"), ""))
            assert_begins_with(found, expected, atol=2e-3)


def edit_manifest(folder, **changes):
    path = folder / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda m: (m / "model.json").unlink(), "has no model.json"),
        (lambda m: (m / "model.json").write_text("{"), "damaged"),
        (lambda m: (m / "scorers.npz").write_bytes(b"PK"), "scorers.npz is missing or altered"),
        (lambda m: shutil.rmtree(m / "checkpoint"), "checkpoint/.* is missing"),
        (lambda m: edit_manifest(m, format_version=99), "Upgrade hiosc_jax"),
        (lambda m: edit_manifest(m, channels=["acc_x"]), "damaged"),
    ],
)
def test_damage_is_explained(saved, tmp_path, damage, message):
    damage(shutil.copytree(saved, tmp_path / "model"))
    with pytest.raises(hiosc.InputError, match=message):
        hiosc.load(tmp_path / "model")


def test_overwriting_is_asked_for_and_spares_other_files(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "model")
    (folder / "notes.txt").write_text("mine")
    other = hiosc.fit(toy.study(), toy.features_config(), progress=False)
    with pytest.raises(hiosc.InputError, match="--overwrite"):
        other.save(folder)
    other.save(folder, overwrite=True)
    assert sorted(path.name for path in folder.iterdir()) == [
        "model.json",
        "notes.txt",
        "scorers.npz",
    ]
    assert not hiosc.load(folder).committees


def test_a_failed_save_leaves_nothing(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(storage, "write_json", full_disk)
    with pytest.raises(OSError):
        toy.small_model().save(tmp_path / "model")
    assert not list(tmp_path.iterdir())
