"""The one trainer: members in groups, through one compiled step."""

import dataclasses
import functools
import hashlib
import logging
import re
import shutil
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from ml_collections import ConfigDict
from tqdm.auto import tqdm

from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.own_code import code_checksum
from hiosc_jax.training.checkpoints import load_progress, save_progress
from hiosc_jax.training.feeds import Feed
from hiosc_jax.training.members import Member, Trained
from hiosc_jax.training.placement import Placement
from hiosc_jax.training.step import Learner
from hiosc_jax.training.stopping import Ledger

logger = logging.getLogger(__name__)


_Group = Sequence[Member]
# The parts of a learner's description that differ between processes, and options at values that
# stored checkpoints predate.
_UNNAMED = (
    r" at 0x\w+|(\n +dropout = 0.0)?\n +l2_norm = False"
    r"|\n +((centred|standardised) = False|l2_penalty = 0.0)(?=\n)"
)


@functools.lru_cache(maxsize=16)
def _jitted(placement: Placement, learner: Learner) -> tuple[Any, Any, Any]:
    unoptimised = {"xla_backend_optimization_level": 0}  # Quicker, for what runs only once.
    return (
        placement.over_members(learner.init, compiler_options=unoptimised),
        placement.over_members(learner.step, donate_argnums=0),
        placement.over_members(learner.held_out_losses),
    )


def _started(variables: Any, members: _Group) -> Any:
    """The group's variables, on the host, with each member's pretrained ones in place."""
    arrays = flatten_dict(jax.tree.map(np.array, variables))
    for index, member in enumerate(members):
        for (collection, *path), values in flatten_dict(member.encoder_start).items():
            arrays[collection, "encoder", *path][index] = values
    return unflatten_dict(arrays)


class Trainer:
    """Trains members on one set of windows, `placement.group_size` at a time.

    A member's result does not depend on its group: it has its own keys, rows, epochs and stop.
    With a `workdir`, progress is checkpointed there, and the same call resumes from it.
    """

    def __init__(
        self,
        placement: Placement,
        windows: WindowSet,
        config: ConfigDict,
        workdir: Path | None = None,
        progress: bool = False,
    ) -> None:
        self.placement, self._windows = placement, windows
        self._workdir, self._progress = workdir, progress
        self._checkpoint_s = config.train.checkpoint_s
        self._feed = Feed(windows, placement, config.compute.pipeline)

    def train(
        self, learner: Learner, members: _Group, title: str = "Training"
    ) -> Iterator[Trained]:
        """Yields the members in order, each as soon as its group has finished."""
        size = self.placement.group_size
        groups = [members[first : first + size] for first in range(0, len(members), size)]
        total = sum(max(m.epochs for m in g) * max(m.steps_per_epoch for m in g) for g in groups)
        with tqdm(
            total=total, desc=title, unit="step", mininterval=1, disable=not self._progress
        ) as bar:
            for group in groups:
                yield from self._train_group(learner, group, bar)

    def _train_group(self, learner: Learner, group: _Group, bar: tqdm) -> list[Trained]:
        placement, batch_size = self.placement, learner.batch_size
        # Idle copies fill the group, which keeps its shapes.
        members = [*group, *[group[-1]] * (placement.group_size - len(group))]
        stacked = placement.put(jax.tree.map(lambda *x: np.stack(x), *members))
        init, step, held_out_losses = _jitted(placement, learner)
        state = init(stacked)
        if any(member.encoder_start for member in members):
            state = state._replace(variables=placement.put(_started(state.variables, members)))
        ledger = Ledger.start(members, np.arange(len(members)) < len(group), state.variables)
        folder = self._checkpoint_folder(learner, members)
        first_tick, (state, ledger) = (
            load_progress(folder, (state, ledger)) if folder else (0, (state, ledger))
        )
        if first_tick:
            logger.info(f"Resuming from step {first_tick} in {folder}.")
            state = placement.put(state)

        # An epoch lasts as long as the slowest member's; the others sit out its last ticks.
        steps = np.array([member.steps_per_epoch for member in members])
        epoch_ticks = int(steps.max())
        ticks = range(first_tick, epoch_ticks * max(member.epochs for member in members))

        def rows_at(tick: int) -> np.ndarray:
            epoch, place = divmod(tick, epoch_ticks)
            return np.stack(
                [m.batch_rows(epoch * m.steps_per_epoch + place, batch_size) for m in members]
            )

        bar_end = bar.n + ticks.stop
        bar.update(first_tick)
        saves, saved_at = not (placement.spans_hosts and jax.process_index()), time.monotonic()
        batches = self._feed.batches(rows_at, ticks if ledger.running.any() else range(0))
        for tick, (rows, windows) in enumerate(batches, first_tick):
            active = placement.put(ledger.running & (tick % epoch_ticks < steps))
            state = step(state, stacked, windows, self._labels(members, rows), active)
            bar.update()
            if (tick + 1) % epoch_ticks == 0:
                losses_of = functools.partial(held_out_losses, state, stacked)
                held_out = self._held_out(losses_of, members, ledger.running, batch_size)
                sums, variables = jax.device_get((state.loss_sum, state.variables))
                for n in np.flatnonzero(ledger.running).tolist():
                    ledger.close_epoch(n, members[n], sums[n] / steps[n], held_out[n], variables)
                    bar.set_postfix(loss=f"{sums[n] / steps[n]:.3f}", refresh=False)
                state = state._replace(loss_sum=placement.put(np.zeros_like(sums)))
            finished = not ledger.running.any()
            if saves and folder and (finished or time.monotonic() - saved_at >= self._checkpoint_s):
                if ledger.diverged[: len(group)].all():
                    shutil.rmtree(folder, ignore_errors=True)  # Nothing in it is worth resuming.
                else:
                    save_progress(folder, tick + 1, (state, ledger))
                saved_at = time.monotonic()
            if finished:
                break
        bar.update(bar_end - bar.n)
        return [ledger.result(index, member) for index, member in enumerate(group)]

    def _labels(self, members: _Group, rows: np.ndarray) -> jax.Array:
        return self._feed.put(np.stack([m.labels[r] for m, r in zip(members, rows, strict=True)]))

    def _held_out(self, losses_of: Any, members: _Group, running: Any, size: int) -> np.ndarray:
        """Each member's mean loss on its held-out rows; NaN if it does not stop early."""
        own = [m.split.held_out if m.patience else m.split.train[:1] for m in members]
        counts = running * [len(m.split.held_out) if m.patience else 0 for m in members]
        totals = np.zeros(len(members))
        for first in range(0, counts.max(), size):
            # Short batches wrap round, and the repeats are left out of the sum.
            places = np.arange(first, first + size)
            rows = np.stack([one.take(places, mode="wrap") for one in own])
            losses = losses_of(self._feed.batch(rows), self._labels(members, rows))
            totals += np.where(places < counts[:, None], losses, 0).sum(1)
        return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)

    def _checkpoint_folder(self, learner: Learner, members: _Group) -> Path | None:
        """Named by all that the result depends on, so other settings or data start afresh."""
        if self._workdir is None:
            return None
        encoder, head = learner.network.encoder, learner.network.head
        code = code_checksum([type(getattr(encoder, "module", encoder)), type(head)])
        text = re.sub(_UNNAMED, "", repr(learner)) + self._windows.fingerprint + code
        digest = hashlib.sha256(text.encode())
        for m in members:
            arrays = jax.tree.leaves(dataclasses.replace(m, constants={}))
            arrays += [m.constants[name] for name in ("mean", "scale", "length", "tables")]
            before, after = (m.encoder_start, m.epochs, m.labels, m.patience), m.steps_per_epoch
            for leaf in jax.tree.leaves((before, arrays, m.split, after)):
                digest.update(np.asarray(leaf).tobytes())
        return self._workdir / digest.hexdigest()[:16]
