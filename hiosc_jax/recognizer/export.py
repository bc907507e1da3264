"""A released import path for `hiosc_jax.interop.export`."""

from hiosc_jax.lazy import moved_to

__all__, __getattr__ = moved_to("interop.export", "export_onnx")
