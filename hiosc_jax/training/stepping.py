"""Takes a group of members through its steps with few calls from Python.

Members step together in ticks. An epoch lasts as long as the slowest member's, and the others sit
out its last ticks.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from hiosc_jax.training.feeds import Feed
from hiosc_jax.training.members import Member
from hiosc_jax.training.placement import Placement
from hiosc_jax.training.step import Learner, TrainState

# Sending a small batch to the devices takes as long as its step, so many are sent as one block.
_BLOCK_BYTES, _MOST_BLOCK_STEPS = 2**26, 64


def _steps(
    learner: Learner, loops: bool, state: TrainState, member: Member, block: Any, ends: jax.Array
) -> TrainState:
    """The steps in `range(*ends)` of a block of windows and labels, `[batch x steps, ...]`."""

    def step(place: jax.Array, state: TrainState, active: Any = None) -> TrainState:
        windows, labels = (x.reshape(learner.batch_size, -1, *x.shape[1:])[:, place] for x in block)
        return learner.step(state, member, windows, labels, active)

    first, stop = ends
    return (
        jax.lax.fori_loop(first, stop, step, state) if loops else step(first, state, first < stop)
    )


@functools.lru_cache(maxsize=16)
def _jitted(placement: Placement, learner: Learner, loops: bool) -> Any:
    return placement.over_members(functools.partial(_steps, learner, loops), donate_argnums=0)


@functools.lru_cache(maxsize=16)
def jitted_init(placement: Placement, learner: Learner) -> Any:
    unoptimised = {"xla_backend_optimization_level": 0}  # Quicker, for what runs only once.
    return placement.over_members(learner.init, compiler_options=unoptimised)


def can_loop(placement: Placement, learner: Learner, stacked: Member) -> bool:
    """On a CPU, a convolution's gradient takes forty times as long inside a loop."""
    if placement.devices[0].platform != "cpu":
        return True
    return "conv_general_dilated" not in str(jitted_init(placement, learner).trace(stacked).jaxpr)


def _blocks(
    feed: Feed, members: Sequence[Member], batch_size: int, ticks: range, size: int
) -> Iterator[Any]:
    """The windows and labels of each `size` ticks."""
    epoch_ticks = max(member.steps_per_epoch for member in members)

    def rows_at(block: int) -> np.ndarray:
        epochs, places = np.divmod(ticks.start + block * size + np.arange(size), epoch_ticks)
        rows = [m.batch_rows(epochs * m.steps_per_epoch + places, batch_size) for m in members]
        return np.reshape(rows, (len(rows), -1))

    for rows, windows in feed.batches(rows_at, range(-(-len(ticks) // size))):
        yield windows, feed.labels(members, rows)


class Stepper:
    """One group's way through `ticks`.

    Attributes:
      tick: The next one to take.
    """

    def __init__(
        self, feed: Feed, learner: Learner, members: Sequence[Member], ticks: range, loops: bool
    ) -> None:
        self.tick, self._loops = ticks.start, loops
        self._steps = np.array([member.steps_per_epoch for member in members])
        self._epoch_ticks = int(self._steps.max())
        batch_bytes = 4 * len(members) * learner.batch_size * math.prod(learner.window_shape)
        self._size = min(max(_BLOCK_BYTES // batch_bytes, 1), _MOST_BLOCK_STEPS)
        self._blocks = _blocks(feed, members, learner.batch_size, ticks, self._size)
        self._block, self._place = None, self._size
        self._run = _jitted(feed.placement, learner, loops)
        self._on_devices = functools.cache(
            lambda *ends: feed.placement.put(np.array(ends, np.int32))
        )

    def advance(
        self, state: TrainState, stacked: Member, running: np.ndarray, ticks: int
    ) -> TrainState:
        """Takes so many ticks, or fewer at the end of an epoch, and waits for them."""
        stop = min(self.tick + ticks, (self.tick // self._epoch_ticks + 1) * self._epoch_ticks)
        while self.tick < stop:
            if self._place == self._size:
                self._block, self._place = next(self._blocks), 0
                jax.block_until_ready(state)  # Or blocks would pile up ahead of the devices.
            count = min(stop - self.tick, self._size - self._place) if self._loops else 1
            own = running * (self._steps - self.tick % self._epoch_ticks).clip(0, count)
            ends = self._on_devices(*((self._place, self._place + n) for n in own.tolist()))
            state = self._run(state, stacked, self._block, ends)
            self.tick, self._place = self.tick + count, self._place + count
        return jax.block_until_ready(state)
