"""Hi-OSCAR's head: a logit for each node of the tree."""

from typing import ClassVar

import flax.linen as nn
import jax

from hiosc_jax.hierarchy import Paths, Tree, hierarchical_loss, path_log_likelihoods
from hiosc_jax.models.heads.base import Dropout, Head, Outputs, Tables, Targets
from hiosc_jax.models.layers import Signal


class HierarchyHead(Head):
    """Dropout and one dense layer. Its class logits are the paths' log likelihoods.

    Attributes:
      off_path_weight: 1 in the paper, 10 in its authors' code.
      direction: Of the off-path divergence: `to_uniform` (paper) or `from_uniform` (code).
    """

    dropout: float = 0.3
    off_path_weight: float = 1.0
    direction: str = "to_uniform"
    normalised: ClassVar[bool] = True
    weighs_classes: ClassVar[bool] = True

    def setup(self) -> None:
        self.drop = Dropout(self.dropout)
        self.dense = nn.Dense(2 * self.num_classes - 1)

    @nn.nowrap
    def tables(self, tree: Tree) -> Tables:
        return tree.paths._asdict()

    def __call__(self, features: jax.Array, signal: Signal, tables: Tables) -> Outputs:
        return {"logits": path_log_likelihoods(self.dense(features), Paths(**tables))}

    def loss(
        self, features: jax.Array, signal: Signal, tables: Tables, targets: Targets, train: bool
    ) -> jax.Array:
        return hierarchical_loss(
            self.dense(self.drop(features, deterministic=not train)),
            targets.labels,
            Paths(**tables),
            class_weights=targets.class_weights,
            off_path_weight=self.off_path_weight,
            direction=self.direction,
        )
