"""Labels a live signal in constant memory."""

import itertools
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.windows import WindowCutter, Windows
from hiosc_jax.errors import InputError, listed
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.profile import InputMonitor
from hiosc_jax.timeline.table import join_timelines

_NAME = "stream"


class Stream:
    """Made by `Recognizer.stream`. Its decisions equal those of `predict` on the same samples."""

    def __init__(self, model: Recognizer, rate_hz: float, false_alarm_rate: float) -> None:
        if not 0 < rate_hz < np.inf:
            raise InputError(f"rate_hz is {rate_hz}, but must be above 0.")
        self._model, self._rate_hz, self._false_alarm_rate = model, rate_hz, false_alarm_rate
        self._cutter = WindowCutter(model.spec, model.channels)
        self._monitor = InputMonitor(model.profile, model.channels, model.rate_hz)
        self._samples = 0
        self._origin_s: float | None = None
        self._nothing = join_timelines([])
        # Compiles now, so that the first decision is not late.
        model.predict_windows(np.zeros((1, model.spec.length, len(model.channels))))

    def push(self, samples: ArrayLike, time_s: ArrayLike | None = None) -> pd.DataFrame:
        """Takes the next samples, and returns the timeline rows of the windows that they close.

        Args:
          samples: `[n, channels]` in SI units and the order of the model's `channels`, or a
            DataFrame with those columns. NaN marks a missing value.
          time_s: `[n]` increasing seconds on any clock. Without it, samples are evenly spaced.
        """
        values = self._values(samples)
        if self._samples and (time_s is None) != (self._origin_s is None):
            raise InputError("Pass time_s with every push to a stream, or with none.")
        origin_s, next_time_s = self._origin_s, None
        if time_s is None:
            times = (self._samples + np.arange(len(values))) / self._rate_hz
            next_time_s = (self._samples + len(values)) / self._rate_hz
        else:
            times = np.atleast_1d(np.asarray(time_s, np.float64))
            origin_s = float(times[0]) if origin_s is None and len(times) else origin_s
            times = times - (origin_s or 0)
        pieces = self._monitor.watch([Recording(_NAME, times, values, self._model.channels)])
        rows = self._labelled(itertools.chain(*(self._cutter.push(p, next_time_s) for p in pieces)))
        self._samples, self._origin_s = self._samples + len(values), origin_s
        return rows

    def finish(self) -> pd.DataFrame:
        """Returns the last window, if timed samples filled it but none came after it."""
        return self._labelled(self._cutter.finish())

    def _values(self, samples: ArrayLike) -> np.ndarray:
        channels = self._model.channels
        if isinstance(samples, pd.DataFrame):
            if missing := [name for name in channels if name not in samples]:
                raise InputError(f"The samples lack the columns {listed(missing)}. Add them.")
            samples = samples[list(channels)]
        values = np.asarray(samples, np.float32)
        return (
            values.reshape(-1, len(channels))
            if values.ndim == 1 and len(channels) in (1, len(values))
            else values
        )

    def _labelled(self, blocks: Iterable[Windows]) -> pd.DataFrame:
        parts = [
            self._model.label(block, self._false_alarm_rate, self._monitor) for block in blocks
        ]
        return join_timelines(parts) if parts else self._nothing.copy()
