"""Learns the background: a network for each fold on the one trainer, and two distances."""

import dataclasses
import functools
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from hiosc_jax.background.brief import brief_classes
from hiosc_jax.background.contexts import BackgroundPlan, Contexts, context_splits, cut_contexts
from hiosc_jax.background.network import CONTEXT, Described, Impressions, Observer, new_scorers
from hiosc_jax.background.sources import has_edges
from hiosc_jax.background.suggestions import suggested_labels
from hiosc_jax.config import base_config, load_config
from hiosc_jax.data.splits import Split, random_sample
from hiosc_jax.errors import InputError
from hiosc_jax.models.context import context_network
from hiosc_jax.scoring.base import Scorer
from hiosc_jax.scoring.scaling import usable_spread
from hiosc_jax.training.loop import Trainer
from hiosc_jax.training.members import make_member, raise_if_diverged
from hiosc_jax.training.placement import choose_placement
from hiosc_jax.training.step import Learner

_BATCH_SIZE = 128
_TRAINING = {
    "train.learning_rate": 3e-3,
    "train.schedule": "cosine",
    "train.weight_decay": 0.5,
    "train.batch_size": _BATCH_SIZE,
    "train.epochs": 1,
    "train.patience": 0,
    "compute.pipeline": "device",
}
# The network sees each row this many times, within these numbers of steps.
_PASSES, _FEWEST_STEPS, _MOST_STEPS = 30, 100, 2400
# Of the rows: those also shown without a context, as the timeline's windows are; and those also
# shown with other time on one side, so that the order of the activities is not learnt.
_ALONE_SHARE, _SPLICED_SHARE = 0.15, 0.3
# From 0, which keeps the classes' sizes, to 1, which evens them. Even classes blur the boundaries.
_EVENNESS = 0.25
_SCORER_ROWS, _STATISTICS_ROWS = 8000, 2000
_FROM_ONE_PLACE = (
    "Nearly all of the background comes from one person or recording, so it was calibrated on "
    "other stretches of that, and more of other people's will be called `new`. Record more people."
)


class TrainingOptions(NamedTuple):
    """How the networks train. The `owner` is that of a `Member`, and the recipe is the run's."""

    recipe: ConfigDict
    seed: int
    owner: str
    workdir: Path | None
    progress: bool


class Observers(NamedTuple):
    """What training gave, before its evidence is on the model's scale.

    Attributes:
      by_fold: By the number of the split. One that had no background to learn from has none.
      seen: The folds' impressions of their held-out rows, and `is_background` the truth.
      seconds: Of background in the training data, and `known_s` of the activities.
      saw_edges: Whether the training recordings go from background into activities.
      brief: The classes that are brief and lie between others.
    """

    final: Observer
    by_fold: dict[int, Observer]
    seen: Impressions
    is_background: np.ndarray
    seconds: float
    known_s: float
    saw_edges: bool
    brief: tuple[int, ...]
    suggested_labels: pd.DataFrame
    notes: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class _Examples:
    """Serves the network's inputs to the trainer, without holding a window seven times."""

    described: Described
    contexts: np.ndarray

    @property
    def values(self) -> "_Examples":
        return self

    @functools.cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(np.ascontiguousarray(self.described.features).data)
        digest.update(self.contexts.tobytes())
        return digest.hexdigest()

    def __len__(self) -> int:
        return len(self.contexts)

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        return self.described.inputs(self.contexts[rows])


def _varied(contexts: Contexts, rows: np.ndarray, seed: Sequence[int]) -> np.ndarray:
    """`[examples, CONTEXT]`: the contexts of `rows`, and some alone, spliced and mirrored."""
    rng, plain = np.random.default_rng(seed), contexts.neighbours[rows]
    alone = rng.choice(rows, round(_ALONE_SHARE * len(rows)))[:, None] + 0 * CONTEXT
    kept, other = rng.choice(plain, (2, round(_SPLICED_SHARE * len(rows))))
    sides, cuts = rng.choice([-1, 1], (len(kept), 1)), rng.integers(1, 4, (len(kept), 1))
    examples = np.concatenate([plain, alone, np.where(sides * CONTEXT >= cuts, other, kept)])
    return np.concatenate([examples + first for first in contexts.copies])


def _trained(
    contexts: Contexts, splits: dict[int, Split], count: int, options: TrainingOptions
) -> list[Any]:
    """Each split's variables, for `count` activities."""
    parts = [_varied(contexts, split.train, (options.seed, n)) for n, split in splits.items()]
    examples = _Examples(contexts.described, np.concatenate(parts))
    labels = contexts.labels[examples.contexts[:, len(CONTEXT) // 2] % len(contexts.table)]
    steps = np.clip(_PASSES * len(contexts.table) // _BATCH_SIZE, _FEWEST_STEPS, _MOST_STEPS)
    timing = {
        "train.steps_per_epoch": steps,
        "train.checkpoint_s": options.recipe.train.checkpoint_s,
    }
    config = load_config(base_config(), _TRAINING | timing)
    shape = examples[np.arange(1)].shape[1:]
    network = context_network(shape[1], count)
    learner = Learner(network, shape, _BATCH_SIZE, schedule=config.train.schedule)
    members, ends = [], np.cumsum([len(part) for part in parts])
    for number, part, end in zip(splits, parts, ends, strict=True):
        rows = np.arange(end - len(part), end)
        inputs = examples[random_sample(rows, _STATISTICS_ROWS)][:, 0]
        constants = {"mean": inputs.mean(0), "scale": usable_spread(inputs).astype(np.float32)}
        member = make_member(
            config,
            Split(rows),
            labels,
            count + 1,
            constants | {"tables": {}, "length": None},
            seed=(options.seed, number),
        )
        weights = member.class_weights**_EVENNESS
        members.append(dataclasses.replace(member, class_weights=weights, owner=options.owner))
    placement = choose_placement(learner, members[0], len(members), config.compute)
    trainer = Trainer(placement, examples, config, options.workdir, options.progress)
    trained = list(trainer.train(learner, members, "Learning the background"))
    raise_if_diverged(trained)
    return [member.variables for member in trained]


def _scorers(contexts: Contexts, rows: np.ndarray, count: int) -> tuple[Scorer, Scorer]:
    is_background = contexts.labels[rows] == count
    fitted = []
    for scorer, scorer_rows in zip(
        new_scorers(), (rows[~is_background], rows[is_background]), strict=True
    ):
        scorer_rows = random_sample(scorer_rows, _SCORER_ROWS)
        # Every other row is mirrored, if there is a second copy.
        copies = np.resize(contexts.copies, len(scorer_rows))
        near = contexts.described.near(contexts.neighbours[scorer_rows] + copies[:, None])
        fitted.append(scorer.fit(near, contexts.labels[scorer_rows], contexts.people[scorer_rows]))
    return fitted[0], fitted[1]


def _usable_splits(contexts: Contexts, plan: BackgroundPlan) -> tuple[dict[int, Split], bool]:
    """`context_splits` that learn from both kinds of time; none unless both are also held out."""
    is_background = contexts.labels == len(plan.classes)
    if not is_background.any():
        raise InputError(
            "The background has no usable window: it is all gaps or dead sensors. Check it with "
            "`hiosc inspect`, or pass --background=off."
        )
    splits, by_time = context_splits(contexts, plan)
    usable = {
        n: split for n, split in enumerate(splits) if len(set(is_background[split.train])) > 1
    }
    held_kinds = {kind for split in usable.values() for kind in set(is_background[split.held_out])}
    return usable if len(held_kinds) > 1 else {}, by_time


def train_observers(plan: BackgroundPlan, options: TrainingOptions) -> Observers | None:
    """None if the data is too little to learn from some of it and calibrate on the rest."""
    contexts, count = cut_contexts(plan), len(plan.classes)
    splits, by_time = _usable_splits(contexts, plan)
    if not splits:
        return None

    def observer(variables: Sequence[Any], rows: np.ndarray) -> Observer:
        stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *variables)
        return Observer(count, stacked, _scorers(contexts, rows, count))

    variables = _trained(contexts, splits, count, options)
    by_fold = {
        number: observer([fold_variables], split.train)
        for fold_variables, (number, split) in zip(variables, splits.items(), strict=True)
    }
    impressions = [
        by_fold[number].impressions(
            contexts.described.features, contexts.neighbours[split.held_out]
        )
        for number, split in splits.items()
        if len(split.held_out)
    ]
    seen = Impressions(*map(np.concatenate, zip(*impressions, strict=True)))
    held_out = contexts.table.iloc[np.concatenate([split.held_out for split in splits.values()])]
    window_s = plan.windows.spec.window_s
    return Observers(
        final=observer(variables, np.flatnonzero(contexts.labels >= 0)),
        by_fold=by_fold,
        seen=seen,
        is_background=held_out["label"].to_numpy() == count,
        seconds=sum(source.seconds(source.background) for source in plan.sources),
        known_s=sum(source.seconds(source.known) for source in plan.sources),
        saw_edges=has_edges(plan.sources[0], window_s),
        brief=brief_classes(plan.sources[0].known, plan.classes, window_s),
        suggested_labels=suggested_labels(held_out, seen, plan.classes, window_s),
        notes=(_FROM_ONE_PLACE,) if by_time else (),
    )
