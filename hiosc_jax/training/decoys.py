"""Falsified windows. Learning to spot them keeps detail that the known classes do not need."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from hiosc_jax.data.channels import sensors_of


def make_decoys(
    windows: jax.Array, count: int, channels: Sequence[str]
) -> tuple[jax.Array, jax.Array]:
    """`count` decoys made from a shuffled batch, and their `DECOY_KINDS`, numbered from 1."""
    rolled = np.arange(len(channels))
    for sensor in sensors_of(channels):
        rolled[list(sensor.columns)] = np.roll(sensor.columns, 1)
    sources, others = windows[:count], windows[::-1][:count]
    versions = [sources[:, ::-1], sources[..., rolled], (sources + others) / 2]
    # Without a sensor of several axes, rolling would change nothing.
    usable = [0, 1, 2] if (rolled != np.arange(len(channels))).any() else [0, 2]
    kinds = np.resize(usable, count)
    return jnp.stack(versions)[kinds, np.arange(count)], jnp.asarray(kinds + 1)
