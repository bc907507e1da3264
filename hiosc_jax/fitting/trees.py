"""Gives each plan its tree, from the source that its recipe names."""

from collections.abc import Callable, Sequence

import numpy as np
from ml_collections import ConfigDict

from hiosc_jax.config import load_config
from hiosc_jax.data.features import FEATURE_KINDS
from hiosc_jax.data.splits import balanced_sample
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.fitting.planning import Plan
from hiosc_jax.hierarchy import Tree, cluster_tree, read_tree
from hiosc_jax.models.network import build_network
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.training.inference import Committee
from hiosc_jax.training.loop import Trainer
from hiosc_jax.training.members import Member, raise_if_diverged
from hiosc_jax.training.step import Learner


def _clustered(
    windows: WindowSet, plan: Plan, source: str, committees: Sequence[Committee] = ()
) -> Tree:
    rows = balanced_sample(windows, plan.learning_rows, plan.config.max_references)
    features = Evidence.of_rows(windows, rows, committees).values(source)
    return cluster_tree(features, plan.labels[rows], plan.classes)


def _flat_config(plan: Plan) -> ConfigDict:
    flat = {"head.name": "softmax", "train.epochs": plan.config.tree.epochs, "train.patience": 0}
    return load_config(plan.config, flat)


def _flat_member(windows: WindowSet, plan: Plan, learner: Learner) -> Member:
    first = plan.members(windows, learner.network, plan.flat_tree)[0]
    split = first.split._replace(train=plan.learning_rows, held_out=np.empty(0, int))
    return plan.member(_flat_config(plan), split, first.setup.context, len(plan.trainings), 0)


def static_tree(windows: WindowSet, plan: Plan) -> Tree:
    """The tree from engineered features or from a file."""
    source = plan.config.tree.source
    if source in FEATURE_KINDS:
        return _clustered(windows, plan, source)
    if not source.lower().endswith(".json"):
        raise unknown_choice("tree source", source, [*FEATURE_KINDS, "embedding", "FILE.json"])
    return read_tree(source, plan.classes)


def embedding_trees(
    windows: WindowSet, plans: Sequence[Plan], trainer_for: Callable[[Learner], Trainer]
) -> list[Tree | InputError]:
    """Trains a flat classifier for each of some plans of one shape, and clusters its embeddings."""
    config = _flat_config(plans[0])
    network = build_network(config, windows.channels, len(plans[0].classes))
    learner = Learner.from_config(config, network, windows.spec.length)
    members = [_flat_member(windows, plan, learner) for plan in plans]
    trees: list[Tree | InputError] = []
    for plan, flat in zip(
        plans, trainer_for(learner).train(members, "Finding the tree"), strict=True
    ):
        try:
            raise_if_diverged([flat])
            trees.append(_clustered(windows, plan, "embedding", [Committee(network, [flat])]))
        except InputError as error:
            trees.append(error)
    return trees
