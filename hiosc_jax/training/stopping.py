"""Each member's training curve, early stopping and best weights, kept on the host."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from hiosc_jax.models.network import CONSTANTS
from hiosc_jax.training.members import CurvePoint, Member, Trained


class Ledger(NamedTuple):
    """Arrays with a leading member axis, updated in place.

    Attributes:
      running: Whether the member still trains.
      epochs: How many it has finished.
      losses: `[members, epochs, 2]`, the training and the held-out loss.
      best: The variables to keep.
    """

    running: np.ndarray
    diverged: np.ndarray
    epochs: np.ndarray
    losses: np.ndarray
    best: Any

    @classmethod
    def start(cls, members: Sequence[Member], running: np.ndarray, variables: Any) -> "Ledger":
        count, epochs = len(members), max(member.epochs for member in members)
        return cls(
            running=running,
            diverged=np.zeros(count, bool),
            epochs=np.zeros(count, np.int32),
            losses=np.full((count, epochs, 2), np.nan),
            best=jax.tree.map(np.array, variables),
        )

    def close_epoch(
        self, index: int, member: Member, loss: float, held_out_loss: float, variables: Any
    ) -> None:
        """Records one member's epoch; `variables` are the whole group's, on the host."""
        epoch = self.epochs[index]
        self.epochs[index] += 1
        self.losses[index, epoch] = loss, held_out_loss
        current = [leaf[index] for leaf in jax.tree.leaves(variables)]
        watched = [loss, held_out_loss if member.patience else 0, *current]
        if not all(np.isfinite(values).all() for values in watched):
            self.diverged[index], self.running[index] = True, False
            return
        best_epoch = self.losses[index, : epoch + 1, 1].argmin() if member.patience else epoch
        if best_epoch == epoch:
            for kept, values in zip(jax.tree.leaves(self.best), current, strict=True):
                kept[index] = values
        if epoch + 1 == member.epochs or 0 < member.patience <= epoch - best_epoch:
            self.running[index] = False

    def result(self, index: int, member: Member, step_s: float) -> Trained:
        history = tuple(
            CurvePoint((n + 1) * member.steps_per_epoch, *self.losses[index, n].tolist())
            for n in range(self.epochs[index])
        )
        variables = jax.tree.map(lambda leaf: np.array(leaf[index]), self.best)
        variables |= {CONSTANTS: member.constants}
        seconds = step_s * len(history) * member.steps_per_epoch
        return Trained(variables, history, bool(self.diverged[index]), seconds)
