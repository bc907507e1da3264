"""The flat classifier."""

import flax.linen as nn
import jax
import optax

from hiosc_jax.ensembles import entropy
from hiosc_jax.models.heads.base import Dropout, Head, Outputs, Tables, Targets
from hiosc_jax.models.layers import Signal


def entropy_regularised_loss(
    logits: jax.Array, labels: jax.Array, *, entropy_weight: float
) -> jax.Array:
    """Cross-entropy less `entropy_weight` times the prediction's entropy, in nats.

    This is the confidence penalty of Boyer et al. 2021. `logits` `[..., classes]` must be finite;
    `labels` and the result are `[...]`.

    Examples:
      >>> import jax.numpy as jnp
      >>> loss = entropy_regularised_loss(jnp.zeros(2), jnp.array(0), entropy_weight=0.5)
      >>> round(float(loss / jnp.log(2)), 3)
      0.5
    """
    losses = optax.softmax_cross_entropy_with_integer_labels(logits, labels)
    return losses - entropy_weight * entropy(logits)


class SoftmaxHead(Head):
    """One dense layer and cross-entropy.

    Attributes:
      entropy_weight: Of the reward for uncertain predictions.
    """

    dropout: float = 0.0
    entropy_weight: float = 0.0

    def setup(self) -> None:
        self.drop = Dropout(self.dropout)
        self.dense = nn.Dense(self.num_classes)

    def __call__(self, features: jax.Array, signal: Signal, tables: Tables) -> Outputs:
        return {"logits": self.dense(features)}

    def loss(
        self, features: jax.Array, signal: Signal, tables: Tables, targets: Targets, train: bool
    ) -> jax.Array:
        logits = self.dense(self.drop(features, deterministic=not train))
        return entropy_regularised_loss(logits, targets.labels, entropy_weight=self.entropy_weight)
