"""A released import path for `hiosc_jax.timeline.alarms`."""

from hiosc_jax.lazy import moved_to

__all__, __getattr__ = moved_to("timeline.alarms", "find_alarms")
