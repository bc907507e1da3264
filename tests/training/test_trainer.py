import dataclasses
import shutil
from pathlib import Path

import jax
import numpy as np
import optax
import pytest
from support import toy
from support.untrained import spar_recordings

import hiosc_jax as hiosc
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.models.heads.base import Targets
from hiosc_jax.training import loop
from hiosc_jax.training.members import class_weights
from hiosc_jax.training.placement import Placement, members_that_fit
from hiosc_jax.training.stopping import Ledger

PLAIN = {
    "augment.rotation_deg": 0,
    "augment.gain": 0,
    "augment.speed": 0,
    "decoys.share": 0,
    "head.dropout": 0.0,
    "scorer": "path_entropy",
    "train.schedule": "constant",
    "train.patience": 2,
    "train.steps_per_epoch": 4,
}


def prepared(overrides=None):
    windows = toy.study_windows()
    run = plan_run(windows, toy.small_config({**PLAIN, **(overrides or {})}))
    return run, run.learner, run.members(run.flat_tree)


def train(members, group_size=1, overrides=None, workdir=None):
    run, learner, _ = prepared(overrides)
    placement = Placement(tuple(jax.devices()[:1]), group_size)
    return list(loop.Trainer(placement, run.windows, run.config, workdir).train(learner, members))


def assert_same(first, second, tolerance=0):
    for a, b in zip(first, second, strict=True):
        np.testing.assert_allclose(a.history, b.history, atol=tolerance, rtol=0)
        for x, y in zip(*map(jax.tree.leaves, (a.variables, b.variables)), strict=True):
            np.testing.assert_allclose(x, y, atol=tolerance, rtol=0)


@pytest.mark.parametrize("schedule", ["constant", "cosine"])
def test_training_equals_a_plain_optax_loop(schedule):
    settings = {"train.patience": 0, "train.epochs": 1, "train.schedule": schedule}
    run, learner, [member, _] = prepared(settings)
    done = (np.arange(4) + 0.5) / 4
    rates = jax.numpy.asarray(
        0.02 * (np.cos(np.pi * done / 2) ** 2 if schedule == "cosine" else done**0)
    )
    values = run.windows.values
    variables = jax.jit(learner.init)(member).variables
    params, statistics = variables["params"], variables["batch_stats"]
    decayed = jax.tree.map(lambda leaf: leaf.ndim > 1, params)
    optimiser = optax.adamw(
        rates.__getitem__, weight_decay=run.config.train.weight_decay, mask=decayed
    )
    state = optimiser.init(params)

    def loss(params, windows, labels):
        arguments = windows, Targets(labels, member.class_weights), labels * 0, True
        variables = {"params": params, "batch_stats": statistics, "constants": member.constants}
        return run.learner.network.apply(variables, *arguments, method="losses", mutable=True)[0][
            0
        ].mean()

    gradient = jax.jit(jax.grad(loss))
    for step in range(4):
        rows = member.batch_rows(step, 16)
        updates, state = optimiser.update(
            gradient(params, values[rows], member.labels[rows]), state, params
        )
        params = optax.apply_updates(params, updates)
    [trained] = train([member], overrides=settings)
    for ours, theirs in zip(
        *map(jax.tree.leaves, (trained.variables["params"], params)), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_unequal_members_under_vmap_equal_each_alone():
    first, second = prepared()[2]
    slow = dataclasses.replace(second, learning_rate=np.float32(0.001), epochs=2, steps_per_epoch=3)
    members = [first, slow, second]
    assert_same(train(members, group_size=2), train(members), tolerance=1e-3)


def test_a_diverged_member_does_not_spoil_its_group():
    first, second = prepared()[2]
    wild = dataclasses.replace(first, learning_rate=np.float32(1e30))
    broken, healthy = train([wild, second], group_size=2)
    assert broken.diverged and not healthy.diverged
    assert_same([healthy], train([first, second], group_size=2)[1:])


def test_tf_data_gives_the_same_weights():
    members = prepared()[2]
    assert_same(train(members, overrides={"compute.pipeline": "stream"}), train(members))


@pytest.mark.parametrize("pipeline", ["device", "stream"])
def test_an_interrupted_run_resumes_to_the_same_weights(tmp_path, monkeypatch, pipeline):
    members = prepared()[2][:1]
    overrides = {"train.checkpoint_s": 0, "compute.pipeline": pipeline}
    save, ticks = loop.save_progress, []

    def save_then_die(folder, tick, progress):
        ticks.append(tick)
        if tick == 6:
            save(folder, tick, progress)
            raise KeyboardInterrupt

    monkeypatch.setattr(loop, "save_progress", save_then_die)
    with pytest.raises(KeyboardInterrupt):
        train(members, overrides=overrides, workdir=tmp_path)
    assert_same(train(members, overrides=overrides, workdir=tmp_path), train(members))
    assert ticks == list(range(1, 13))


def test_early_stopping_keeps_the_best_epoch():
    member = dataclasses.replace(prepared()[2][0], epochs=9, patience=2)
    ledger = Ledger.start([member], np.array([True]), {"w": np.zeros(1)})
    for epoch, held_out_loss in enumerate([3, 1, 2, 1.5]):
        assert ledger.running[0]
        ledger.close_epoch(0, member, 0.5, held_out_loss, {"w": np.array([epoch])})
    assert not ledger.running[0] and ledger.result(0, member, 0.0).variables["w"] == 1


def test_an_epoch_is_one_pass_or_the_least_steps_whichever_is_longer():
    for least in (0, 2, 1000):
        run, _, members = prepared(
            {"train.steps_per_epoch": 0, "train.least_steps_per_epoch": least}
        )
        batches = range(0, len(members[0].split.train), run.config.train.batch_size)
        assert 2 < len(batches) < 1000
        assert members[0].steps_per_epoch == (1000 if least == 1000 else len(batches))


def test_a_pass_sees_each_training_row_once():
    member = prepared()[2][0]
    rows = np.concatenate([member.batch_rows(step, 16) for step in range(40)])
    first, second = np.split(rows[: 2 * len(member.split.train)], 2)
    assert sorted(first) == sorted(second) == member.split.train.tolist()
    assert first.tolist() != second.tolist()


def test_class_weights():
    labels = np.array([0, 0, 0, 1])
    np.testing.assert_allclose(class_weights(labels, 2, "inverse"), [4 / 3, 4])
    np.testing.assert_allclose(class_weights(labels, 2, "balanced"), [2 / 3, 2])


def test_groups_grow_with_device_memory():
    _, learner, [member, _] = prepared()
    small, large = (members_that_fit(learner, member, size) for size in (1, 2**30))
    assert small == 1 and large > 100


def test_bfloat16_learns_about_as_well():
    members = prepared()[2][:1]
    [half], [full] = train(members, overrides={"train.bfloat16": True}), train(members)
    assert all(leaf.dtype == np.float32 for leaf in jax.tree.leaves(half.variables))
    assert 0 < abs(half.history[-1].loss - full.history[-1].loss) < 0.05


def test_a_released_checkpoint_resumes_to_what_that_release_reached(tmp_path, monkeypatch):
    stored = Path(__file__).parents[1] / "fixtures" / "checkpoint_v1"  # At step 4 of 6.
    settings = {"window_s": 2.0, "step_s": 8.0, "rate_hz": 50.0, "scorer": "max_softmax"}
    config = hiosc.load_config(hiosc.base_config(), settings)
    config.encoder = {"name": "fcn", "features": (2,), "kernel_sizes": (3,)}
    config.train.update(epochs=2, steps_per_epoch=3, batch_size=8, checkpoint_s=0.0)
    config.train.update(schedule="cosine", weight_decay=0.01)
    ticks = []
    monkeypatch.setattr(loop, "save_progress", lambda folder, tick, progress: ticks.append(tick))
    recordings, workdir = spar_recordings(), shutil.copytree(stored, tmp_path / "work")
    timeline = hiosc.fit(recordings, config, workdir=workdir, progress=False).predict(recordings[0])
    assert ticks == [5, 6]
    np.testing.assert_allclose(timeline.confidence[:3], [0.317588, 0.340629, 0.389068], atol=1e-5)
