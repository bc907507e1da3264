"""The one trainer: members in groups, through one compiled step."""

import functools
import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax.traverse_util import flatten_dict
from ml_collections import ConfigDict
from tqdm.auto import tqdm

from hiosc_jax.errors import InputError
from hiosc_jax.paths import remove
from hiosc_jax.training.checkpoints import load_progress, load_trained, save_progress, save_trained
from hiosc_jax.training.feeds import Feed, TrainingRows
from hiosc_jax.training.members import Member, Trained
from hiosc_jax.training.naming import checkpoint_name
from hiosc_jax.training.placement import Placement
from hiosc_jax.training.preemption import unsaved_work
from hiosc_jax.training.shortening import shortened, starting_state, written_into
from hiosc_jax.training.step import Learner
from hiosc_jax.training.stepping import Stepper, can_loop, jitted_init
from hiosc_jax.training.stopping import Ledger

logger = logging.getLogger(__name__)


_Group = Sequence[Member]

# Python looks up this often: to show progress, to save, and to heed SIGTERM. Each call takes its
# working memory afresh, which costs a large network half a step.
_STRETCH_S = 3.0
# Hosts that share a batch must look up together, so they go by steps and not by their clocks.
_JOINT_STRETCH = 10


@functools.lru_cache(maxsize=16)
def _jitted_losses(placement: Placement, learner: Learner) -> Any:
    return placement.over_members(learner.held_out_losses)


def _steps_of(group: _Group) -> int:
    return max(m.epochs for m in group) * max(m.steps_per_epoch for m in group)


def _start_from_pretrained(variables: Any, members: _Group) -> None:
    """Writes each member's pretrained variables into the group's, which are on the host."""
    arrays = flatten_dict(variables)
    for index, member in enumerate(members):
        for (collection, *path), values in flatten_dict(member.encoder_start).items():
            arrays[collection, "encoder", *path][index] = values


class Trainer:
    """Trains members on one set of windows, `placement.group_size` at a time.

    A member's result does not depend on its group: it has its own keys, rows, epochs and stop.
    With a `workdir`, progress is checkpointed there, and the same call resumes from it. A sweep
    resumes without its finished runs, and so in other groups. A member that has an `owner` is
    therefore kept on its own as soon as it has finished, in the folder of that name.
    """

    def __init__(
        self,
        placement: Placement,
        windows: TrainingRows,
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
        """Yields the members in order, each as soon as it and those before it have finished."""
        learners = [learner.for_steps_of(member) for member in members]
        alike: dict[Learner, list[Member]] = {}
        for one, member in zip(learners, members, strict=True):
            alike.setdefault(one, []).append(member)
        turns = {one: self._train(one, its_members, title) for one, its_members in alike.items()}
        return (next(turns[one]) for one in learners)

    def _train(self, learner: Learner, members: _Group, title: str) -> Iterator[Trained]:
        with tqdm(desc=title, unit="step", mininterval=1, disable=not self._progress) as bar:
            while members:
                if (file := self._own_file(learner, members[0])) and file.exists():
                    members = members[1:]
                    yield load_trained(file)
                    continue
                size, steps_done = self.placement.group_size, bar.n
                groups = [members[first : first + size] for first in range(0, len(members), size)]
                bar.total = steps_done + sum(map(_steps_of, groups))
                try:
                    trained = self._train_group(learner, groups[0], bar)
                except jax.errors.JaxRuntimeError as error:
                    self._make_room(error)
                    bar.n = steps_done
                    continue
                members = members[size:]
                yield from trained

    def _make_room(self, error: Exception) -> None:
        """Halves the groups if the device's memory has run out, and else raises the error."""
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise error
        if not self.placement.is_stacked:
            raise InputError(
                "The device's memory is too small for even one network. Lower "
                "--config.train.batch_size, or pass --config.compute.pipeline=stream."
            ) from error
        self.placement = self._feed.placement = self.placement.halved()
        logger.warning(
            f"The device's memory ran out, so {self.placement.group_size} networks now train at a "
            "time. The results stay the same."
        )

    def _train_group(self, learner: Learner, group: _Group, bar: tqdm) -> list[Trained]:
        placement = self.placement
        # Idle copies fill the group, which keeps its shapes.
        members = [*group, *[group[-1]] * (placement.group_size - len(group))]
        stacked = placement.put(jax.tree.map(lambda *x: np.stack(x), *members))
        # The host keeps the state as it is stored, and the devices train its leading part.
        stored = jax.tree.map(np.array, jitted_init(placement, learner)(stacked))
        _start_from_pretrained(stored.variables, members)
        ledger = Ledger.start(members, np.arange(len(members)) < len(group), stored.variables)
        folder = self._checkpoint_folder(learner, members)
        first_step, (stored, ledger) = (
            load_progress(folder, (stored, ledger)) if folder else (0, (stored, ledger))
        )
        if first_step:
            logger.info(f"Resuming from step {first_step} in {folder}.")
        brief = shortened(learner, members)
        state = placement.put(starting_state(stored, brief, members[0]))
        epoch_length = max(member.steps_per_epoch for member in members)
        steps = range(first_step, _steps_of(members))
        stepper = Stepper(self._feed, brief, members, steps, can_loop(placement, learner, stacked))

        bar_start, stretch = bar.n, _JOINT_STRETCH if placement.spans_hosts else 1
        saves, saved_at = not (placement.spans_hosts and jax.process_index()), time.monotonic()
        timed: list[tuple[float, int]] = []
        with unsaved_work(placement.spans_hosts) as must_leave:
            ends = not ledger.running.any()
            while not ends:
                before, begun = stepper.next_step, time.monotonic()
                state = stepper.advance(state, stacked, ledger.running, stretch)
                timed.append((time.monotonic() - begun, stepper.next_step - before))
                if not placement.spans_hosts:
                    pace = (stepper.next_step - before) / max(time.monotonic() - begun, 1e-3)
                    stretch = max(int(pace * min(_STRETCH_S, self._checkpoint_s)), 1)
                bar.update(bar_start + stepper.next_step - bar.n)
                if stepper.next_step % epoch_length == 0:
                    losses_of = functools.partial(_jitted_losses(placement, brief), state, stacked)
                    held_out = self._held_out(losses_of, members, ledger.running, brief.batch_size)
                    losses = np.asarray(state.loss_sum) / [m.steps_per_epoch for m in members]
                    variables = written_into(stored.variables, state.variables)
                    for n in np.flatnonzero(ledger.running).tolist():
                        ledger.close_epoch(n, members[n], losses[n], held_out[n], variables)
                        bar.set_postfix(loss=f"{losses[n]:.3f}", refresh=False)
                    state = state._replace(loss_sum=placement.put(np.zeros_like(stored.loss_sum)))
                ends = must_leave() or not ledger.running.any()
                if saves and folder and (ends or time.monotonic() - saved_at >= self._checkpoint_s):
                    if ledger.diverged[: len(group)].all():
                        remove(folder)  # Nothing in it is worth resuming.
                    else:
                        save_progress(
                            folder, stepper.next_step, (written_into(stored, state), ledger)
                        )
                    saved_at = time.monotonic()
        bar.update(bar_start + steps.stop - bar.n)
        # The first stretch also compiles.
        seconds, count = np.sum(timed[1:] or timed or [(np.nan, 1)], 0)
        step_s = float(seconds / count) * len(placement.devices) / placement.group_size
        trained = [ledger.result(index, member, step_s) for index, member in enumerate(group)]
        if saves and folder and all(member.owner for member in group):
            for member, result in zip(group, trained, strict=True):
                if file := self._own_file(learner, member):
                    save_trained(file, result)
            remove(folder)
        return trained

    def _held_out(self, losses_of: Any, members: _Group, running: Any, size: int) -> np.ndarray:
        """Each member's mean loss on its held-out rows; NaN if it does not stop early."""
        member_rows = [m.split.held_out if m.patience else m.split.train[:1] for m in members]
        # Mixed as in training, for a loss that compares a batch's windows with each other.
        member_rows = [np.random.default_rng(0).permutation(rows) for rows in member_rows]
        counts = running * [len(m.split.held_out) if m.patience else 0 for m in members]
        totals = np.zeros(len(members))
        for first in range(0, counts.max(), size):
            # Short batches wrap round, and the repeats are left out of the sum.
            places = np.arange(first, first + size)
            rows = np.stack([one.take(places, mode="wrap") for one in member_rows])
            losses = losses_of(self._feed.batch(rows), self._feed.labels(members, rows))
            totals += np.where(places < counts[:, None], losses, 0).sum(1)
        return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)

    def _own_file(self, learner: Learner, member: Member) -> Path | None:
        folder = self._checkpoint_folder(learner, [member]) if member.owner else None
        return folder and folder.parent / member.owner / folder.name

    def _checkpoint_folder(self, learner: Learner, members: _Group) -> Path | None:
        if self._workdir is None:
            return None
        return self._workdir / checkpoint_name(learner, members, self._windows.fingerprint)
