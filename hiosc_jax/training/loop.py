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
from hiosc_jax.training.step import Learner, TrainState
from hiosc_jax.training.stopping import Ledger

logger = logging.getLogger(__name__)


_Group = Sequence[Member]
# The parts of a learner's description that differ between processes, and options at values that
# stored checkpoints predate.
_UNNAMED = (
    r" at 0x\w+|\n +(dropout = 0.0\n +)?l2_norm = False|\n +centred = False\n +l2_penalty = 0.0"
)


@functools.lru_cache(maxsize=48)
def _jitted(placement: Placement, learner: Learner, method: str) -> Any:
    options: dict[str, Any] = {
        "init": {"compiler_options": {"xla_backend_optimization_level": 0}},  # It runs only once.
        "step": {"donate_argnums": 0},
    }
    return placement.over_members(getattr(learner, method), **options.get(method, {}))


def _started(variables: Any, members: _Group) -> Any:
    """The group's variables, on the host, with each member's pretrained ones in place."""
    arrays = flatten_dict(jax.tree.map(np.array, variables))
    for index, member in enumerate(members):
        for (collection, *path), values in flatten_dict(member.encoder_start).items():
            arrays[collection, "encoder", *path][index] = values
    return unflatten_dict(arrays)


def _checkpoint(folder: Path, tick: int, state: TrainState, ledger: Ledger) -> None:
    if (ledger.diverged | (ledger.epochs == 0) & ~ledger.running).all():
        shutil.rmtree(folder, ignore_errors=True)  # Nothing in it is worth resuming.
    else:
        save_progress(folder, tick, (state, ledger))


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
        state = _jitted(self.placement, learner, "init")(stacked)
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
        saved_at = time.monotonic()
        batches = self._feed.batches(rows_at, ticks if ledger.running.any() else range(0))
        step = _jitted(placement, learner, "step")
        for tick, (rows, windows) in enumerate(batches, first_tick):
            active = placement.put(ledger.running & (tick % epoch_ticks < steps))
            state = step(state, stacked, windows, self._labels(members, rows), active)
            bar.update()
            if (tick + 1) % epoch_ticks == 0:
                held_out = self._held_out_losses(learner, members, stacked, state, ledger.running)
                loss_sums, variables = jax.device_get((state.loss_sum, state.variables))
                for n in np.flatnonzero(ledger.running).tolist():
                    ledger.close_epoch(
                        n, members[n], loss_sums[n] / steps[n], held_out[n], variables
                    )
                state = state._replace(loss_sum=placement.put(np.zeros_like(loss_sums)))
                bar.set_postfix(
                    loss=f"{ledger.losses[0, ledger.epochs[0] - 1, 0]:.3f}", refresh=False
                )
            finished = not ledger.running.any()
            if folder and (finished or time.monotonic() - saved_at >= self._checkpoint_s):
                if not (placement.spans_hosts and jax.process_index()):
                    _checkpoint(folder, tick + 1, state, ledger)
                saved_at = time.monotonic()
            if finished:
                break
        bar.update(bar_end - bar.n)
        return [ledger.result(index, member) for index, member in enumerate(group)]

    def _labels(self, members: _Group, rows: np.ndarray) -> jax.Array:
        return self._feed.put(
            np.stack([m.labels[own] for m, own in zip(members, rows, strict=True)])
        )

    def _held_out_losses(
        self,
        learner: Learner,
        members: _Group,
        stacked: Member,
        state: TrainState,
        running: np.ndarray,
    ) -> np.ndarray:
        counts = running * [len(m.split.held_out) if m.patience else 0 for m in members]
        totals, size = np.zeros(len(members)), learner.batch_size
        for first in range(0, counts.max(), size):
            places = np.arange(first, first + size)
            # Short batches wrap round, and the repeats are left out of the sum.
            rows = np.stack(
                [
                    (m.split.held_out if m.patience else m.split.train).take(places, mode="wrap")
                    for m in members
                ]
            )
            batch = self._feed.batch(rows), self._labels(members, rows)
            losses = np.asarray(
                _jitted(self.placement, learner, "held_out_losses")(state, stacked, *batch)
            )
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
            parts = (
                m.encoder_start,
                m.epochs,
                m.labels,
                m.patience,
                arrays,
                m.split,
                m.steps_per_epoch,
            )
            for leaf in jax.tree.leaves(parts):
                digest.update(np.asarray(leaf).tobytes())
        return self._workdir / digest.hexdigest()[:16]
