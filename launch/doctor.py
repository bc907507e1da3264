"""Checks this machine in about a minute. Run it first on a new GPU or TPU.

It names the devices, trains the same small networks singly, stacked and sharded, and prints how
closely those agree and how fast each runs. It exits with 1 if they disagree.

Example:
  hiosc doctor
"""

from absl import flags as absl_flags

from .runtime import start_jax


def define_flags(flags: absl_flags.FlagValues) -> None:
    """It has none."""


def run(flags: absl_flags.FlagValues) -> int:
    start_jax()
    from hiosc_jax.fitting.doctor import check_machine

    return 0 if check_machine() else 1
