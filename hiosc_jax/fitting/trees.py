"""Gives each run its tree, from the source that its recipe names."""

import dataclasses
from collections.abc import Sequence

from hiosc_jax.config import load_config
from hiosc_jax.data.features import FEATURE_KINDS
from hiosc_jax.data.splits import Split, balanced_sample
from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.fitting.planning import Run
from hiosc_jax.hierarchy import Tree, cluster_tree, read_tree
from hiosc_jax.models.heads.softmax import SoftmaxHead
from hiosc_jax.models.network import FIELDS
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.training.inference import Committee
from hiosc_jax.training.loop import Trainer
from hiosc_jax.training.members import Member, raise_if_diverged


def _flat_member(run: Run) -> Member:
    config = load_config(run.config, {"train.epochs": run.config.tree.epochs})
    constants: dict = run.members(run.flat_tree)[0].constants | {"tables": {}}
    constants[FIELDS] = {kind: fields for kind, fields in run.fields.items() if kind != "head"}
    split, place = Split(run.learning_rows), len(run.splits) + run.config.members.refit
    return dataclasses.replace(run, config=config).member(split, constants, place, 0)


def tree_of(run: Run, flat: Sequence[Committee] = ()) -> Tree:
    """From a file, engineered features, or the embeddings of a `flat` classifier."""
    source = run.config.tree.source
    if source.lower().endswith(".json"):
        return read_tree(source, run.classes)
    if source not in (*FEATURE_KINDS, "embedding"):
        raise unknown_choice("tree source", source, [*FEATURE_KINDS, "embedding", "FILE.json"])
    raise_if_diverged([member for committee in flat for member in committee.members])
    rows = balanced_sample(run.windows, run.learning_rows, run.config.max_references)
    features = Evidence.of_rows(run.windows, rows).values(source, *flat)
    return cluster_tree(features, run.labels[rows], run.classes)


def find_trees(runs: Sequence[Run], trainer: Trainer | None) -> list[Tree | InputError]:
    """For runs of one shape. If they cluster embeddings, their flat classifiers train together."""
    first, flats = runs[0], [list[Committee]() for _ in runs]
    if trainer and first.learner and first.config.tree.source == "embedding":
        network = first.learner.network.clone(head=SoftmaxHead(len(first.classes)), decoy_kinds=0)
        learner = dataclasses.replace(first.learner, network=network, decoy_count=0)
        trained = trainer.train(learner, list(map(_flat_member, runs)), "Finding the tree")
        flats = [[Committee(network, [member])] for member in trained]
    trees: list[Tree | InputError] = []
    for run, flat in zip(runs, flats, strict=True):
        try:
            trees.append(tree_of(run, flat))
        except InputError as error:
            trees.append(error)
    return trees
