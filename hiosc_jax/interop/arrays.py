"""Between recordings and the plain arrays that scikit-learn and one's own networks take."""

import sys
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from hiosc_jax.config import base_config, load_config
from hiosc_jax.data.resampling import resample_window
from hiosc_jax.errors import InputError
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.inputs.sources import read_pieces

__all__ = ["labelled_windows"]


def plain_recipe(window_s: float, step_s: float | None, rate_hz: float | None) -> ConfigDict:
    """One that cuts windows just as it is asked to."""
    if not window_s > 0:
        raise InputError(f"window_s is {window_s}, but must be above 0.")
    chosen = {"window_s": window_s, "step_s": step_s or 0.0, "rate_hz": rate_hz or 0.0}
    return load_config(base_config(), chosen | {"max_rate_hz": sys.maxsize})


def labelled_windows(
    recordings: Any,
    *,
    window_s: float = 10.0,
    step_s: float | None = None,
    rate_hz: float | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cuts recordings into `X, y, groups`, leaving out windows with a gap or no clear label.

    Args:
      recordings: What `read` returns, or anything that it takes.
      window_s: Seconds in a window.
      step_s: Seconds between windows; by default half a window.
      rate_hz: The rate to resample to; by default the recordings' own.

    Returns:
      Float32 `[n, time, channels]` in SI units, with the first recording's channels; `[n]`
      activity names; and `[n]` subject names, empty where the subject is not known.

    Examples:
      >>> from hiosc_jax import Recording
      >>> time_s = np.arange(200) / 10
      >>> signal, labels = np.sin(time_s)[:, None], np.zeros(200, int)
      >>> walk = Recording("monday", time_s, signal, ["acc_x"], labels, ["walking"], "anna")
      >>> X, y, groups = labelled_windows([walk], window_s=10)
      >>> X.shape, y.tolist(), groups.tolist()
      ((3, 100, 1), ['walking', 'walking', 'walking'], ['anna', 'anna', 'anna'])
    """
    config = load_config(
        plain_recipe(window_s, step_s, rate_hz), {"compute.memory_mb": sys.maxsize}
    )
    windows = prepare_windows(read_pieces(recordings), config)
    return (
        windows.values[np.arange(len(windows))],
        np.array(windows.classes)[windows.labels],
        np.array(windows.subject_names)[windows.subjects],
    )


def resampled(windows: np.ndarray, length: int) -> np.ndarray:
    """Evenly sampled, finite `[n, time, channels]` as `[n, length, channels]`, as in `predict`."""
    time = windows.shape[1]
    if time == length:
        return windows
    result = np.empty((len(windows), length, windows.shape[2]), windows.dtype)
    for row, window in enumerate(windows):
        result[row] = resample_window(np.arange(time) / time, window, 1.0, length)
    return result
