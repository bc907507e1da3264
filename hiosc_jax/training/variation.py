"""Lets runs that differ only in float fields, such as a temperature, share one compiled step."""

import dataclasses
import logging
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from hiosc_jax.errors import InputError
from hiosc_jax.models.network import CONSTANTS, FIELDS, Fields
from hiosc_jax.training.inference import committee_outputs
from hiosc_jax.training.members import Member
from hiosc_jax.training.step import Learner

logger = logging.getLogger(__name__)

# A part's kind, and one of its fields.
_Place = tuple[str, str]


def _floats(learner: Learner) -> dict[_Place, float]:
    return {
        (kind, name): value
        for kind, fields in learner.fields().items()
        for name, value in fields.items()
        if isinstance(value, float)
    }


def _nested(values: dict[_Place, float], as_type: Callable = float) -> Fields:
    fields: Fields = {}
    for (kind, name), value in values.items():
        fields.setdefault(kind, {})[name] = as_type(value)
    return fields


def _differences(learner: Learner, template: Learner) -> set[_Place] | None:
    """The float fields in which they differ; None if they differ in anything else."""
    if learner == template:
        return set()
    own, wanted = _floats(learner), _floats(template)
    places = {place for place in own if own[place] != wanted.get(place)}
    if own.keys() != wanted.keys() or not places:
        return None
    changed = learner.with_fields(_nested({place: wanted[place] for place in places}))
    return places if changed == template else None


def _can_be_array(learner: Learner, member: Member, place: _Place) -> bool:
    """Not if Python itself needs the value, for an `if` or a shape."""
    fields = _nested({place: _floats(learner)[place]}, np.float32)
    learner = learner.for_steps_of(member)

    def everything(member: Member) -> None:
        windows = jnp.zeros((learner.batch_size, *learner.window_shape))
        labels = jnp.zeros(learner.batch_size, jnp.int32)
        state = learner.step(learner.init(member), member, windows, labels)
        learner.held_out_losses(state, member, windows, labels)
        variables = state.variables | {CONSTANTS: member.constants}
        committee_outputs(learner.network, (None,), [variables], windows)

    try:
        constants = member.constants | {FIELDS: fields}
        jax.eval_shape(everything, dataclasses.replace(member, constants=constants))
    except InputError:
        return False  # Training will meet it too, and say so.
    except (TypeError, ValueError, AssertionError):
        logger.info(
            f"Each value of {'.'.join(place)} compiles anew: its code needs a plain number."
        )
        return False
    return True


def shared_learners(
    learners: Sequence[Learner], member_of: Callable[[Learner], Member]
) -> dict[Learner, tuple[Learner, Fields]]:
    """For each learner, the one to compile in its place, and the values that its members bring."""
    varied: dict[Learner, set[_Place]] = {}
    templates: dict[Learner, Learner] = {}
    usable: dict[_Place, bool] = {}

    def fits(learner: Learner, template: Learner) -> bool:
        if (places := _differences(learner, template)) is None:
            return False
        for place in places - usable.keys():
            usable[place] = _can_be_array(template, member_of(template), place)
        if is_usable := all(usable[place] for place in places):
            varied[template] |= places
        return is_usable

    for learner in dict.fromkeys(learners):
        templates[learner] = next((one for one in varied if fits(learner, one)), learner)
        varied.setdefault(templates[learner], set())
    return {
        learner: (one, _nested({p: _floats(learner)[p] for p in sorted(varied[one])}, np.float32))
        for learner, one in templates.items()
    }
