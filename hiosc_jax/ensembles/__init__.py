"""A member axis over any Flax module, and Deep Time Ensembles (Roy et al. 2023)."""

from hiosc_jax.ensembles.members import entropy, map_members, mean_logits
from hiosc_jax.ensembles.windows import random_crop, stretch, sub_windows

__all__ = ["entropy", "map_members", "mean_logits", "random_crop", "stretch", "sub_windows"]
