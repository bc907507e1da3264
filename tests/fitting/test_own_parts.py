"""A user's own Flax module and scorer, through every way in."""

import functools
import json
import shutil
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import softmax
from sklearn.base import clone
from sklearn.ensemble import IsolationForest
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.neighbors import LocalOutlierFactor
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.launch.main import main

PLAIN = {k: v for k, v in toy.SMALL.items() if k != "encoder.features"} | {"members.folds": 1}
CONFIG = hiosc.load_config(hiosc.base_config(), PLAIN)
RECIPE = f"""
import flax.linen as nn
from sklearn.svm import OneClassSVM

import hiosc_jax as hiosc

def get_config():
    encoder = nn.Sequential([nn.Dense(8), nn.relu, lambda x: x.mean(1)])
    parts = {{"encoder": encoder, "scorer": OneClassSVM(nu=0.1)}}
    return hiosc.load_config(hiosc.base_config(), {PLAIN} | parts)
"""


class Mine(nn.Module):
    widths: Any
    activation: Any = nn.relu
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x, train):
        for width in self.widths:
            x = self.activation(
                nn.BatchNorm(not train, momentum=0.5)(nn.Conv(width, (3,), dtype=self.dtype)(x))
            )
        return nn.Dropout(0.1, deterministic=not train)(x.mean(1))


class Farthest:
    def fit(self, values, labels):
        self.centre = values.mean(0)

    def score(self, values):
        return np.abs(values - self.centre).max(1)


@functools.cache
def model():
    return hiosc.fit(
        toy.study(),
        CONFIG,
        encoder=Mine([8]),
        scorer=IsolationForest(n_estimators=20),
        progress=False,
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    model().save(path := tmp_path_factory.mktemp("own") / "model")
    return path


def test_it_learns_and_scores_as_scikit_learn_does_on_the_embeddings():
    walk = toy.recording("walk", 9)
    timeline, (embedding, logits) = model().predict(walk), model().embed(walk)
    assert (timeline.closest == "walk").all() and embedding.shape == (len(timeline), 8)
    np.testing.assert_allclose(softmax(logits, 1).max(1), timeline.confidence, atol=1e-4)
    rows = model().folds[0].scorers["own"].state()["values"]
    forest = IsolationForest(n_estimators=20, random_state=0).fit(rows)
    np.testing.assert_allclose(-forest.score_samples(embedding), timeline.unknown_score, atol=1e-4)


def test_embeddings_line_up_with_the_timeline_across_a_gap():
    day = toy.day([("walk", 8), (None, 6), ("sit", 8)])
    timeline, (embedding, logits) = toy.small_model().predict(day), toy.small_model().embed(day)
    absent = (timeline.status == "no_data").to_numpy()
    assert absent.any() and (np.isnan(embedding).any(1) == absent).all()
    named = np.array(toy.small_model().classes)[logits[~absent].argmax(1)]
    assert (named[0], named[-1]) == ("walk", "sit")


def test_it_loads_when_handed_the_module(folder):
    day = toy.day([("run", 8), ("jump", 8)])
    assert hiosc.load(folder, encoder=Mine([8])).predict(day).equals(model().predict(day))


@pytest.mark.parametrize(
    ("handed", "message"),
    [
        ({}, r"your own encoder, Mine\(.*widths=\[8\]\)"),
        ({"encoder": Mine([9])}, "does not give what"),
        ({"encoder": Mine([8], nn.tanh)}, "does not give what"),
        ({"encoder": Mine([8]), "scorer": IsolationForest(n_estimators=21)}, "your own scorer"),
    ],
)
def test_another_part_is_refused(folder, handed, message):
    with pytest.raises(hiosc.InputError, match=message):
        hiosc.load(folder, **handed)


def test_a_stored_description_is_never_run(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "model")
    manifest = json.loads((copy / "model.json").read_text())
    written = str(tmp_path / "ran")
    manifest["config"]["own"]["own"]["description"] = (
        f"IsolationForest(n_jobs=open({written!r}, 'w'))"
    )
    (copy / "model.json").write_text(json.dumps(manifest))
    with pytest.raises(hiosc.InputError, match="your own scorer"):
        hiosc.load(copy, encoder=Mine([8]))
    assert not (tmp_path / "ran").exists()


def test_a_plain_scorer_on_engineered_features_joins_a_fusion_and_must_be_handed_back(tmp_path):
    config = toy.features_config({"scorer": "own:levels + knn:rich"})
    fitted, jump = (
        hiosc.fit(toy.study(), config, scorer=Farthest(), progress=False),
        toy.recording("jump", 9),
    )
    fitted.save(tmp_path / "model")
    with pytest.raises(hiosc.InputError, match=r"Farthest\(\)"):
        hiosc.load(tmp_path / "model")
    timeline = hiosc.load(tmp_path / "model", scorer=Farthest()).predict(jump)
    assert timeline.equals(fitted.predict(jump)) and (timeline.status == "unknown").all()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"encoder": nn.Dense(3)}, r"must return one array, \[batch, features\]"),
        ({"encoder": Mine}, "an instance"),
        ({"scorer": LocalOutlierFactor()}, "novelty=True"),
    ],
)
def test_an_unusable_part_is_explained(parts, message):
    with pytest.raises(hiosc.InputError, match=message):
        hiosc.fit(toy.study(), CONFIG, progress=False, **parts)


@pytest.mark.slow
def test_a_sweep_over_modules_as_time_ensembles_resumes_and_notices_a_change(tmp_path):
    def swept(scorer):
        options = {"overrides": {"members.windows_s": (2, 1)}, "unknown": "sit", "progress": False}
        grid = {"encoder": [Mine([8]), Mine([6])]}
        return hiosc.sweep(toy.study(), CONFIG, grid=grid, scorer=scorer, out=tmp_path, **options)

    results = swept(LocalOutlierFactor(novelty=True))
    assert results.encoder.nunique() == 2 and results.auroc.min() > 0.9
    assert swept(LocalOutlierFactor(novelty=True)).equals(results)
    with pytest.raises(hiosc.InputError, match="n_neighbors=3"):
        swept(LocalOutlierFactor(3, novelty=True))


@pytest.mark.slow
def test_worker_processes_take_a_module_that_they_cannot_import():
    class Local(nn.Module):
        @nn.compact
        def __call__(self, x):
            return nn.relu(nn.Dense(8)(x)).mean(1)

    X, y, groups = hiosc.labelled_windows(toy.study(), window_s=2)
    classifier = hiosc.OpenSetClassifier(
        CONFIG, false_alarm_rate=0, encoder=Local(), scorer=IsolationForest(n_estimators=10)
    )
    options = {"groups": groups, "params": {"groups": groups}, "error_score": "raise"}
    assert (
        cross_val_score(clone(classifier), X, y, cv=GroupKFold(2), n_jobs=2, **options).min() > 0.9
    )


def test_the_commands_take_them_from_a_recipe_file(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(RECIPE)
    toy.table(toy.study()).to_csv(tmp_path / "study.csv", index=False)
    data, recipe = f"--data={tmp_path}/study.csv", f"--config={tmp_path}/mine.py"
    assert main(["train", data, recipe, f"--out={tmp_path}/model"]) == 0
    predict = ["predict", data, f"--model={tmp_path}/model", f"--out={tmp_path}/out"]
    assert main(predict) == 2 and "--config" in capsys.readouterr().err
    assert main([*predict, recipe]) == 0
    assert "walk" in (tmp_path / "out" / "bouts.csv").read_text()
