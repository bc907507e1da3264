"""Estimates how long runs will take, by timing a few steps of each config on this machine."""

import dataclasses
import itertools
import time
from collections.abc import Sequence

from hiosc_jax.errors import InputError
from hiosc_jax.evaluation.cases import Case
from hiosc_jax.evaluation.measuring import measure
from hiosc_jax.fitting.engine import trainer_for
from hiosc_jax.fitting.finishing import finish
from hiosc_jax.fitting.planning import Run
from hiosc_jax.training.members import Trained

_TIMED_STEPS = 10


def _training(run: Run, runs: int) -> tuple[float, float, list[Trained]]:
    """Seconds to compile and to train one run to its last epoch, and barely trained members."""
    trainer, learner, config = trainer_for([run] * runs), run.learner, run.config
    if trainer is None or learner is None:
        return 0.0, 0.0, []
    members, placement = run.members(run.flat_tree), trainer.placement

    def timed(steps: int) -> tuple[float, list[Trained]]:
        brief = [
            dataclasses.replace(m, epochs=1, steps_per_epoch=steps, patience=0) for m in members
        ]
        start = time.perf_counter()
        trained = list(trainer.train(learner, brief))
        return time.perf_counter() - start, trained

    (first_s, _), (short_s, _), (long_s, trained) = timed(1), timed(1), timed(1 + _TIMED_STEPS)
    groups = -(-len(members) // placement.group_size)
    member_step_s = max(long_s - short_s, 0) / (_TIMED_STEPS * groups * placement.group_size)
    steps = sum(member.epochs * member.steps_per_epoch for member in members)
    if config.tree.source == "embedding":
        steps += config.tree.epochs * members[0].steps_per_epoch
    return max(first_s - short_s, 0), member_step_s * steps, trained


def _seconds_a_run(cases: Sequence[Case]) -> float:
    for case in cases:
        if not isinstance(run := case.run, Run):
            continue
        try:
            compile_s, train_s, trained = _training(run, len(cases))
            testing_s = []
            for _ in range(min(2, len(cases))):  # The first also compiles and computes features.
                start = time.perf_counter()
                measure(case, finish(run, run.flat_tree, trained))
                testing_s.append(time.perf_counter() - start)
        except InputError:
            continue
        return train_s + testing_s[-1] + (compile_s + testing_s[0] - testing_s[-1]) / len(cases)
    return float("nan")


def estimate_seconds(cases: Sequence[Case]) -> list[float]:
    """Each run's share of the time, if none stops early. NaN for a config that cannot run."""
    seconds = []
    for _, group in itertools.groupby(cases, lambda case: case.variant):
        config_cases = list(group)
        seconds += [_seconds_a_run(config_cases)] * len(config_cases)
    return seconds
