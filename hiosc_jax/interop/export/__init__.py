"""A recognizer as one ONNX file."""

from hiosc_jax.interop.export.writing import export_onnx

__all__ = ["export_onnx"]
