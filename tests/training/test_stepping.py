"""Blocks, loops and shortened members give what single steps on padded members give."""

import dataclasses

import jax
import numpy as np
import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.training import loop, shortening, stepping
from hiosc_jax.training.placement import Placement

SETTINGS = {"members.windows_s": (2.0, 1.4, 1.0), "window_s": 2.0, "train.optimiser": "sgd"}
SETTINGS |= {"encoder.features": 4, "encoder.hidden": 8, "encoder.l2_penalty": 0.0}
SETTINGS |= {"train.batch_size": 8, "train.checkpoint_s": 0.0}


@pytest.fixture(scope="module")
def run():
    config = hiosc.load_config("dte", SETTINGS)
    return plan_run(prepare_windows(toy.study(), config), config)


def members_of(run):
    own = run.members(run.flat_tree)[1:]
    return [dataclasses.replace(m, epochs=2, steps_per_epoch=5 + 2 * n) for n, m in enumerate(own)]


@pytest.fixture(scope="module")
def step_by_step(run):
    init, step, states = jax.jit(run.learner.init), jax.jit(run.learner.step), []
    for member in members_of(run):
        state = init(member)
        for n in range(member.epochs * member.steps_per_epoch):
            rows = member.batch_rows(n, 8)
            state = step(state, member, run.windows.values[rows], member.labels[rows])
        states.append(state.variables["params"])
    return states


@pytest.mark.parametrize(("loops", "shortens"), [(True, False), (False, False), (True, True)])
def test_each_way_resumes_to_the_same_weights(
    run, step_by_step, loops, shortens, monkeypatch, tmp_path
):
    monkeypatch.setattr(stepping, "_MOST_BLOCK_STEPS", 4)
    monkeypatch.setattr(loop, "can_loop", lambda *_: loops)
    monkeypatch.setattr(shortening, "_LEAST_WEIGHTS_A_STEP", 0 if shortens else 10**9)
    members, placement = members_of(run), Placement(tuple(jax.devices()[:1]), 2)
    assert shortening.shortened(run.learner, members).span == (28 if shortens else None)
    trainer, save = loop.Trainer(placement, run.windows, run.config, tmp_path), loop.save_progress

    def interrupted(folder, tick, progress):
        if tick == 3:
            save(folder, tick, progress)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(loop, "save_progress", interrupted)
        list(trainer.train(run.learner, members))
    trainer._checkpoint_s = 100
    for trained, wanted in zip(trainer.train(run.learner, members), step_by_step, strict=True):
        found = trained.variables["params"]
        jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-5), found, wanted)


@pytest.mark.parametrize(("recipe", "loops"), [("posthoc_cnn", True), ("fcn", False)])
def test_a_cpu_loops_only_without_convolutions(recipe, loops):
    config = hiosc.load_config(recipe, {"window_s": 2.0})
    run = plan_run(prepare_windows(toy.study(), config), config)
    stacked = jax.tree.map(lambda x: np.asarray(x)[None], run.members(run.flat_tree)[0])
    placement = Placement(tuple(jax.devices("cpu")[:1]), 1)
    assert stepping.can_loop(placement, run.learner, stacked) == loops
