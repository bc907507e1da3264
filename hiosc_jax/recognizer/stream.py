"""Labels a live signal in constant memory."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hiosc_jax.data.recording import Recording
from hiosc_jax.errors import InputError, listed
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.labelling import Chain
from hiosc_jax.timeline.bouts import join_bouts
from hiosc_jax.timeline.table import Decisions, join_timelines

_NAME = "stream"


class Stream:
    """Made by `Recognizer.stream`. It gives the rows of `predict`, or those of `predict_bouts`."""

    def __init__(
        self,
        model: WindowModel,
        rate_hz: float,
        false_alarm_rate: float,
        turn: str | None,
        bouts: bool,
        subject: str | None = None,
        flag: str = "all",
    ) -> None:
        if not 0 < rate_hz < np.inf:
            raise InputError(f"rate_hz is {rate_hz}, but must be above 0.")
        self._model, self._rate_hz, self._gives_bouts = model, rate_hz, bouts
        self._chain = Chain(model, false_alarm_rate, turn, flag=flag, bouts=bouts, live=True)
        self._samples, self._subject = 0, subject
        self._origin_s: float | None = None
        self._join = join_bouts if bouts else join_timelines
        self._nothing = self._join([])
        # Compiles now, so that the first decision is not late.
        model.predict_windows(np.zeros((1, model.spec.length, len(model.channels))))

    @property
    def delay_s(self) -> float:
        """The most signal that follows the end of a bout, or of a window, before it is given."""
        spec, rule = self._model.spec, self._model.rule
        if not self._gives_bouts:
            return spec.wait_s if spec.whole_s else 0.0
        return spec.wait_s + spec.hole_s + (rule.lookahead + 2) * rule.moment_s

    @property
    def ongoing(self) -> pd.DataFrame:
        """In a stream of bouts, the one that has not ended, as of `delay_s` ago; or no row."""
        return self._chain.ongoing

    def push(self, samples: ArrayLike, time_s: ArrayLike | None = None) -> pd.DataFrame:
        """Takes the next samples, and returns the windows that they close, or the bouts that ended.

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
        piece = Recording(_NAME, times, values, self._model.channels, subject=self._subject)
        rows = self._rows(self._chain.push(piece, next_time_s))
        self._samples, self._origin_s = self._samples + len(values), origin_s
        return rows

    def finish(self) -> pd.DataFrame:
        """Ends the signal. Returns the last bouts, or a last window that timed samples filled."""
        return self._rows(self._chain.finish())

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

    def _rows(self, blocks: Iterable[Decisions]) -> pd.DataFrame:
        tables = (block.bouts if self._gives_bouts else block.timeline for block in blocks)
        parts = [table for table in tables if table is not None and len(table)]
        return self._join(parts) if parts else self._nothing.copy()
