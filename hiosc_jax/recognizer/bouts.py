"""A released import path for `hiosc_jax.timeline.smoothing`."""

from hiosc_jax.lazy import moved_to

__all__, __getattr__ = moved_to("timeline.smoothing", "find_bouts")
