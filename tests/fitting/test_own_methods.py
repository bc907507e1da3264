"""A user's own head, optimiser, schedule and augmentation."""

import functools
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from sklearn.ensemble import IsolationForest
from support import own, toy
from support.own import Farthest, Pooled, Tempered, decaying, jitter

import hiosc_jax as hiosc
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.launch.main import main
from hiosc_jax.own_code import described

FIXTURES = Path(__file__).parents[1] / "fixtures"
UNEVEN = [*toy.study(activities=["walk"]), *toy.study(activities=["run", "sit"], seconds=8)]


def fitted(overrides=None, data=UNEVEN, **parts):
    return hiosc.fit(data, own.recipe(overrides), progress=False, **parts)


def weights(model):
    params = model.committees[0].members[0].variables["params"]
    return np.concatenate([leaf.ravel() for leaf in jax.tree.leaves(params)])


@functools.cache
def plain():
    return weights(fitted())


@functools.cache
def whole():
    parts = {"head": Tempered(), "optimiser": decaying, "augment": jitter, "scorer": Farthest()}
    fields = {"head.temperature": 2, "encoder.width": 5, "scorer_options.own.power": 1}
    return fitted(parts | fields)


def test_class_weights_count_once_whether_or_not_the_head_applies_them():
    class Weighing(Tempered):
        def loss(self, features, signal, tables, targets, train):
            losses = super().loss(features, signal, tables, targets, train)
            return targets.class_weights[targets.labels] * losses

    class Declared(Weighing):
        weighs_classes = True

    for head in (Tempered(), Weighing(), Declared()):
        np.testing.assert_allclose(weights(fitted(head=head)), plain(), atol=1e-5)
    unweighted = fitted({"train.class_weights": "none"}, head=Tempered())
    assert np.abs(weights(unweighted) - plain()).max() > 0.01


@pytest.mark.parametrize(
    "parts",
    [
        {"optimiser": optax.adam(0.05)},
        {"optimiser": lambda steps: optax.adam(1.5 / steps)},
        {"optimiser": optax.linear_schedule(0.05, 0.05, 1), "train.weight_decay": 0.0},
        {"schedule": lambda step: 0.05, "augment": lambda key, windows: windows},
    ],
)
def test_own_parts_that_do_what_the_recipe_does_give_its_weights(parts):
    slower = own.recipe({"train.learning_rate": 0.001})
    model = hiosc.fit(UNEVEN, hiosc.load_config(slower, parts), progress=False)
    np.testing.assert_allclose(weights(model), plain(), atol=1e-5)


def test_each_member_tells_the_optimiser_its_own_steps():
    asked = []

    def optimiser(steps):
        asked.append(steps)
        return optax.sgd(optax.cosine_decay_schedule(0.1, steps))

    model = fitted({"train.steps_per_epoch": 0, "members.refit": True}, optimiser=optimiser)
    taken = {committee.members[0].history[-1].step for committee in model.committees}
    assert len(taken) == 2 and set(asked) == taken


def test_two_views_are_the_same_windows_augmented_apart():
    class Gaps(Tempered):
        views = 2

        def loss(self, features, signal, tables, targets, train):
            (first, second), labels = jnp.split(signal.values, 2), jnp.split(targets.labels, 2)
            gaps = (first - second).var((1, 2)) + 1000 * (labels[0] != labels[1])
            return jnp.tile(gaps, 2) + 0 * self.dense(features).sum()

    settings = {"normalise": "none", "train.class_weights": "none", "train.patience": 1}
    [member] = fitted(settings, head=Gaps(), augment=jitter).committees[0].members
    assert member.history[0].loss == pytest.approx(2 * 0.1**2, rel=0.03)
    assert member.history[0].held_out_loss == 0
    config = own.recipe({"head": Gaps()})
    assert "nothing augments" in plan_run(prepare_windows(UNEVEN, config), config).caveats[-1]


def test_it_loads_with_the_fields_that_it_was_given(tmp_path):
    whole().save(tmp_path)
    needed = {"encoder": Pooled(), "head": Tempered(), "scorer": Farthest()}
    day = toy.day([("run", 8), ("jump", 8)])
    for parts in (needed, needed | {"optimiser": decaying, "augment": jitter}):
        assert hiosc.load(tmp_path, **parts).predict(day).equals(whole().predict(day))
    assert whole().embed(day).embedding.shape[1] == 5


def test_stored_own_parts_still_load_and_are_checked():
    folder, needed = FIXTURES / "own_v4", {"encoder": Pooled(), "head": Tempered()}
    needed["scorer"] = Farthest()
    scores = hiosc.load(folder / "model", **needed).predict(toy.recording("jump", 9, 4))
    np.testing.assert_allclose(scores.unknown_score, np.loadtxt(folder / "scores.txt"), rtol=1e-3)

    def edited(self, features, signal, tables):
        return {"logits": -self.dense(features), "smallness": -jnp.abs(features).sum(1)}

    fields = {"__call__": edited, "__module__": __name__}
    for parts, message in [
        ({"head": None}, r"own head, Tempered\(temperature=2.0\)"),
        ({"head": type("Tempered", (Tempered,), fields)()}, "does not give what"),
        ({"optimiser": optax.adam(0.1)}, "own optimiser"),
        ({"augment": lambda key, windows, sigma=0.1: windows}, "own augment"),
        ({"scorer": {"own": Farthest(), "more": Farthest()}}, "no scorer `more`"),
    ]:
        with pytest.raises(hiosc.InputError, match=message):
            hiosc.load(folder / "model", **needed | parts)


def test_an_earlier_releases_own_parts_still_load():
    folder = FIXTURES / "own_v3"
    scores = hiosc.load(folder / "model", encoder=Pooled()).predict(toy.recording("jump", 9, 4))
    np.testing.assert_allclose(scores.unknown_score, np.loadtxt(folder / "scores.txt"), rtol=1e-3)
    with pytest.raises(hiosc.InputError, match="does not give what"):
        hiosc.load(folder / "model", encoder=Pooled(slope=0.9))


def test_descriptions_tell_functions_apart_by_what_they_hold():
    def scaled(factor):
        return lambda key, windows: factor * windows

    parts = [optax.adam(0.1), optax.adam(0.2), optax.adamw(0.1), scaled(1.0), scaled(2.0), jitter]
    parts += [functools.partial(jitter, sigma=0.3), jax.jit(scaled(3.0)), lambda k, w: w + 1]
    assert len(set(map(described, parts))) == len(parts)
    assert described(optax.adam(0.1)) == described(parts[0])


class Scalar(Tempered):
    def loss(self, *arguments):
        return super().loss(*arguments).mean()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"head": Tempered}, "an instance"),
        ({"head": Tempered(0.1)}, "given by name"),
        ({"head": Scalar()}, "one value for each"),
        ({"optimiser": optax.adam}, r"such as optax.adam\(1e-3\)"),
        ({"optimiser": lambda step: 0.1}, "setting `schedule`"),
        ({"augment": 3}, "no function"),
        ({"augment": lambda key, windows: windows[0]}, "keep their shape"),
        ({"head": Tempered(), "head.temprature": 2}, "Did you mean 'temperature'"),
        ({"compare": {"knn": Farthest()}}, "only `evaluate`"),
    ],
)
def test_an_unusable_part_is_explained(parts, message):
    with pytest.raises(hiosc.InputError, match=message):
        fitted(parts)


def test_several_own_scorers_give_what_each_gives_alone():
    options = {"unknown": "jump", "progress": False}
    data, config = toy.study(activities=toy.ACTIVITIES, seconds=12), toy.features_config()
    scorers = [IsolationForest(n_estimators=5), Farthest(), Farthest(0.01)]
    together = hiosc.evaluate(data, config, compare=scorers, **options).set_index("scorer")
    names = ["IsolationForest:rich", "Farthest:rich", "Farthest_2:rich"]
    assert together.index.tolist() == ["knn:rich", *names]
    alone = hiosc.evaluate(data, config, scorer=scorers[2], **options).iloc[0]
    figures = ["auroc", "weitzman_overlap", "false_alarm_rate"]
    assert alone[figures].tolist() == together.loc[names[2], figures].tolist()


def test_embed_takes_windows():
    walk = toy.recording("walk", 9, seconds=6)
    windows = np.stack([walk.values[start : start + 40] for start in range(0, 81, 20)])
    for found, expected in zip(whole().embed(windows), whole().embed(walk), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-3)
    with pytest.raises(hiosc.InputError, match=r"\[batch, 40, 6\]"):
        whole().embed(windows[:, :30])


RECIPE = """
import parts

def get_config():
    return parts.recipe({"head": parts.Tempered(), "augment": parts.jitter})
"""


@pytest.mark.slow
def test_a_recipe_imports_the_file_beside_it_and_a_sweep_notices_an_edit(tmp_path, capsys):
    shutil.copy(own.__file__, tmp_path / "parts.py")
    (tmp_path / "mine.py").write_text(RECIPE)
    toy.table(toy.study(seconds=12)).to_csv(tmp_path / "study.csv", index=False)
    command = ["sweep", f"--data={tmp_path}/study.csv", f"--config={tmp_path}/mine.py"]
    command += ["--unknown=sit", "--grid=augment.sigma=0,3", f"--out={tmp_path}/out"]
    assert main(command) == 0 and main(command) == 0
    results = pd.read_csv(tmp_path / "out/results.csv")
    assert results["augment.sigma"].tolist() == [0, 3] and results.calibration_error.is_unique
    source = (tmp_path / "parts.py").read_text()
    (tmp_path / "parts.py").write_text(source.replace("windows + sigma", "windows  - sigma"))
    assert main(command) == 2 and "your own code" in capsys.readouterr().err
