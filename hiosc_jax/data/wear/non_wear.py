"""Finds the time in which a device was off the body.

A device is not worn if every axis of acceleration has a standard deviation under 15 mg in each
epoch of 10 s, for 60 minutes on end. This is actipy's rule, with the 60 minutes of van Hees et al.
(2013). A sleeper moves oftener than that.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.wear.epochs import EPOCH_S, epochs_of

# A mean that moves this far between two still epochs is a turn that fell between them.
_TURN_G = 0.05
# Still epochs that are further apart than this have a gap between them, which stays a gap.
_LONGEST_HOLE_S = 1.0


class NonWearFinder:
    """Takes one recording's blocks in order.

    Attributes:
      spans: `[start, end]` in seconds of each stretch off the body so far. The last may yet grow.
    """

    def __init__(self, channels: tuple[str, ...], minutes: float, sd_mg: float) -> None:
        sensors = [s for s in sensors_of(channels) if s.kind in ("acc", "linacc") and minutes]
        self._columns = [column for sensor in sensors for column in sensor.columns]
        self._needed_epochs, self._sd_g = minutes * 60 / EPOCH_S, sd_mg / 1000
        self._last_mean_g = np.full((1, len(self._columns)), np.nan)
        # The still epochs on end up to now, and those of them that are not yet among the `spans`.
        self._still_epochs, self._pending = 0, list[tuple[float, float]]()
        self._held: deque[Recording] = deque()
        self.spans: list[list[float]] = []
        # The stillness that it is in, and that which it began with: `[start, end]`, or empty.
        self._latest: list[float] = []
        self._opening: list[float] | None = None

    @property
    def still_ends(self) -> list[list[float]]:
        """Any stillness at the recording's start, and up to now. Another file may continue it."""
        spans = [self._opening] if self._opening is self._latest else [self._opening, self._latest]
        return [[round(time_s, 6) for time_s in span] for span in spans if span]

    @property
    def is_off(self) -> bool:
        """Whether the device has been still for long enough, as of the last block."""
        return self._still_epochs >= max(self._needed_epochs, 1)

    def watch(self, block: Recording) -> None:
        if not self._columns:
            return
        epochs = epochs_of(block, self._columns)
        # Nothing but zeros is a dead sensor.
        is_alive = (epochs.sd_g + np.abs(epochs.mean_g)).max(1) > 0
        is_still = is_alive & (epochs.sd_g.max(1) < self._sd_g)
        means_g = np.vstack([self._last_mean_g, epochs.mean_g])
        has_turned = np.abs(np.diff(means_g, axis=0)).max(1) > _TURN_G
        self._last_mean_g = means_g[-1:]
        rows = zip(
            epochs.start_s.tolist(), epochs.end_s.tolist(), is_still, has_turned, strict=True
        )
        for start_s, end_s, still, turned in rows:
            if turned or not still:
                self._still_epochs, self._pending, self._latest = 0, [], []
            if still:
                self._still_epochs += 1
                self._pending.append((start_s, end_s))
                self._latest[:] = (self._latest or [start_s])[0], end_s
            if self._opening is None:
                self._opening = self._latest if still else []
            if self.is_off:
                self._confirm()

    def _confirm(self) -> None:
        for start_s, end_s in self._pending:
            if self.spans and start_s - self.spans[-1][1] <= _LONGEST_HOLE_S:
                self.spans[-1][1] = end_s
            else:
                self.spans.append([start_s, end_s])
        self._pending = []

    def push(self, block: Recording) -> Iterator[tuple[Recording, np.ndarray]]:
        """The blocks that are now settled, each with `[samples]` that are true off the body."""
        self.watch(block)
        self._held.append(block)
        unsettled_s = self._pending[0][0] if self._pending else np.inf
        while self._held and self._held[0].time_s[-1] < unsettled_s:
            yield self._marked(self._held.popleft())

    def finish(self) -> Iterator[tuple[Recording, np.ndarray]]:
        while self._held:
            yield self._marked(self._held.popleft())

    def _marked(self, block: Recording) -> tuple[Recording, np.ndarray]:
        is_off = np.zeros(len(block.time_s), bool)
        # A span ends when its next sample is due, which rounding must not bring inside it.
        borders_s = np.reshape(self.spans, (-1, 2)) - (0, 1e-4)
        for first, stop in np.searchsorted(block.time_s, borders_s):
            is_off[first:stop] = True
        return block, is_off
