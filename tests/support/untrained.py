"""Recognizers with random weights, which exercise inference without paying for training."""

import functools

import jax
import numpy as np

import hiosc_jax as hiosc
from hiosc_jax.fitting.assembly import assemble
from hiosc_jax.fitting.engine import learner_of
from hiosc_jax.fitting.planning import Run, make_plan
from hiosc_jax.fitting.trees import static_tree
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.training.members import Trained

SMALL = {"window_s": 2.0, "step_s": 8.0, "rate_hz": 10.0, "encoder.features": (6, 8)}


@functools.cache
def spar_recordings():
    return [r for r in hiosc.read("spar") if r.subject in ("2", "3", "4")]


@functools.cache
def spar_windows():
    return prepare_windows(spar_recordings(), hiosc.load_config(hiosc.base_config(), SMALL))


def random_members(windows, plan, tree):
    """Nothing is zero or one, as fresh biases and statistics are, which would hide a slip."""
    rng = np.random.default_rng(0)

    def drawn(path, leaf):
        if path[-1].key in ("var", "scale"):
            return rng.uniform(0.5, 1.5, leaf.shape).astype(np.float32)
        spread = np.prod(leaf.shape[:-1]) ** -0.5 if leaf.ndim > 1 else 0.2
        return rng.normal(0.1 * spread, spread, leaf.shape).astype(np.float32)

    members = plan.members(windows, plan.network, tree)
    shapes = jax.eval_shape(learner_of(windows, plan).init, members[0].setup).variables
    return [Trained(jax.tree.map_with_path(drawn, shapes), m.setup.context) for m in members]


def planned(settings, windows=None, recipe=None):
    """The arguments of `assemble`, for a small plain classifier with these settings."""
    windows = windows or spar_windows()
    config = hiosc.load_config(recipe or hiosc.load_config(hiosc.base_config(), SMALL), settings)
    plan = make_plan(windows, Run(config, np.arange(len(windows))))
    tree = static_tree(windows, plan)
    return windows, plan, tree, random_members(windows, plan, tree) if plan.network else []


def untrained_model(settings, windows=None, recipe=None):
    return assemble(*planned(settings, windows, recipe))
