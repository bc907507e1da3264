"""The one place that imports TensorFlow, which only ever reads and writes data here."""

import contextlib
import importlib.util
import os
import sys
from types import ModuleType

from hiosc_jax.errors import InputError


def has_tensorflow() -> bool:
    """An Intel Mac has none."""
    return importlib.util.find_spec("tensorflow") is not None


def import_tensorflow() -> ModuleType:
    """Returns `tensorflow`, with its start-up logs quiet and the accelerators left to JAX."""
    if not has_tensorflow():
        raise InputError(
            "TFDS and compute.pipeline=stream need TensorFlow, which is not installed. Read a "
            "dataset as NAME:PATH, and leave compute.pipeline at auto."
        )
    if "tensorflow" not in sys.modules:
        os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
        # Its oneDNN notice ignores the log level, and tf.data has no use for those kernels.
        os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    import tensorflow as tf

    # A program that already runs TensorFlow on its GPUs can no longer hide them, and keeps them.
    with contextlib.suppress(RuntimeError):
        tf.config.set_visible_devices([], "GPU")
    return tf
