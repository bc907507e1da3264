"""An encoder and a head, joined as a recipe says."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
from ml_collections import ConfigDict

from hiosc_jax.data.channels import GRAVITY, sensors_of
from hiosc_jax.errors import InputError, check_choice
from hiosc_jax.models.encoders import ENCODERS, Encoder
from hiosc_jax.models.encoders.own import OwnEncoder
from hiosc_jax.models.heads import HEADS, Head
from hiosc_jax.models.heads.base import Outputs, Targets
from hiosc_jax.models.layers import Signal
from hiosc_jax.own_code import OWN
from hiosc_jax.own_parts import NOT_OPTIONS, fields_of

CONSTANTS, FIELDS = "constants", "fields"
# Values for the fields of each kind of part.
Fields = dict[str, dict[str, Any]]
DECOY_KINDS = ("reversed", "axes_rolled", "mixed")
_Module = TypeVar("_Module", bound=nn.Module)


class Network(nn.Module):
    """From windows `[batch, time, channels]` in SI units to losses or outputs.

    Besides `params` and running statistics, its variables hold `constants`: the `mean` and `scale`
    that normalise each channel; the `length` of a window that it sees, or None for all; and the
    head's `tables`; and any `fields` in which a sweep's members differ, for `network_with`. They
    are arrays, so members that differ in them still stack.

    Attributes:
      centre: Kinds of sensor whose level is taken out of each window.
      decoy_kinds: How many kinds of falsified window an extra head tells from real ones.
      clip_g: Above 0, the limit on acceleration.
      frozen: Whether the encoder is left out of training.
    """

    encoder: Encoder
    head: Head
    centre: tuple[str, ...] = ()
    decoy_kinds: int = 0
    clip_g: float = 0.0
    frozen: bool = False

    def setup(self) -> None:
        if self.decoy_kinds:
            self.decoy_dense = nn.Dense(1 + self.decoy_kinds)
        if self.frozen:
            self.feature_norm = nn.BatchNorm(momentum=0.9, use_bias=False, use_scale=False)

    @property
    def scores(self) -> tuple[str, ...]:
        """The names of the unknown scores among the outputs."""
        return (*self.head.scores, *(("decoy",) if self.decoy_kinds else ()))

    def _constant(self, name: str) -> Any:
        return self.get_variable(CONSTANTS, name)

    def _normalised(self, windows: jax.Array) -> Signal:
        if self.clip_g:
            limits = np.where(
                channels_of_kinds(self.encoder.channels, ["acc"]), self.clip_g * GRAVITY, np.inf
            )
            windows = jnp.clip(windows, -limits, limits)
        signal = Signal(windows - self._constant("mean"), self._constant("length"))
        centred = channels_of_kinds(self.encoder.channels, self.centre)
        if centred.any():
            signal = Signal(
                jnp.where(centred, signal.centred().values, signal.values), signal.length
            )
        return Signal(signal.filled() / self._constant("scale"), signal.length)

    def _features(self, signal: Signal, train: bool) -> jax.Array:
        features = self.encoder(signal, train and not self.frozen).astype(jnp.float32)
        if not self.frozen:
            return features
        # A frozen encoder cannot bring its features to a scale that the head can learn from.
        return self.feature_norm(jax.lax.stop_gradient(features), use_running_average=not train)

    def __call__(self, windows: jax.Array) -> Outputs:
        """Returns `embedding`, `logits` and each of `scores`."""
        signal = self._normalised(windows)
        features = self._features(signal, False)
        outputs = self.head(features, signal, self._constant("tables"))
        _check_outputs(self.head, outputs, len(windows))
        outputs = {"embedding": features, **outputs}
        if self.decoy_kinds:
            logits = self.decoy_dense(features)
            outputs["decoy"] = jax.nn.logsumexp(logits[:, 1:], -1) - logits[:, 0]
        return outputs

    def _head_losses(
        self, features: jax.Array, signal: Signal, targets: Targets, train: bool
    ) -> jax.Array:
        weights = jnp.asarray(targets.class_weights)
        if not self.head.weighs_classes:
            targets = targets._replace(class_weights=jnp.ones_like(weights))
        losses = self.head.loss(features, signal, self._constant("tables"), targets, train)
        if getattr(losses, "shape", None) != targets.labels.shape:
            raise InputError(
                f"The head's loss returns {jax.tree.map(jnp.shape, losses)} for {len(features)} "
                "windows, but must return one value for each. Leave the mean to the library."
            )
        return losses if self.head.weighs_classes else weights[targets.labels] * losses

    def losses(
        self,
        windows: jax.Array,
        targets: Targets,
        kinds: jax.Array,
        train: bool,
        dtype: Any = jnp.float32,
    ) -> tuple[jax.Array, jax.Array]:
        """The head's loss for each target, and the decoy loss for each window.

        Windows past the targets are decoys. `kinds` is 0 for a real window, else the decoy's kind.
        The encoder computes in `dtype`.
        """
        signal = self._normalised(windows)
        features = self._features(signal.map(lambda values: values.astype(dtype)), train)
        real = len(targets.labels)
        real_signal = signal.map(lambda values: values[:real])
        losses = self._head_losses(features[:real], real_signal, targets, train)
        if not self.decoy_kinds:
            return losses, jnp.zeros(len(windows))
        logits = self.decoy_dense(features)
        return losses, optax.softmax_cross_entropy_with_integer_labels(logits, kinds)


def _check_outputs(head: Head, outputs: Any, batch: int) -> None:
    wanted = {"logits": (batch, head.num_classes), **dict.fromkeys(head.scores, (batch,))}
    shapes = jax.tree.map(jnp.shape, outputs)
    if not isinstance(shapes, dict) or not wanted.items() <= shapes.items():
        raise InputError(
            f"The head returns {shapes}, but must return a dict with arrays of these shapes: "
            f"{wanted}."
        )


def network_fields(network: Network) -> Fields:
    """Those of its head, and of a user's encoder."""
    own = {"encoder": network.encoder.module} if isinstance(network.encoder, OwnEncoder) else {}
    return {kind: fields_of(part) for kind, part in {**own, "head": network.head}.items()}


def network_with(network: Network, fields: Fields) -> Network:
    """With other values, which may be traced, for some of `network_fields`."""
    if "head" in fields:
        network = network.clone(head=network.head.clone(**fields["head"]))
    if "encoder" in fields and isinstance(encoder := network.encoder, OwnEncoder):
        module = encoder.module.clone(**fields["encoder"])
        network = network.clone(encoder=encoder.clone(module=module))
    return network


def channels_of_kinds(channels: Sequence[str], kinds: Sequence[str]) -> np.ndarray:
    """`[channels]`, true for those of the sensors of these kinds."""
    columns = [c for sensor in sensors_of(channels) if sensor.kind in kinds for c in sensor.columns]
    return np.isin(np.arange(len(channels)), columns)


def options_of(module: nn.Module | type[nn.Module]) -> dict[str, Any]:
    """An encoder's or head's options: an instance's values, or a class's defaults."""
    return {
        field.name: field.default if isinstance(module, type) else getattr(module, field.name)
        for field in dataclasses.fields(module)
        if field.name not in NOT_OPTIONS
    }


def _wanted(option: str, value: Any, default: Any) -> str:
    """What an option must be, judged by its default, if `value` is not that."""
    if isinstance(default, tuple) and default:
        fits = value and not any(_wanted(option, item, default[0]) for item in value)
        return "" if fits else f"one or more values, each {_wanted(option, None, default[0])}"
    if type(default) is int:
        least = min(default, 1)
        return "" if type(value) is int and value >= least else f"a whole number from {least}"
    if type(default) is float:
        limit = 1 if option.endswith("dropout") else np.inf
        fits = type(value) in (int, float) and 0 <= value < limit
        return "" if fits else "a number from 0" + (" and below 1" if limit == 1 else "")
    return "" if isinstance(value, type(default)) else f"of type {type(default).__name__}"


def _build(
    kind: str, choices: Mapping[str, type[_Module]], section: ConfigDict, data: Any
) -> _Module:
    options = section.to_dict()
    name = options.pop("name")
    check_choice(kind, name, choices)
    defaults = options_of(choices[name])
    for option, value in options.items():
        check_choice(f"option of the {kind} {name}", option, defaults)
        if isinstance(defaults[option], tuple) and not isinstance(value, tuple):
            options[option] = value = (value,)
        if wanted := _wanted(option, value, defaults[option]):
            raise InputError(
                f"The setting {kind}.{option} is {value!r}, but must be {wanted}, such as "
                f"{defaults[option]!r}."
            )
    return choices[name](data, **options)


def _own_part(config: ConfigDict, kind: str) -> Any:
    if kind not in config.own:
        raise InputError(f"The recipe's {kind} is `{OWN}`, but it has none. Pass {kind}=Mine().")
    return config.own[kind].part


def _own_head(head: Any, num_classes: int) -> Head:
    if not isinstance(head, Head) or not isinstance(head.num_classes, int):
        raise InputError(
            f"The head is {head!r}, but must be an instance of a subclass of hiosc_jax.Head, with "
            "its fields given by name, such as head=MyHead(temperature=0.1)."
        )
    # A list has no hash, and a compiled step is found by one.
    lists: dict = {
        name: tuple(one) for name, one in fields_of(head).items() if isinstance(one, list)
    }
    return head.clone(num_classes=num_classes, **lists)


def build_network(config: ConfigDict, channels: Sequence[str], num_classes: int) -> Network:
    """The network that `config.encoder` and `config.head` describe."""
    return Network(
        OwnEncoder(tuple(channels), _own_part(config, "encoder"))
        if config.encoder.name == OWN
        else _build("encoder", ENCODERS, config.encoder, tuple(channels)),
        _own_head(_own_part(config, "head"), num_classes)
        if config.head.name == OWN
        else _build("head", HEADS, config.head, num_classes),
        tuple(config.centre),
        len(DECOY_KINDS) if config.decoys.share else 0,
        config.clip_g,
        config.train.freeze_encoder,
    )
