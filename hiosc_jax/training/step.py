"""One member's initial state, training step and held-out loss, as pure functions."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from ml_collections import ConfigDict

from hiosc_jax.errors import unknown_choice
from hiosc_jax.models.encoders.blocks import EXTRA_LOSSES
from hiosc_jax.models.heads.base import Targets
from hiosc_jax.models.network import Context, Network
from hiosc_jax.training.augment import Augmentation, augment, random_crop
from hiosc_jax.training.decoys import make_decoys
from hiosc_jax.training.pretext import PretextHead, apply_tasks

_OPTIMISERS = {
    "adam": optax.scale_by_adam,
    "amsgrad": optax.scale_by_amsgrad,
    "sgd": lambda: optax.trace(0.9),
}
_SCHEDULES = ("constant", "cosine")
_WARM_UP_SHARE = 0.05


class Setup(NamedTuple):
    """What sets one member apart from another while training; all arrays, so members stack."""

    key: Any
    learning_rate: Any
    weight_decay: Any
    total_steps: Any
    class_weights: Any
    mirror: Any
    context: Context


class State(NamedTuple):
    """What training changes. `variables` holds `params` and any running statistics."""

    step: Any
    variables: Any
    optimiser: Any
    loss_sum: Any


@dataclasses.dataclass(frozen=True)
class Learner:
    """All that is fixed when a step compiles. Members with equal learners train together."""

    network: Network
    window_shape: tuple[int, int]
    batch_size: int
    optimiser: str = "adam"
    schedule: str = "constant"
    augmentation: Augmentation = Augmentation()
    decoy_count: int = 0
    decoy_weight: float = 1.0
    bfloat16: bool = False

    @classmethod
    def from_config(cls, config: ConfigDict, network: Network, length: int) -> "Learner":
        train = config.train
        if train.optimiser not in _OPTIMISERS:
            raise unknown_choice("optimiser", train.optimiser, _OPTIMISERS)
        if train.schedule not in _SCHEDULES:
            raise unknown_choice("schedule", train.schedule, _SCHEDULES)
        return cls(
            network=network,
            window_shape=(length, len(network.encoder.channels)),
            batch_size=train.batch_size,
            optimiser=train.optimiser,
            schedule=train.schedule,
            augmentation=Augmentation(**config.augment),
            decoy_count=round(config.decoys.share * train.batch_size) if network.decoy_kinds else 0,
            decoy_weight=config.decoys.weight,
            bfloat16=train.bfloat16,
        )

    def init(self, setup: Setup) -> State:
        params_key, dropout_key = jax.random.split(jax.random.fold_in(setup.key, 0))
        labels = jnp.zeros(2, jnp.int32)
        variables = self.network.init(
            {"params": params_key, "dropout": dropout_key},
            jnp.zeros((2, *self.window_shape)),
            setup.context,
            Targets(labels, setup.class_weights),
            labels,
            False,
            method="losses",
        )
        optimiser = _OPTIMISERS[self.optimiser]().init(variables["params"])
        return State(jnp.zeros((), jnp.int32), variables, optimiser, jnp.zeros(()))

    def _learning_rate(self, step: jax.Array, setup: Setup) -> jax.Array:
        if self.schedule == "constant":
            return setup.learning_rate
        progress = (step + 0.5) / setup.total_steps
        warm_up = jnp.minimum(progress / _WARM_UP_SHARE, 1)
        return setup.learning_rate * warm_up * (1 + jnp.cos(jnp.pi * progress)) / 2

    def _inputs(
        self, key: jax.Array, windows: jax.Array, setup: Setup
    ) -> tuple[jax.Array, jax.Array]:
        """The augmented batch with its decoys, and each window's kind."""
        channels = self.network.encoder.channels
        augment_key, crop_key, mirror_key = jax.random.split(key, 3)
        if self.augmentation.mirror:
            flips = jax.random.bernoulli(mirror_key, shape=(len(windows), 1, 1))
            windows = jnp.where(flips, windows * setup.mirror, windows)
        windows = augment(augment_key, windows, channels, self.augmentation)
        kinds = jnp.zeros(len(windows), jnp.int32)
        if self.decoy_count:
            decoys, decoy_kinds = make_decoys(windows, self.decoy_count, channels)
            windows, kinds = jnp.concatenate([windows, decoys]), jnp.append(kinds, decoy_kinds)
        if setup.context.length is not None:
            windows = random_crop(crop_key, windows, setup.context.length)
        return windows, kinds

    def step(
        self, state: State, setup: Setup, windows: jax.Array, labels: jax.Array, active: jax.Array
    ) -> State:
        """One update on `windows` `[batch, time, channels]`; none unless `active`."""
        input_key, dropout_key = jax.random.split(jax.random.fold_in(setup.key, state.step + 1))
        windows, kinds = self._inputs(input_key, windows, setup)
        if isinstance(self.network.head, PretextHead):
            windows, labels = apply_tasks(jax.random.fold_in(input_key, 3), windows)
        params = state.variables["params"]
        dtype = jnp.bfloat16 if self.bfloat16 else jnp.float32

        def objective(params: Any) -> tuple[jax.Array, Any]:
            params = {**params, "encoder": optax.tree.cast(params["encoder"], dtype)}
            (losses, decoy_losses), statistics = self.network.apply(
                {**state.variables, "params": params},
                *(windows, setup.context, Targets(labels, setup.class_weights), kinds, True, dtype),
                method="losses",
                rngs={"dropout": dropout_key},
                mutable=[EXTRA_LOSSES, *(name for name in state.variables if name != "params")],
            )
            extra = sum(jax.tree.leaves(statistics.pop(EXTRA_LOSSES, ())))
            return losses.mean() + self.decoy_weight * decoy_losses.mean() + extra, statistics

        (loss, statistics), gradients = jax.value_and_grad(objective, has_aux=True)(params)
        directions, optimiser = _OPTIMISERS[self.optimiser]().update(gradients, state.optimiser)
        rate = self._learning_rate(state.step, setup)

        def updated(value: jax.Array, direction: jax.Array) -> jax.Array:
            decay = setup.weight_decay * value if value.ndim > 1 else 0
            return value - rate * (direction + decay)

        variables = {**statistics, "params": jax.tree.map(updated, params, directions)}
        if self.network.frozen:  # Its gradients are zero, but weight decay would still act.
            variables["params"]["encoder"] = params["encoder"]
        stepped = State(state.step + 1, variables, optimiser, state.loss_sum + loss)
        return jax.tree.map(lambda new, old: jnp.where(active, new, old), stepped, state)

    def held_out_losses(
        self, state: State, setup: Setup, windows: jax.Array, labels: jax.Array
    ) -> jax.Array:
        """`[batch]`, the head's losses without augmentation or dropout."""
        return self.network.apply(
            state.variables,
            *(windows, setup.context, Targets(labels, setup.class_weights), labels * 0, False),
            method="losses",
            rngs={"dropout": setup.key},
        )[0]
