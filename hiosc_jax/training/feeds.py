"""Two ways to turn row numbers into batches on the devices. Both give the same batches."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import jax
import numpy as np

from hiosc_jax.data.pipeline import stream_batches
from hiosc_jax.data.tensorflow_import import has_tensorflow
from hiosc_jax.errors import check_choice
from hiosc_jax.training.members import Member
from hiosc_jax.training.placement import Placement

PIPELINES = ("auto", "device", "stream")


class TrainingRows(Protocol):
    """What members learn from, such as a `WindowSet`."""

    @property
    def values(self) -> Any:
        """Gives the network's inputs when it is indexed with an array of rows."""

    @property
    def fingerprint(self) -> str:
        """A hash of the contents."""

    def __len__(self) -> int: ...


@functools.lru_cache(maxsize=16)
def _gather(placement: Placement) -> Any:
    return jax.jit(lambda values, rows: values[rows], out_shardings=placement.batch_sharding)


class Feed:
    """Serves `[members, batch, time, channels]` batches of one set of `TrainingRows`."""

    def __init__(self, windows: TrainingRows, placement: Placement, pipeline: str) -> None:
        check_choice("pipeline", pipeline, PIPELINES)
        self.placement = placement
        self._values = windows.values
        in_memory = isinstance(self._values, np.ndarray)
        too_large = pipeline == "auto" and not in_memory
        self._streams = pipeline == "stream" or (too_large and has_tensorflow())
        self._resident = None
        # A CPU's memory is the host's, where a copy gains nothing for one member on each core.
        is_worth_it = placement.devices[0].platform != "cpu" or placement.is_stacked
        if is_worth_it and not (self._streams or too_large):
            self._resident = placement.put(
                self._values[np.arange(len(windows))], placement.replicated
            )

    def put(self, batch: np.ndarray) -> jax.Array:
        """Moves a whole `[members, batch, ...]` array to the devices."""
        placement = self.placement
        return placement.put(placement.host_share(batch), placement.batch_sharding)

    def labels(self, members: Sequence[Member], rows: np.ndarray) -> jax.Array:
        """Each member's own labels of its `rows`."""
        return self.put(np.stack([m.labels[r] for m, r in zip(members, rows, strict=True)]))

    def batch(self, rows: np.ndarray) -> jax.Array:
        """The windows at `rows` `[members, batch]`."""
        placement = self.placement
        if self._resident is not None:
            return _gather(placement)(self._resident, self.put(rows))
        return placement.put(self._values[placement.host_share(rows)], placement.batch_sharding)

    def batches(
        self, rows_at: Callable[[int], np.ndarray], blocks: range
    ) -> Iterator[tuple[np.ndarray, jax.Array]]:
        """For each block, `rows_at(block)` and the windows there."""
        if not self._streams:
            for rows in map(rows_at, blocks):
                yield rows, self.batch(rows)
            return
        placement = self.placement
        for rows, windows in stream_batches(self._values, rows_at, blocks, placement.host_share):
            yield rows, placement.put(windows, placement.batch_sharding)
