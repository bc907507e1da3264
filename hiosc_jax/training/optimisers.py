"""The optimiser of one member: the recipe's, or the user's own."""

from typing import Any

import optax

from hiosc_jax.errors import InputError
from hiosc_jax.own_code import described

OPTIMISERS = {
    "adam": optax.scale_by_adam,
    "amsgrad": optax.scale_by_amsgrad,
    "sgd": lambda: optax.trace(0.9),
}
# Each takes the share of training that is done.
_WARM_UP, _COSINE = optax.linear_schedule(0, 1, 0.05), optax.cosine_decay_schedule(1, 1)
SCHEDULES = {"constant": lambda done: 1, "cosine": lambda done: _WARM_UP(done) * _COSINE(done)}


def is_transformation(optimiser: Any) -> bool:
    return hasattr(optimiser, "init") and hasattr(optimiser, "update")


def own_transformation(optimiser: Any, steps: int) -> optax.GradientTransformationExtraArgs:
    """From an optax transformation, or a function from the number of `steps` to one."""
    made = optimiser
    if callable(optimiser) and not is_transformation(optimiser):
        try:
            made = optimiser(steps)
        except ValueError as error:
            raise InputError(f"Your own optimiser fails for {steps} steps: {error}") from error
    # `optax.adam` itself would pass for such a function, and take the steps for its rate.
    is_uncalled = optimiser is getattr(optax, getattr(optimiser, "__name__", ""), None)
    if is_uncalled or not is_transformation(made):
        raise InputError(
            f"The optimiser is {described(optimiser)}, but must be an optax transformation such as "
            "optax.adam(1e-3), or a function from the number of steps to one. A schedule that you "
            "wrote yourself is the setting `schedule`."
        )
    return optax.with_extra_args_support(made)
