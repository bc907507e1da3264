"""The comparison classifiers give their libraries' answers, also once stored."""

import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.scoring import make_scorer
from hiosc_jax.scoring.baselines import hhar_net, rocket


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "features", "library"),
    [("xgboost", "boyer", "xgboost"), ("hhar_net", "boyer", "sklearn"), ("rocket", "raw", "aeon")],
)
def test_it_learns_and_reloads(name, features, library, tmp_path, monkeypatch):
    pytest.importorskip(library)
    monkeypatch.setattr(rocket, "KERNELS", 50)
    config = toy.features_config({"classifier.name": name, "classifier.features": features})
    model = hiosc.fit(toy.study(seconds=12), config, progress=False)
    model.save(tmp_path / "model")
    for activity in toy.KNOWN:
        timeline = hiosc.load(tmp_path / "model").predict(new := toy.recording(activity, 9, 12))
        assert (timeline.closest == activity).all() and timeline.equals(model.predict(new))


@pytest.mark.parametrize("count", [2, 3])
def test_a_stored_perceptron_is_scikit_learns(count, monkeypatch):
    monkeypatch.setattr(hhar_net, "_HIDDEN", (5, 4))
    values, labels = np.random.default_rng(0).normal(size=(30, 4)), np.arange(30) % count
    with pytest.warns(match="converged"):
        wanted = MLPClassifier((5, 4), random_state=1).fit(values, labels).predict_proba(values)
    np.testing.assert_allclose(hhar_net._probs(hhar_net._fitted(values, labels, 1), values), wanted)


def test_entropy_joins_only_the_classes_that_are_confused():
    labels = np.repeat([0, 1, 2, 3], 10)
    logits = 30 * np.array([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])[labels]
    scorer = make_scorer("entropy", join=0.95).fit(logits, labels)
    scores = scorer.score(30 * np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 1.0]]))
    np.testing.assert_allclose(scores, np.log([1, 2, 3]), atol=1e-6)
