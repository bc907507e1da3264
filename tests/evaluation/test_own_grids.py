"""The fields of own parts as axes of a grid."""

import contextlib

import jax
import numpy as np
import pytest
from support import own, toy
from support.own import Farthest, Pooled, Tempered, decaying, jitter

import hiosc_jax as hiosc
from hiosc_jax.evaluation import load_evaluation
from hiosc_jax.training.loop import Trainer

DATA = toy.study(seconds=12)
OPTIONS = {"unknown": "sit", "progress": False}


@contextlib.contextmanager
def compilations():
    """The names of what is compiled, or fetched from the cache on disk."""
    names = []

    def note(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            names.append(details.get("fun_name"))

    jax.clear_caches()
    jax.monitoring.register_event_duration_secs_listener(note)
    yield names


def scores_of(out, config):
    scores = load_evaluation(out).scores()
    return scores.loc[scores["config"] == config, "unknown_score"].to_numpy()


@pytest.mark.slow  # It empties JAX's caches.
@pytest.mark.parametrize("key", ["head.temperature", "head.dropout"])
def test_six_values_compile_as_often_as_two(key):
    config, counts = own.recipe({"head": Tempered()} if "temp" in key else {}), []
    for values in ([0.1, 0.2], [0.1, 0.2], np.linspace(0.1, 0.6, 6)):  # The first only warms up.
        with compilations() as names:
            results = hiosc.sweep(DATA, config, grid={key: values}, **OPTIONS)
            counts.append(len(names))
    assert results["calibration_error"].nunique() == 6 and counts[1] == counts[2] > 0


@pytest.mark.slow
def test_members_with_other_fields_give_what_each_gives_alone(tmp_path, monkeypatch):
    parts = {"head": Tempered(), "optimiser": decaying, "augment": jitter}
    config = own.recipe(parts | {"compute.members_per_device": 4, "tree.source": "embedding"})
    fields = {"head.temperature": 2.0, "encoder.slope": 0.5, "optimiser.rate": 0.01}
    fields["augment.sigma"] = 1.0
    methods = ({"name": "first"}, {"name": "second", **fields})
    learners, train = [], Trainer.train
    monkeypatch.setattr(
        Trainer, "train", lambda self, one, *rest: learners.append(one) or train(self, one, *rest)
    )
    options = {"overrides": {"sweep.methods": methods}, "keep": "models", **OPTIONS}
    hiosc.evaluate(DATA, config, out=tmp_path / "both", **options)
    assert len(learners) == 2  # One for both trees, and one for both networks.
    hiosc.evaluate(DATA, config, overrides=fields, out=tmp_path / "alone", **OPTIONS)
    second = scores_of(tmp_path / "both", "second")
    np.testing.assert_allclose(second, scores_of(tmp_path / "alone", "custom"), atol=1e-4)
    assert np.abs(second - scores_of(tmp_path / "both", "first")).max() > 0.05

    model = load_evaluation(tmp_path / "both").model(1, encoder=Pooled(), head=Tempered())
    kept = model.predict(toy.recording("walk", 0, seconds=12))["unknown_score"]
    np.testing.assert_allclose(kept, second[: len(kept)], atol=1e-3)


def test_fields_that_cannot_be_arrays_take_effect_too(caplog):
    class Branching(Tempered):
        def loss(self, *arguments):
            return super().loss(*arguments) * (1 if self.temperature > 1 else -1)

    caplog.set_level("INFO", "hiosc_jax")
    grid = {"head.temperature": [0.5, 2], "encoder.width": [4]}
    results = hiosc.sweep(DATA, own.recipe({"head": Branching()}), grid=grid, **OPTIONS)
    assert results["accuracy"].tolist() == pytest.approx([0.25, 1], abs=0.3)
    assert (results["parameters"] == 7 * 4 + 5 * 2).all() and "compiles anew" in caplog.text


def test_an_own_scorers_fields_are_an_axis():
    options = {"scorer": Farthest(), "grid": {"scorer_options.own.power": [0, 2]}, **OPTIONS}
    results = hiosc.evaluation.sweep(DATA, toy.features_config({"background": "off"}), **options)
    # To the power of 0, every window gets the same score.
    assert results["auroc"].tolist() == pytest.approx([0.5, 1], abs=0.05)
