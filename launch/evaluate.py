"""Measures recipes on people and activities that they were not fitted on.

Writes results.csv, summary.json and report.html. By default each activity is unknown in turn, and
a fifth of the people are tested. If it is interrupted, the same command resumes.

Example:
  hiosc evaluate --data=spar --out=results --config=features_knn --unknown=TRAP,ROW --folds=5
"""

from absl import flags as absl_flags

from .protocol_flags import define_evaluation_flags, evaluation_arguments, print_outcome
from .runtime import start_jax


def define_flags(flags: absl_flags.FlagValues) -> None:
    define_evaluation_flags(flags)


def run(flags: absl_flags.FlagValues) -> None:
    start_jax()
    from hiosc_jax.experiments import evaluate

    print_outcome(evaluate(**evaluation_arguments(flags)), flags)
