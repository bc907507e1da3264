"""Fits many runs. Those of one shape train together and compile once."""

import dataclasses
import itertools
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

import jax
import numpy as np

from hiosc_jax.errors import InputError
from hiosc_jax.fitting.finishing import Fit, finish
from hiosc_jax.fitting.planning import Run
from hiosc_jax.fitting.trees import find_trees
from hiosc_jax.hierarchy import Tree
from hiosc_jax.training.loop import Trainer
from hiosc_jax.training.placement import choose_placement
from hiosc_jax.training.variation import shared_learners


def _shape_of(run: Run) -> Hashable:
    """Equal for runs whose members can stack."""
    tables = run.learner and jax.tree.map(np.shape, run.learner.network.head.tables(run.flat_tree))
    masked, clusters = run.lengths[0] is not None, run.config.tree.source == "embedding"
    return run.windows, repr(tables), masked, clusters, repr(run.config.compute)


def _sharing_learners(runs: Sequence[Run]) -> list[dict[Run, Run]]:
    """Groups of runs of one shape that compile once: each as it trains, and as it was given."""
    first_of = {run.learner: run for run in reversed(runs)}
    shared = shared_learners(
        [run.learner for run in runs if run.learner],
        lambda learner: first_of[learner].members(first_of[learner].flat_tree)[0],
    )
    groups: dict[Hashable, dict[Run, Run]] = {}
    for run in runs:
        learner, fields = shared[run.learner] if run.learner else (None, {})
        # The user's optimiser may compile for each number of steps, so those must be neighbours.
        steps = learner and learner.own and learner.for_steps_of(run.members(run.flat_tree)[0])
        training = dataclasses.replace(run, learner=learner, fields=fields)
        groups.setdefault((learner, steps), {})[training] = run
    return list(groups.values())


def trainer_for(
    runs: Sequence[Run], workdir: Path | None = None, progress: bool = False
) -> Trainer | None:
    """For runs of one shape; None if they have no network."""
    first, count = runs[0], sum(len(run.trainings) * len(run.lengths) for run in runs)
    if first.learner is None:
        return None
    member = first.members(first.flat_tree)[0]
    placement = choose_placement(first.learner, member, count, first.config.compute)
    return Trainer(placement, first.windows, first.config, workdir, progress)


def fit_runs(
    runs: Sequence[Run], *, workdir: Path | None = None, progress: bool = False
) -> Iterator[tuple[Run, Fit | InputError]]:
    """Yields each run with its fit, or with the error that stopped it, as it finishes.

    A run's result is the same as if it were fitted alone. With a `workdir`, training is
    checkpointed there and the same call resumes it.
    """
    by_shape: dict[Hashable, list[Run]] = {}
    for run in runs:
        try:
            by_shape.setdefault(_shape_of(run), []).append(run)
        except InputError as error:
            yield run, error
    for as_given in itertools.chain.from_iterable(map(_sharing_learners, by_shape.values())):
        alike = list(as_given)
        trainer, learner = trainer_for(alike, workdir, progress), alike[0].learner
        # As many runs as a group has places, so groups are full however many members a run has.
        size = trainer.placement.group_size if trainer else 1
        for batch in (alike[first : first + size] for first in range(0, len(alike), size)):
            pairs = list(zip(batch, find_trees(batch, trainer), strict=True))
            members = [run.members(tree) if isinstance(tree, Tree) else [] for run, tree in pairs]
            trained = trainer.train(learner, sum(members, [])) if trainer and learner else iter(())
            for (run, tree), run_members in zip(pairs, members, strict=True):
                its_members = list(itertools.islice(trained, len(run_members)))
                try:
                    fit = (
                        finish(run, tree, its_members, workdir, progress)
                        if isinstance(tree, Tree)
                        else tree
                    )
                except InputError as error:
                    fit = error
                yield as_given[run], fit
