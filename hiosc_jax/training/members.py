"""A member of an ensemble or sweep: its rows, its settings and the order in which it sees data."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from ml_collections import ConfigDict
from numpy.typing import ArrayLike

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.splits import Split, random_sample
from hiosc_jax.data.wearing import Mirror
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.errors import InputError, check_choice
from hiosc_jax.models.network import channels_of_kinds

_MOST_STATISTICS_ROWS = 4096
_MOST_HELD_OUT_ROWS = 4096
_NO_ROWS = np.empty(0, int)
_NO_SPLIT = Split(_NO_ROWS)


@dataclasses.dataclass(frozen=True, eq=False)
class Member:
    """One network to train. As a pytree it is its arrays, up to `constants`, so members stack.

    Attributes:
      mirror: `[channels]` signs that turn a window into its mirror image.
      constants: Those of `Network`.
      split: Its rows of the shared `WindowSet`.
      labels: Every row's class in this member's numbering.
      patience: Epochs without a lower held-out loss before it stops; 0 is never.
      encoder_start: Variables that replace those of its freshly initialised encoder.
      owner: In a sweep, the name of its run, under which it is kept once it has finished.
    """

    key: Any
    learning_rate: Any
    weight_decay: Any
    total_steps: Any
    class_weights: Any
    mirror: Any
    constants: dict[str, Any]
    split: Split = _NO_SPLIT
    labels: np.ndarray = dataclasses.field(default_factory=_NO_ROWS.copy)
    epochs: int = 0
    steps_per_epoch: int = 0
    patience: int = 0
    encoder_start: dict[str, Any] = dataclasses.field(default_factory=dict)
    owner: str = ""

    def batch_rows(self, step: ArrayLike, batch_size: int) -> np.ndarray:
        """`[batch, *step.shape]`. Rows depend on the step alone, so a resumed run sees the same."""
        rows = self.split.train
        drawn = np.add.outer(np.arange(batch_size), np.multiply(step, batch_size))
        first, last = drawn.min() // len(rows), drawn.max() // len(rows)
        orders = [self._order_of_pass(number) for number in range(first, last + 1)]
        order = orders[0] if len(orders) == 1 else np.concatenate(orders)
        return rows[order[drawn - first * len(rows)]]

    @functools.cached_property
    def _order_of_pass(self) -> Callable[[int], np.ndarray]:
        """Each member keeps its latest, since a shared cache would overflow in a large group."""
        return functools.lru_cache(maxsize=1)(
            functools.partial(_shuffled, self.key.tolist(), len(self.split.train))
        )


_FIELDS = [field.name for field in dataclasses.fields(Member)]
# Not `register_dataclass`, whose `drop_fields` fails in jax 0.7.
jax.tree_util.register_pytree_node(
    Member,
    lambda member: ([getattr(member, name) for name in _FIELDS[: _FIELDS.index("split")]], None),
    lambda _, arrays: Member(*arrays),
)


def _shuffled(seed: list[int], size: int, number: int) -> np.ndarray:
    return np.random.default_rng([*seed, number]).permutation(size).astype(np.int32)


class CurvePoint(NamedTuple):
    """A point on a member's training curve. `held_out_loss` is NaN without early stopping."""

    step: int
    loss: float
    held_out_loss: float


@dataclasses.dataclass(frozen=True, eq=False)
class Trained:
    """A member after training; its variables are those of its best epoch.

    Attributes:
      seconds: Its share of a device's time, at the pace after compiling; NaN if that is not known.
    """

    variables: Any
    history: tuple[CurvePoint, ...] = ()
    diverged: bool = False
    seconds: float = np.nan


def class_weights(labels: np.ndarray, num_classes: int, scheme: str) -> np.ndarray:
    """`[classes]` weights for the loss; see `train.class_weights` in the base config."""
    inverse = len(labels) / np.maximum(np.bincount(labels, minlength=num_classes), 1)
    schemes = {"balanced": inverse / num_classes, "inverse": inverse, "none": np.ones(num_classes)}
    check_choice("class weighting", scheme, schemes)
    return schemes[scheme].astype(np.float32)


def normalisation(
    windows: WindowSet, rows: np.ndarray, config: ConfigDict
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's mean and scale. By `sensor`, axes share a scale, which keeps directions."""
    channels = len(windows.channels)
    check_choice("normalisation", config.normalise, ("sensor", "channel", "none"))
    if config.normalise == "none":
        return np.zeros(channels, np.float32), np.ones(channels, np.float32)
    chunks = windows.chunks(random_sample(rows, _MOST_STATISTICS_ROWS))
    moments = [(chunk.mean(1, np.float64), chunk.var(1, np.float64)) for chunk in chunks]
    levels, spreads = (np.concatenate(part) for part in zip(*moments, strict=True))
    variance = spreads.mean(0) + levels.var(0) * ~channels_of_kinds(windows.channels, config.centre)
    if config.normalise == "sensor":
        for sensor in sensors_of(windows.channels):
            variance[list(sensor.columns)] = variance[list(sensor.columns)].mean()
    scale = np.where(variance > 1e-20, np.sqrt(variance), 1)
    return levels.mean(0).astype(np.float32), scale.astype(np.float32)


def make_member(
    config: ConfigDict,
    split: Split,
    labels: np.ndarray,
    num_classes: int,
    constants: dict[str, Any],
    seed: Sequence[int],
    mirror: Mirror | None = None,
) -> Member:
    """A member with the training settings of `config`, whose randomness derives from `seed`."""
    train, held_out = config.train, split.held_out
    one_pass = -(-len(split.train) // train.batch_size)
    steps_per_epoch = train.steps_per_epoch or max(one_pass, train.least_steps_per_epoch)
    return Member(
        key=np.random.SeedSequence(list(seed)).generate_state(2),
        learning_rate=np.float32(train.learning_rate),
        weight_decay=np.float32(train.weight_decay),
        total_steps=np.float32(train.epochs * steps_per_epoch),
        class_weights=class_weights(labels[split.train], num_classes, train.class_weights),
        mirror=np.array(mirror or np.ones(len(constants["mean"])), np.float32),
        constants=constants,
        split=Split(split.train, random_sample(held_out, _MOST_HELD_OUT_ROWS)),
        labels=labels,
        epochs=train.epochs,
        steps_per_epoch=steps_per_epoch,
        patience=train.patience if len(held_out) else 0,
    )


def raise_if_diverged(members: Sequence[Trained]) -> None:
    for member in members:
        if member.diverged:
            raise InputError(
                f"Training diverged: the loss turned NaN or infinite by step "
                f"{member.history[-1].step}. Lower --config.train.learning_rate, and check with "
                "`hiosc inspect` that the data's units and ranges are right."
            )
