"""A setting that has no effect is refused."""

import sys

import numpy as np
import optax
import pytest
from ml_collections import ConfigDict
from support import own, toy

import hiosc_jax as hiosc
from hiosc_jax.config import config_from
from hiosc_jax.evaluation.variants import expand
from hiosc_jax.idle import idle_reason
from hiosc_jax.launch.main import main
from hiosc_jax.settings import flatten

DATA = toy.study(activities=toy.ACTIVITIES, seconds=8)
RECIPES = {
    "no network": lambda: toy.features_config({"background": "off"}),
    "plain": lambda: own.recipe({"rate_hz": 20, "non_wear_min": 0, "scorer": "knn"}),
    "own parts": lambda: own.recipe(
        {"head": own.Tempered(), "optimiser": own.decaying, "augment": own.jitter}
    ),
}
# These modules copy, check or compare whole recipes, and so read without using.
BOOKKEEPING = ("config", "settings", "overrides", "idle", "evaluation.manifest")


def settings_read(monkeypatch, config, out):
    """The names of those that an evaluation asks for."""
    sections = {k: set(v) for k, v in config.items() if isinstance(v, ConfigDict)}
    names, get = set(), ConfigDict.__getitem__

    def noted(self, key):
        frame = sys._getframe(1)
        while frame.f_code.co_name in ("__getattr__", "get"):
            frame = frame.f_back
        module = frame.f_globals["__name__"]
        if module.startswith("hiosc_jax.") and module[len("hiosc_jax.") :] not in BOOKKEEPING:
            owners = [name for name, keys in sections.items() if keys == set(self._fields)]
            names.update([f"{name}.{key}" for name in owners] or [key])
        return get(self, key)

    with monkeypatch.context() as patched:
        patched.setattr(ConfigDict, "__getitem__", noted)
        hiosc.evaluate(DATA, config, unknown="jump", by_time=True, out=out, progress=False)
    return names


@pytest.mark.parametrize("name", RECIPES)
def test_every_setting_is_read_or_else_refused(name, monkeypatch, tmp_path):
    config = RECIPES[name]()
    read = settings_read(monkeypatch, config, tmp_path)
    in_use = {key for key in flatten(hiosc.base_config()) if not idle_reason(config, key)}
    # These say where and when a network trains, and the background may have one.
    of_machine = {key for key in in_use if key.startswith(("compute.", "train.checkpoint_s"))}
    assert in_use - read <= {"name", *of_machine}


def other_value(key, value):
    others = {"train.optimiser": "sgd", "train.schedule": "cosine", "head.name": "vae"}
    others |= {"train.class_weights": "none", "normalise": "none", "classifier.features": "ecdf"}
    others |= {"centre": ("acc",), "members.windows_s": (1.0,), "train.freeze_encoder": False}
    if key in others or isinstance(value, bool):
        return others.get(key, not value)
    return value + 1 if isinstance(value, int) else value / 2 + 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", RECIPES)
def test_what_is_refused_would_indeed_change_nothing(name):
    config, day = RECIPES[name](), toy.day([("run", 6), ("jump", 6)])
    idle = {
        key: other_value(key, config[key])
        for key in flatten(hiosc.base_config())
        if idle_reason(config, key) and key != "train.freeze_encoder"
    }
    for key, value in idle.items():
        with pytest.raises(hiosc.InputError, match=f"{key} has no effect"):
            expand(config, {f"sweep.{key}": (config[key], value)})
    of_unknown_origin = config_from(hiosc.load_config(config, idle).to_dict())
    plain, changed = (hiosc.fit(DATA, c, progress=False) for c in (config, of_unknown_origin))
    np.testing.assert_array_equal(*(m.predict(day)["unknown_score"] for m in (plain, changed)))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"optimiser": optax.sgd(0.1), "train.learning_rate": 0.5}, "learning_rate has no effect"),
        ({"encoder.name": "none", "head": own.Tempered()}, "since the encoder is `none`"),
        ({"scorer_options.gmm.components": 2}, "no scorer in use is gmm"),
        ({"protocol.folds": 3}, "only `evaluate` and `sweep`"),
        ({"sweep.window_s": (1, 2)}, "only `evaluate` and `sweep`"),
    ],
)
def test_fit_refuses_them(overrides, message):
    with pytest.raises(hiosc.InputError, match=message):
        hiosc.fit(DATA, hiosc.load_config("default", overrides))


def test_an_edit_is_refused_as_an_override_is_and_pretraining_has_its_own(tmp_path):
    config = hiosc.load_config("features_knn")
    config.train.epochs = 3
    for call in (hiosc.fit, hiosc.evaluate):
        with pytest.raises(hiosc.InputError, match="train.epochs has no effect"):
            call(DATA, config)
    with pytest.raises(hiosc.InputError, match="scorer has no effect, since pretraining"):
        hiosc.pretrain(DATA, tmp_path, hiosc.load_config("pretrain", {"scorer": "knn"}))


def test_a_setting_need_only_serve_one_method_and_gives_the_others_no_rows():
    variants = expand(["features_knn", "fcn"], {"sweep.train.epochs": (1, 2), "augment.gain": 0.5})
    assert [v.name for v in variants] == [
        "features_knn",
        "fcn train.epochs=1",
        "fcn train.epochs=2",
    ]


def test_train_merges_activities(tmp_path):
    toy.table(DATA).to_csv(tmp_path / "study.csv", index=False)
    flags = toy.as_flags(toy.NO_NETWORK | {"protocol.merge": "go=walk|run"})
    assert main(["train", f"--data={tmp_path}/study.csv", f"--out={tmp_path}/model", *flags]) == 0
    assert hiosc.load(tmp_path / "model").classes == ("go", "jump", "sit")
