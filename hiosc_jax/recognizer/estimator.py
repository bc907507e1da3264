"""A released import path for `hiosc_jax.interop.estimator`."""

from hiosc_jax.lazy import moved_to

__all__, __getattr__ = moved_to("interop.estimator", "OpenSetClassifier")
