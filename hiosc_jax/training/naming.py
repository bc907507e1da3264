"""Names the folder of a group's checkpoints by all that its result depends on.

A run with other settings or data so starts afresh, and the same run finds its own progress.
"""

import dataclasses
import hashlib
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import flax.linen as nn
import jax
import numpy as np

from hiosc_jax.models.network import FIELDS
from hiosc_jax.own_code import code_checksum
from hiosc_jax.training.members import Member
from hiosc_jax.training.step import Learner

# Stored checkpoints are found by the text below, so its layout and these lists must not change.
_LEARNER_SETTINGS = (
    "network",
    "window_shape",
    "batch_size",
    "optimiser",
    "schedule",
    "augmentation",
    "decoy_count",
    "decoy_weight",
    "bfloat16",
)
# Options that came after the first release, with the values that change nothing. Each set is left
# out if all of it has those values, so that older checkpoints keep their names. Add new ones here.
_LATER_OPTIONS: dict[str, list[dict[str, Any]]] = {
    "Fcn": [{"l2_norm": False}, {"dropout": 0.0, "l2_norm": False}],
    "Crnn": [{"l2_norm": False}, {"dropout": 0.0, "l2_norm": False}],
    "WideCnn": [{"centred": False}, {"standardised": False}, {"l2_penalty": 0.0}],
}


def _option_text(value: Any) -> str:
    if isinstance(value, nn.Module):
        return _module_text(value)
    if callable(value) and (name := getattr(value, "__name__", None)):
        return name
    # An option of a user's own module may show its address, which differs between processes.
    return re.sub(r" at 0x\w+", "", repr(value))


def _module_text(module: nn.Module) -> str:
    kind = type(module).__name__
    options = {
        field.name: getattr(module, field.name)
        for field in dataclasses.fields(module)
        if field.repr and field.name not in ("parent", "name")
    }
    left_out = {
        name
        for neutral in _LATER_OPTIONS.get(kind, [])
        if neutral.items() <= options.items()
        for name in neutral
    }
    lines = [f"{name} = {_option_text(options[name])}" for name in options if name not in left_out]
    if not lines:
        return f"{kind}()"
    body = textwrap.indent("\n".join(["# attributes", *lines]), "    ")
    return f"{kind}(\n{body}\n)"


def settings_text(learner: Learner) -> str:
    """All that is fixed when a step compiles, in words that no library's version can change."""
    settings = (f"{name}={_option_text(getattr(learner, name))}" for name in _LEARNER_SETTINGS)
    return f"Learner({', '.join([*settings, *(f'{kind}={own}' for kind, own in learner.own)])})"


def _as_alone(learner: Learner, member: Member) -> str:
    """The same text whether or not others in its sweep have other values of a field."""
    fields = jax.tree.map(lambda value: float(str(value)), member.constants.get(FIELDS, {}))
    return settings_text(learner.with_fields(fields))


def _arrays_of(member: Member) -> list[Any]:
    return jax.tree.leaves(
        [
            member.encoder_start,
            member.epochs,
            member.labels,
            member.patience,
            member.key,
            member.learning_rate,
            member.weight_decay,
            member.total_steps,
            member.class_weights,
            member.mirror,
            [member.constants[name] for name in ("mean", "scale", "length", "tables")],
            [member.split.train, member.split.held_out],
            member.steps_per_epoch,
        ]
    )


def checkpoint_name(learner: Learner, members: Sequence[Member], data_fingerprint: str) -> str:
    """A hash of the settings, the data, any code of the user's, and each member's rows and keys."""
    encoder, head = learner.network.encoder, learner.network.head
    parts = [getattr(encoder, "module", encoder), head, *(own.given for _, own in learner.own)]
    texts = [_as_alone(learner, member) for member in members]
    settings = texts[0] if len(set(texts)) == 1 else "".join(texts)
    digest = hashlib.sha256((settings + data_fingerprint + code_checksum(parts)).encode())
    for member in members:
        for array in _arrays_of(member):
            digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()[:16]
