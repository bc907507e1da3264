"""No accelerator runs the tests, but every recipe's step must at least lower for them."""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.target import tracing_for

WORKED_METHOD = Path(__file__).parents[2] / "notebooks/supcon.py"
RECIPES = ["default", "hi_oscar", "share", "dte", "posthoc_cnn", WORKED_METHOD]


@pytest.mark.parametrize("recipe", RECIPES)
def test_the_vmapped_step_lowers_for_gpu_and_tpu(recipe):
    config = hiosc.load_config(recipe, {"train.bfloat16": recipe == "default"})
    windows = prepare_windows([r.select(toy.CHANNELS[:3]) for r in toy.study(range(2))], config)
    run = plan_run(windows, config)
    member = run.members(run.flat_tree)[0]
    learner = run.learner.for_steps_of(member)
    if recipe == WORKED_METHOD:  # As in a sweep, where each member has its own.
        fields = {"head": {"temperature": np.float32(0.1)}}
        member = dataclasses.replace(member, constants=member.constants | {"fields": fields})
    batch = (
        np.zeros((learner.batch_size, *learner.window_shape), "f"),
        np.zeros(learner.batch_size, "i"),
    )
    leaves, structure = jax.tree.flatten(
        (jax.eval_shape(learner.init, member), member, *batch, np.True_)
    )

    @tracing_for("tpu")
    def step(*leaves):
        return jax.vmap(learner.step)(*jax.tree.unflatten(structure, leaves)).loss_sum

    stacked = [jax.ShapeDtypeStruct((2, *leaf.shape), leaf.dtype) for leaf in leaves]
    exported = jax.export.export(jax.jit(step), platforms=["cuda", "tpu"])(*stacked)
    assert exported.platforms == ("cuda", "tpu") and exported.out_avals[0].shape == (2,)
