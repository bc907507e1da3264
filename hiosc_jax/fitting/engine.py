"""Fits many runs on one set of windows. Runs of one shape train together and compile once."""

import dataclasses
import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from pathlib import Path

import jax
import numpy as np

from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.errors import InputError
from hiosc_jax.fitting.assembly import assemble
from hiosc_jax.fitting.calibration import calibrate_bouts
from hiosc_jax.fitting.planning import Plan, Run, make_plan
from hiosc_jax.fitting.trees import embedding_trees, static_tree
from hiosc_jax.hierarchy import Tree
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.training.loop import Trainer
from hiosc_jax.training.members import Trained
from hiosc_jax.training.placement import choose_placement
from hiosc_jax.training.step import Learner

Outcome = tuple[Run, Recognizer | InputError]


def learner_of(windows: WindowSet, plan: Plan) -> Learner | None:
    if plan.network is None:
        return None
    return Learner.from_config(plan.config, plan.network, windows.spec.length)


def _shape_of(windows: WindowSet, plan: Plan) -> Hashable:
    """Equal for plans whose members can stack."""
    if plan.network is None:
        return None
    tables = jax.tree.map(np.shape, plan.network.head.tables(plan.flat_tree))
    masked, clusters = plan.lengths[0] is not None, plan.config.tree.source == "embedding"
    return (
        learner_of(windows, plan),
        repr(tables),
        masked,
        clusters,
        repr(plan.config.compute.to_dict()),
    )


def _tree_or_error(windows: WindowSet, plan: Plan) -> Tree | InputError:
    try:
        return static_tree(windows, plan)
    except InputError as error:
        return error


def _outcome(
    windows: WindowSet, plan: Plan, tree: Tree | InputError, trained: Sequence[Trained]
) -> Outcome:
    if isinstance(tree, InputError):
        return plan.run, tree
    try:
        model = assemble(windows, plan, tree, trained)
        if plan.run.study is not None:
            model = calibrate_bouts(model, plan.run.study, windows, plan)
    except InputError as error:
        return plan.run, error
    return plan.run, dataclasses.replace(model, fold_models=())


def _fit_batch(
    windows: WindowSet,
    plans: Sequence[Plan],
    learner: Learner,
    trainer_for: Callable[[Learner], Trainer],
) -> Iterator[Outcome]:
    if plans[0].config.tree.source == "embedding":
        trees = embedding_trees(windows, plans, trainer_for)
    else:
        trees = [_tree_or_error(windows, plan) for plan in plans]
    members = [
        plan.members(windows, learner.network, tree) if isinstance(tree, Tree) else []
        for plan, tree in zip(plans, trees, strict=True)
    ]
    trained = trainer_for(learner).train(list(itertools.chain(*members)))
    for plan, tree, own in zip(plans, trees, members, strict=True):
        yield _outcome(windows, plan, tree, list(itertools.islice(trained, len(own))))


def _fit_alike(
    windows: WindowSet, plans: Sequence[Plan], workdir: Path | None, progress: bool
) -> Iterator[Outcome]:
    first = plans[0]
    learner = learner_of(windows, first)
    if learner is None:
        yield from (_outcome(windows, plan, _tree_or_error(windows, plan), []) for plan in plans)
        return
    setup = first.members(windows, learner.network, first.flat_tree)[0].setup
    count = sum(len(plan.trainings) * len(plan.lengths) for plan in plans)
    placement = choose_placement(learner, setup, count, first.config.compute)

    def trainer_for(learner: Learner) -> Trainer:
        return Trainer(learner, placement, windows, first.config, workdir, progress)

    # As many runs as a group has places: however many members each has, the groups come out full.
    for start in range(0, len(plans), placement.group_size):
        yield from _fit_batch(
            windows, plans[start : start + placement.group_size], learner, trainer_for
        )


def fit_runs(
    windows: WindowSet, runs: Sequence[Run], *, workdir: Path | None = None, progress: bool = False
) -> Iterator[Outcome]:
    """Yields each run with its recognizer, or with the error that stopped it, as it finishes.

    A run's result is the same as if it were fitted alone. With a `workdir`, training is
    checkpointed there and the same call resumes it.
    """
    alike: dict[Hashable, list[Plan]] = {}
    for run in runs:
        try:
            plan = make_plan(windows, run)
            alike.setdefault(_shape_of(windows, plan), []).append(plan)
        except InputError as error:
            yield run, error
    for plans in alike.values():
        yield from _fit_alike(windows, plans, workdir, progress)
