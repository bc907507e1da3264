"""One member's initial state, training step and held-out loss, as pure functions."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax.typing import ArrayLike
from ml_collections import ConfigDict

from hiosc_jax.ensembles import random_crop
from hiosc_jax.errors import InputError, check_choice
from hiosc_jax.models.encoders.blocks import EXTRA_LOSSES
from hiosc_jax.models.heads.base import Targets
from hiosc_jax.models.network import (
    CONSTANTS,
    FIELDS,
    Fields,
    Network,
    network_fields,
    network_with,
)
from hiosc_jax.own_parts import Own, fields_of
from hiosc_jax.training.augment import Augmentation, augment
from hiosc_jax.training.decoys import make_decoys
from hiosc_jax.training.members import Member
from hiosc_jax.training.optimisers import (
    OPTIMISERS,
    SCHEDULES,
    is_transformation,
    own_transformation,
)
from hiosc_jax.training.pretext import PretextHead, apply_tasks

_OWN_KINDS = ("optimiser", "schedule", "augment")


class TrainState(NamedTuple):
    """What training changes. `variables` holds `params` and any running statistics."""

    step: Any
    variables: Any
    optimiser: Any
    loss_sum: Any


@dataclasses.dataclass(frozen=True)
class Learner:
    """All that is fixed when a step compiles. Members with equal learners train together.

    Attributes:
      span: If set, no member sees more samples than this, and the network is built for so many.
      own: The user's optimiser, schedule and augmentation, by kind.
      total_steps: Those of each member, if the user's optimiser is a function of them; else 0.
    """

    network: Network
    window_shape: tuple[int, int]
    batch_size: int
    optimiser: str = "adam"
    schedule: str = "constant"
    augmentation: Augmentation = Augmentation()
    decoy_count: int = 0
    decoy_weight: float = 1.0
    bfloat16: bool = False
    span: int | None = None
    own: tuple[tuple[str, Own], ...] = ()
    total_steps: int = 0

    @classmethod
    def from_config(cls, config: ConfigDict, network: Network, length: int) -> "Learner":
        train = config.train
        check_choice("optimiser", train.optimiser, OPTIMISERS)
        check_choice("schedule", train.schedule, SCHEDULES)
        own = tuple((kind, config.own[kind]) for kind in _OWN_KINDS if kind in config.own)
        for kind, part in own:
            if not (
                callable(part.given) or (kind == "optimiser" and is_transformation(part.given))
            ):
                raise InputError(f"Your own {kind}, {part}, is no function. Pass one as {kind}=.")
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
            own=own,
        )

    def _own(self, kind: str) -> Any:
        return next((part.part for name, part in self.own if name == kind), None)

    def fields(self) -> Fields:
        """Those of its head and of the user's parts."""
        return network_fields(self.network) | {kind: fields_of(one.part) for kind, one in self.own}

    def with_fields(self, fields: Fields) -> "Learner":
        """With other values, which may be traced, for some of its `fields`."""
        own = tuple((kind, part.changed(fields.get(kind, {}))) for kind, part in self.own)
        return dataclasses.replace(self, network=network_with(self.network, fields), own=own)

    def for_steps_of(self, member: Member) -> "Learner":
        """Optax's schedules need their length as a plain number, so each one compiles anew."""
        optimiser = self._own("optimiser")
        if optimiser is None or is_transformation(optimiser):
            return self
        return dataclasses.replace(self, total_steps=int(member.total_steps))

    def _as(self, member: Member) -> "Learner":
        return self.with_fields(member.constants.get(FIELDS, {}))

    def init(self, member: Member) -> TrainState:
        own, count = self._as(member), 2 * self.network.head.views

        def first_pass(network: Network) -> None:
            for name, value in member.constants.items():
                network.put_variable(CONSTANTS, name, value)
            windows, labels = (
                jnp.zeros((count, *self.window_shape))[:, : self.span],
                jnp.zeros(count, jnp.int32),
            )
            network.losses(windows, Targets(labels, member.class_weights), labels, False)

        params_key, dropout_key = jax.random.split(jax.random.fold_in(member.key, 0))
        found = own.network.init({"params": params_key, "dropout": dropout_key}, method=first_pass)
        variables = {name: found[name] for name in found.keys() - {CONSTANTS, EXTRA_LOSSES}}
        optimiser = own._optimiser(member, 0).init(variables["params"])
        return TrainState(jnp.zeros((), jnp.int32), variables, optimiser, jnp.zeros(()))

    def _optimiser(self, member: Member, step: ArrayLike) -> optax.GradientTransformationExtraArgs:
        """Made inside the step, so that its rates are arrays, which may differ between members."""
        if (optimiser := self._own("optimiser")) is not None:
            own = own_transformation(optimiser, self.total_steps)
            # Its weight decay would change even an encoder that has no gradient.
            held = optax.masked(optax.set_to_zero(), lambda tree: {k: k == "encoder" for k in tree})
            return optax.chain(own, held) if self.network.frozen else own
        rate = member.learning_rate * SCHEDULES[self.schedule]((step + 0.5) / member.total_steps)
        if (schedule := self._own("schedule")) is not None:
            rate = schedule(step)
        return optax.chain(
            OPTIMISERS[self.optimiser](),
            optax.add_decayed_weights(member.weight_decay, self._decayed),
            optax.scale(-rate),
        )

    def _decayed(self, params: Any) -> Any:
        """Kernels, except those of a frozen encoder."""
        return jax.tree.map_with_path(
            lambda path, x: x.ndim > 1 and not (self.network.frozen and path[0].key == "encoder"),
            params,
        )

    def _augmented(self, key: jax.Array, windows: jax.Array) -> jax.Array:
        """Each of the head's views in turn."""
        views = self.network.head.views
        if (own := self._own("augment")) is None:
            copies = jnp.tile(windows, (views, 1, 1))
            return augment(key, copies, self.network.encoder.channels, self.augmentation)
        changed = [own(one, windows) for one in jax.random.split(key, views)]
        if getattr(changed[0], "shape", None) != windows.shape:
            raise InputError(
                f"Your own augment returns {jax.tree.map(jnp.shape, changed[0])} for windows of "
                f"{windows.shape}, but must keep their shape."
            )
        return jnp.concatenate(changed, dtype=windows.dtype)

    def _inputs(
        self, key: jax.Array, windows: jax.Array, member: Member
    ) -> tuple[jax.Array, jax.Array]:
        """The augmented batch with its decoys, and each window's kind."""
        channels = self.network.encoder.channels
        augment_key, crop_key, mirror_key = jax.random.split(key, 3)
        if self.augmentation.mirror:
            flips = jax.random.bernoulli(mirror_key, shape=(len(windows), 1, 1))
            windows = jnp.where(flips, windows * member.mirror, windows)
        windows = self._augmented(augment_key, windows)
        kinds = jnp.zeros(len(windows), jnp.int32)
        if self.decoy_count:
            decoys, decoy_kinds = make_decoys(windows, self.decoy_count, channels)
            windows, kinds = jnp.concatenate([windows, decoys]), jnp.append(kinds, decoy_kinds)
        if member.constants["length"] is not None:
            windows = random_crop(crop_key, windows, member.constants["length"])
        return windows[:, : self.span], kinds

    def step(
        self,
        state: TrainState,
        member: Member,
        windows: jax.Array,
        labels: jax.Array,
        active: jax.Array | None = None,
    ) -> TrainState:
        """One update on `windows` `[batch, time, channels]`; none if `active` is false."""
        input_key, dropout_key = jax.random.split(jax.random.fold_in(member.key, state.step + 1))
        own, labels = self._as(member), jnp.tile(labels, self.network.head.views)
        windows, kinds = own._inputs(input_key, windows, member)
        if isinstance(self.network.head, PretextHead):
            windows, labels = apply_tasks(jax.random.fold_in(input_key, 3), windows)
        params = state.variables["params"]
        dtype = jnp.bfloat16 if self.bfloat16 else jnp.float32

        def objective(params: Any) -> tuple[jax.Array, Any]:
            params = {**params, "encoder": optax.tree.cast(params.get("encoder", {}), dtype)}
            (losses, decoy_losses), statistics = own.network.apply(
                {**state.variables, "params": params, CONSTANTS: member.constants},
                windows,
                Targets(labels, member.class_weights),
                kinds,
                train=True,
                dtype=dtype,
                method="losses",
                # Flax falls back on `params` for any other stream that a module asks for.
                rngs={"dropout": dropout_key, "params": dropout_key},
                mutable=[EXTRA_LOSSES, *(name for name in state.variables if name != "params")],
            )
            statistics = dict(statistics)
            extra = sum(jax.tree.leaves(statistics.pop(EXTRA_LOSSES, ())))
            return losses.mean() + self.decoy_weight * decoy_losses.mean() + extra, statistics

        (loss, statistics), gradients = jax.value_and_grad(objective, has_aux=True)(params)
        optimiser = own._optimiser(member, state.step)
        updates, moments = optimiser.update(gradients, state.optimiser, params, value=loss)
        variables = {**statistics, "params": optax.apply_updates(params, updates)}
        stepped = TrainState(state.step + 1, variables, moments, state.loss_sum + loss)
        return stepped if active is None else optax.tree.where(active, stepped, state)

    def held_out_losses(
        self, state: TrainState, member: Member, windows: jax.Array, labels: jax.Array
    ) -> jax.Array:
        """`[batch]`, the head's losses without augmentation or dropout."""
        views = self.network.head.views
        labels = jnp.tile(labels, views)
        losses, _ = self._as(member).network.apply(
            {**state.variables, CONSTANTS: member.constants},
            jnp.tile(windows[:, : self.span], (views, 1, 1)),
            Targets(labels, member.class_weights),
            jnp.zeros_like(labels),
            train=False,
            method="losses",
            rngs={"dropout": member.key},
        )
        return losses.reshape(views, -1).mean(0)
