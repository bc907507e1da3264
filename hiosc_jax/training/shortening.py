"""Trains a group of short members without the padding that none of them sees.

The wide CNN's dense layer grows with the window, and a short member uses only its first rows. So
the group trains the leading part of each array, and the stored shapes stay those of a full window.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from hiosc_jax.models.encoders.convolutional import WideCnn
from hiosc_jax.models.heads import HEADS
from hiosc_jax.models.heads.vae import VaeHead
from hiosc_jax.training.members import Member
from hiosc_jax.training.step import Learner

# Each length compiles a step of its own, which a narrower network would never earn back.
_LEAST_WEIGHTS_A_STEP = 2**15


def shortened(learner: Learner, members: Sequence[Member]) -> Learner:
    """A learner for no more samples than the longest member sees, or `learner` itself."""
    encoder, lengths = learner.network.encoder, [m.constants["length"] for m in members]
    wide = (
        isinstance(encoder, WideCnn) and encoder.features * encoder.hidden >= _LEAST_WEIGHTS_A_STEP
    )
    # The others may read the padding, or keep a state that has no leading part.
    head = type(learner.network.head)
    is_plain = head in HEADS.values() and head is not VaeHead and not learner.own
    if not (wide and is_plain) or lengths[0] is None:
        return learner
    span = int(max(lengths))
    return dataclasses.replace(learner, span=span) if span < learner.window_shape[0] else learner


def starting_state(whole: Any, learner: Learner, member: Member) -> Any:
    """A copy of the part of a group's state that `learner` trains."""
    like = jax.eval_shape(learner.init, member) if learner.span else None
    part = (
        jax.tree.map(lambda x, wanted: x[:, *map(slice, wanted.shape)], whole, like)
        if like
        else whole
    )
    return jax.tree.map(np.array, part)


def written_into(whole: Any, part: Any) -> Any:
    """`whole`, on the host, after its leading part was replaced in place."""
    for target, source in zip(jax.tree.leaves(whole), jax.tree.leaves(part), strict=True):
        target[*map(slice, source.shape)] = np.asarray(source)
    return whole
