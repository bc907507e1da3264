"""Recognizers with random weights, which exercise inference without paying for training."""

import functools

import jax
import numpy as np

import hiosc_jax as hiosc
from hiosc_jax.fitting.finishing import finish
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.trees import tree_of
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.training.members import Trained

SMALL = {"window_s": 2.0, "step_s": 8.0, "rate_hz": 10.0, "encoder.features": (6, 8)}


@functools.cache
def spar_recordings():
    return [r for r in hiosc.read("spar") if r.subject in ("2", "3", "4")]


@functools.cache
def spar_windows():
    return prepare_windows(spar_recordings(), hiosc.load_config(hiosc.base_config(), SMALL))


def random_members(run, tree):
    """Nothing is zero or one, as fresh biases and statistics are, which would hide a slip."""
    rng = np.random.default_rng(0)

    def drawn(path, leaf):
        if path[-1].key in ("var", "scale"):
            return rng.uniform(0.5, 1.5, leaf.shape).astype(np.float32)
        spread = np.prod(leaf.shape[:-1]) ** -0.5 if leaf.ndim > 1 else 0.2
        return rng.normal(0.1 * spread, spread, leaf.shape).astype(np.float32)

    members = run.members(tree)
    shapes = jax.eval_shape(run.learner.init, members[0]).variables
    return [
        Trained(jax.tree.map_with_path(drawn, shapes) | {"constants": m.constants}) for m in members
    ]


def planned(settings, windows=None, recipe=None):
    """The arguments of `finish`, for a small plain classifier with these settings."""
    windows = windows or spar_windows()
    config = hiosc.load_config(recipe or hiosc.load_config(hiosc.base_config(), SMALL), settings)
    run = plan_run(windows, config)
    tree = tree_of(run)
    return run, tree, random_members(run, tree) if run.learner else []


def untrained_model(settings, windows=None, recipe=None):
    return finish(*planned(settings, windows, recipe)).model
