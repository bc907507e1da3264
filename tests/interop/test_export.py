"""The exported file, run by ONNX Runtime on real windows, against the model that it came from."""

import dataclasses
import importlib.util
import json
import logging

import jax.numpy as jnp
import numpy as np
import pytest
from support.untrained import spar_recordings, spar_windows, untrained_model

import hiosc_jax as hiosc
from hiosc_jax.data.channels import AXES
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.interop.arrays import labelled_windows
from hiosc_jax.interop.export import export_onnx
from hiosc_jax.launch.main import main
from hiosc_jax.models.encoders import ENCODERS, Encoder
from hiosc_jax.scoring.calibration import Calibration
from hiosc_jax.scoring.registry import SCORERS, TRACEABLE, make_scorer

onnxruntime = pytest.importorskip("onnxruntime")

from hiosc_jax.interop.export import primitives, translation  # noqa: E402


def run(path, windows):
    session = onnxruntime.InferenceSession(path)
    names = [output.name for output in session.get_outputs()]
    return dict(zip(names, session.run(None, {"windows": windows}), strict=True))


def metadata(path):
    entries = onnxruntime.InferenceSession(path).get_modelmeta().custom_metadata_map
    return {key: json.loads(text) for key, text in entries.items()}


@pytest.fixture(scope="module")
def windows():
    """Cut at other times than the calibration windows, so that no score ties with theirs."""
    return labelled_windows(spar_recordings(), window_s=2, step_s=4.3, rate_hz=10)[0][1::3]


@pytest.fixture(scope="module")
def model():
    return untrained_model(
        {
            "head.name": "hierarchy",
            "decoys.share": 0.2,
            "members.folds": 2,
            "members.windows_s": (2.0, 1.2),
            "scorer": "mahalanobis + 0.5 * path_entropy + 2 * decoy + max_logit",
        }
    )


@pytest.fixture(scope="module")
def plain():
    return untrained_model({})


@pytest.fixture(scope="module")
def file(model, tmp_path_factory):
    return export_onnx(model, tmp_path_factory.mktemp("export") / "m.onnx", false_alarm_rate=0.3)


def test_a_fusion_over_folds_and_time_members_matches(model, file, windows):
    ours, theirs = model.predict_windows(windows), run(file, windows)
    np.testing.assert_allclose(theirs["probabilities"], ours.probs, atol=1e-5)
    np.testing.assert_allclose(theirs["unknown_score"], ours.unknown_score, rtol=0, atol=1e-4)
    assert theirs["class_index"].tolist() == ours.probs.argmax(1).tolist()
    clear = np.abs(ours.unknown_score[:, None] - model.window_calibration.scores).min(1) > 1e-4
    np.testing.assert_allclose(theirs["p_value"][clear], ours.p_value[clear], rtol=1e-6)
    assert (theirs["is_unknown"] == (ours.p_value <= 0.3))[clear].all()
    assert set(theirs["is_unknown"][clear]) == {False, True}


def test_a_window_is_judged_alike_in_any_batch(file, windows):
    together, alone = run(file, windows), run(file, windows[3:4])
    for name, values in alone.items():
        np.testing.assert_allclose(values[0], together[name][3], atol=1e-5)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_window_with_a_missing_sample_is_never_guessed(file, windows, value):
    broken = windows[:2].copy()
    broken[0, 5, 1] = value
    outputs = run(file, broken)
    assert (outputs["class_index"][0], outputs["is_unknown"][0]) == (-1, True)
    for name in ("probabilities", "unknown_score", "p_value"):
        assert np.isnan(outputs[name][0]).all()
        assert np.isfinite(outputs[name][1]).all()


def test_the_metadata_says_how_to_use_the_file(model, file):
    facts = metadata(file)
    assert facts["classes"] == list(model.classes)
    assert facts["channels"] == ["acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z"]
    assert facts["units"] == ["m/s^2"] * 3 + ["rad/s"] * 3
    assert (facts["rate_hz"], facts["window_s"], facts["false_alarm_rate"]) == (10, 2, 0.3)


def test_a_p_value_that_equals_the_rate_is_flagged(plain, windows, tmp_path):
    p_values = plain.predict_windows(windows).p_value
    rate = float(np.sort(p_values)[len(windows) // 2])
    outputs = run(export_onnx(plain, tmp_path / "m.onnx", false_alarm_rate=rate), windows)
    assert (outputs["is_unknown"] == (outputs["p_value"] <= rate + 1e-6)).all()
    assert outputs["is_unknown"][np.isclose(outputs["p_value"], rate)].any()


def test_the_file_resamples_a_sensors_own_rate_as_predict_does(plain, tmp_path):
    recording = spar_recordings()[0]
    timeline = plain.predict(recording)
    raw = np.stack([recording.values[round(50 * start) :][:100] for start in timeline.start_s])
    file = export_onnx(plain, tmp_path / "m.onnx", rate_hz=50)
    np.testing.assert_allclose(run(file, raw)["unknown_score"], timeline.unknown_score, atol=1e-5)
    assert metadata(file)["rate_hz"] == 50


@pytest.mark.parametrize(
    ("name", "options"),
    [(name, {}) for name, kind in SCORERS.items() if kind in TRACEABLE]
    + [(name, {"temperature": 3.0}) for name in ("max_softmax", "entropy", "energy")]
    + [
        ("normalised_mahalanobis", {"scaling": "standard"}),
        ("relative_mahalanobis", {"scaling": "l2"}),
        ("gmm", {"max_rank": 2, "scaling": "within"}),
    ],
)
def test_each_scorer(name, options):
    rng = np.random.default_rng(0)
    labels = np.arange(300) % 3
    rows = 2 * rng.normal(size=(3, 5))[labels] + rng.normal(size=(300, 5)) * [1, 2, 3, 1, 0.5]
    rows = rows.astype(np.float32)
    scorer = make_scorer(name, **options).fit(rows[:200], labels[:200])
    exported = translation.translate(
        lambda row: {"score": scorer.formula(row[None])[0]}, "windows", (5,), ["score"]
    )
    scores = run(exported.SerializeToString(), rows[200:])["score"]
    np.testing.assert_allclose(scores, scorer.score(rows[200:]), rtol=0, atol=1e-4)


def test_edge_stays_small_with_many_channels_classes_and_windows(tmp_path):
    channels = [
        f"d{n}_{kind}_{axis}" for n in range(5) for kind in ("acc", "gyro") for axis in AXES
    ]
    rng, names = np.random.default_rng(0), [f"activity number {n}" for n in range(20)]
    time_s, labels = np.arange(4000) / 20, np.arange(4000) // 200
    recordings = [
        hiosc.Recording(who, time_s, rng.normal(size=(4000, 30)), channels, labels, names, who)
        for who in "abcd"
    ]
    config = hiosc.load_config("edge")
    model = untrained_model({}, prepare_windows(recordings, config), config)
    scores = np.linspace(0, 1, config.max_references)
    model = dataclasses.replace(model, window_calibration=Calibration(scores))
    assert export_onnx(model, tmp_path / "m.onnx", rate_hz=100).stat().st_size < 300_000


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        (
            {"classifier.name": "knn", "scorer": "energy + knn:rich + kde + odin"},
            ["classifier knn", "knn:rich reads engineered", "scorer kde", "odin", "mahalanobis"],
        ),
        (
            {"encoder.name": "none", "classifier.name": "knn", "scorer": "mahalanobis:boyer"},
            ["no network", "mahalanobis:boyer"],
        ),
    ],
)
def test_a_refusal_names_every_part_and_the_remedy(settings, named, tmp_path):
    with pytest.raises(hiosc.InputError, match="--config=edge") as refusal:
        export_onnx(untrained_model(settings), tmp_path / "m.onnx")
    assert all(text in str(refusal.value) for text in named)
    assert "scorer energy" not in str(refusal.value)
    assert not list(tmp_path.iterdir())


def test_an_added_encoder_that_cannot_be_translated_is_named(monkeypatch, tmp_path):
    class Smallest(Encoder):
        def __call__(self, signal, train):
            return jnp.sort(signal.values, 1)[:, 0]

    monkeypatch.setitem(ENCODERS, "smallest", Smallest)
    with pytest.raises(hiosc.InputError, match=r"encoder smallest.*`sort`"):
        export_onnx(untrained_model({"encoder.name": "smallest"}), tmp_path / "m.onnx")


def test_a_wrong_translation_is_not_written(plain, monkeypatch, tmp_path):
    monkeypatch.setitem(primitives.RULES, "asinh", primitives.RULES["neg"])
    with pytest.raises(hiosc.InputError, match="differ"):
        export_onnx(plain, tmp_path / "m.onnx")
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_says_what_to_install(plain, monkeypatch, tmp_path):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(hiosc.InputError, match="pip install"):
        export_onnx(plain, tmp_path / "m.onnx")


def test_the_command(plain, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("hiosc_jax.launch.export.start_jax", lambda **_: None)
    monkeypatch.setattr(logging.getLogger("hiosc_jax"), "level", logging.NOTSET)
    plain.save(tmp_path / "model")
    file = tmp_path / "new" / "m.onnx"
    command = ["export", f"--model={tmp_path / 'model'}", f"--out={file}"]

    assert main(command) == 0
    printed = capsys.readouterr()
    assert "at 10 Hz" in printed.out
    assert "came at 50 Hz" in printed.err
    assert len(run(file, spar_windows().values[:3])["class_index"]) == 3

    for flags, complaint in [
        ([], "--overwrite"),
        (["--overwrite", "--false_alarm_rate=5"], "between 0 and 1"),
        (["--overwrite", "--rate_hz=0"], "from 4 to 1000"),
        ([f"--out={tmp_path}"], "is a folder"),
    ]:
        assert main([*command, *flags]) == 2
        assert complaint in capsys.readouterr().err
    assert main([*command, "--overwrite", "--false_alarm_rate=0.2"]) == 0
    assert metadata(file)["false_alarm_rate"] == 0.2
