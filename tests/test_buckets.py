"""Models, predictions and sweeps in `gs://`, on a stand-in. Several hosts are in `evaluation/`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import bucket, toy

import hiosc_jax as hiosc
from hiosc_jax import InputError, paths, replacing
from hiosc_jax.evaluation import load_evaluation
from hiosc_jax.launch.main import main
from hiosc_jax.training.checkpoints import load_progress, save_progress
from hiosc_jax.training.pretrained import with_pretrained


@pytest.fixture(autouse=True)
def nothing_lands_on_disk(tmp_path, monkeypatch):
    bucket.install(tmp_path / "cloud", monkeypatch.setattr)
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    yield
    assert not list(here.iterdir()) and not Path("/gs").exists()


@pytest.mark.parametrize("kind", [str, Path])
def test_a_model_is_saved_kept_replaced_and_loaded(kind):
    model, windows = toy.small_model(), toy.study_windows().values[:9]
    model.save(kind("gs://bucket/my model"))
    with pytest.raises(InputError, match="already holds a model"):
        model.save("gs://bucket/my model")
    model.save("gs://bucket/my model", overwrite=True)
    listed = json.loads(paths.as_path("gs://bucket/my model/model.json").read_bytes())["sha256"]
    assert bucket.names() == sorted(f"bucket/my model/{name}" for name in ("model.json", *listed))
    loaded = hiosc.load(kind("gs://bucket/my model/"))
    np.testing.assert_allclose(
        loaded.predict_windows(windows).unknown_score, model.predict_windows(windows).unknown_score
    )


def cut_off_uploads(patch):
    copy = paths.copy

    def failing(source, target):
        if paths.is_address(target) and target.name == "_METADATA":
            raise OSError("connection lost")
        copy(source, target)

    for module in (paths, replacing):
        patch.setattr(module, "copy", failing)


def test_half_a_model_is_not_loaded_and_not_in_the_way(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(OSError, match="connection lost"):
        cut_off_uploads(patch)
        toy.small_model().save("gs://bucket/model")
    with pytest.raises(InputError, match="gs://bucket/model is half written"):
        hiosc.load("gs://bucket/model")
    toy.small_model().save("gs://bucket/model")
    assert hiosc.load("gs://bucket/model").classes == toy.small_model().classes


def test_half_a_checkpoint_is_passed_over(monkeypatch):
    folder = paths.as_path("gs://bucket/work")
    save_progress(folder, 5, [np.arange(3)])
    with monkeypatch.context() as patch, pytest.raises(OSError):
        cut_off_uploads(patch)
        save_progress(folder, 9, [np.arange(3) + 1])
    tick, [values] = load_progress(folder, [np.zeros(3)])
    assert (tick, values.tolist()) == (5, [0, 1, 2])


def test_the_commands_write_and_read_there(tmp_path, capsys):
    toy.table(toy.study()).to_csv(data := tmp_path / "study.csv", index=False)
    flags = toy.as_flags(toy.SMALL)
    assert not main(["train", f"--data={data}", "--out=gs://bucket/model", *flags])
    predict = ["predict", "--model=gs://bucket/model", f"--data={data}", "--out=gs://bucket/day"]
    assert not main(predict)
    paths.as_path("gs://bucket/day/bouts.csv").write_bytes(b"mine")
    assert not main(predict)
    assert "gs://bucket/day/report.html" in capsys.readouterr().out
    assert paths.as_path("gs://bucket/day/bouts.edited.csv").read_bytes() == b"mine"
    assert not [name for name in bucket.names() if "/." in name]


@pytest.mark.slow
def test_an_encoder_is_pretrained_into_it_and_used_from_it():
    brief = {"encoder.width": 0.05, "window_s": 2.0, "train.epochs": 1, "train.steps_per_epoch": 1}
    config = hiosc.load_config("pretrain", brief | {"train.batch_size": 4})
    hiosc.pretrain(toy.study(range(1)), "gs://bucket/encoder", config, progress=False)
    using = hiosc.load_config("hi_oscar", {"pretrained": "gs://bucket/encoder"})
    assert with_pretrained(using).encoder.width == 0.05


def test_an_evaluation_resumes_and_refuses_other_settings(caplog):
    options = {"out": "gs://bucket", "unknown": "run", "progress": False}
    first = hiosc.evaluate(toy.study(), toy.features_config(), **options)
    caplog.set_level("INFO", "hiosc_jax")
    again = hiosc.evaluate(toy.study(), toy.features_config(), **options)
    pd.testing.assert_frame_equal(first, again)
    assert "already finished in gs://bucket" in caplog.text
    assert {"bucket/report.html", "bucket/results.csv"} <= set(bucket.names())
    assert load_evaluation("gs://bucket").scores().is_unknown.any()
    with pytest.raises(InputError, match="other settings"):
        hiosc.evaluate(toy.study(), toy.features_config({"window_s": 3.0}), **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: toy.small_model().save("s3://bucket/x"), "Name a local path, or gs://"),
        (lambda: toy.small_model().save("gs://"), "Name a local path, or gs://"),
        (lambda: toy.small_model().save("gs://foreign/x"), "403.*gcloud auth"),
        (lambda: toy.small_model().save("gs://bucket/x*"), "out of a path in a bucket"),
        (lambda: hiosc.load("gs://bucket/none"), "gs://bucket/none is not a folder"),
        (lambda: hiosc.read("gs://bucket/data.csv"), "Copy gs://bucket/data.csv here"),
    ],
)
def test_what_cannot_work_says_so(call, message):
    with pytest.raises(InputError, match=message):
        call()
