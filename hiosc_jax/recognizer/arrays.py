"""A released import path for `hiosc_jax.interop.arrays`."""

from hiosc_jax.lazy import moved_to

__all__, __getattr__ = moved_to("interop.arrays", "labelled_windows")
