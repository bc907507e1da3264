"""OpenNet (Hassen and Chan): tight classes, far apart, and the distance to the nearest."""

from typing import ClassVar

import chex
import flax.linen as nn
import jax
import jax.numpy as jnp

from hiosc_jax.models.heads.base import Dropout, Head, Outputs, Tables, Targets
from hiosc_jax.models.layers import Signal

_MOMENTUM = 0.9


def _squared_distances(points: jax.Array, means: jax.Array) -> jax.Array:
    return jnp.square(points[:, None] - means).sum(-1)


def _class_means(
    embeddings: jax.Array, labels: jax.Array, num_classes: int
) -> tuple[jax.Array, jax.Array]:
    """The means `[classes, size]`, zero for an absent class, and the counts `[classes]`."""
    members = jax.nn.one_hot(labels, num_classes, axis=0)
    counts = members.sum(1)
    sums = jnp.matmul(members, embeddings, precision="highest")
    return sums / jnp.maximum(counts, 1)[:, None], counts


def _spread_less_separation(
    embeddings: jax.Array, labels: jax.Array, means: jax.Array, present: jax.Array
) -> jax.Array:
    pairs = jnp.triu(present[:, None] & present, 1)
    separation = jnp.where(pairs, _squared_distances(means, means), jnp.inf).min()
    return jnp.square(embeddings - means[labels]).sum(-1) - jnp.where(pairs.any(), separation, 0)


def ii_loss(embeddings: jax.Array, labels: jax.Array, *, num_classes: int) -> jax.Array:
    """The squared distance to the class's mean, less the smallest one between two means.

    The means are the batch's own. Absent classes do not count, and a batch of one class has no
    second term. The loss has no lower bound unless the embeddings are normalised.

    Args:
      embeddings: `[batch, size]`.
      labels: `[batch]`.
      num_classes: Above every label.

    Returns:
      `[batch]` losses, whose mean is the ii-loss.

    Examples:
      >>> ii_loss(jnp.array([[0.0], [2.0], [4.0]]), jnp.array([0, 0, 1]), num_classes=2).tolist()
      [-8.0, -8.0, -9.0]
    """
    chex.assert_rank([embeddings, labels], [2, 1])
    means, counts = _class_means(embeddings, labels, num_classes)
    return _spread_less_separation(embeddings, labels, means, counts > 0)


class OpenNetHead(Head):
    """Projects the features. Its logits are minus the squared distances to running class means.

    Attributes:
      size: Of the projection; 0 is the number of classes.
    """

    dropout: float = 0.0
    size: int = 0
    scores: ClassVar[tuple[str, ...]] = ("nearest_mean",)

    def setup(self) -> None:
        shape = (self.num_classes, self.size or self.num_classes)
        self.drop = Dropout(self.dropout)
        self.dense = nn.Dense(shape[1], use_bias=False)
        # A learnt scale would lower the loss for ever, so that training never stopped early.
        self.norm = nn.BatchNorm(momentum=_MOMENTUM, use_scale=False, use_bias=False)
        self.means = self.variable("class_stats", "means", jnp.zeros, shape)
        self.counts = self.variable("class_stats", "counts", jnp.zeros, shape[:1])

    def _embed(self, features: jax.Array, train: bool) -> jax.Array:
        projected = self.dense(self.drop(features, deterministic=not train))
        return self.norm(projected, use_running_average=not train)

    def _track_means(self, embeddings: jax.Array, labels: jax.Array) -> None:
        """Weighs windows, not batches, so that a rare class keeps its mean while it is absent."""
        means, counts = _class_means(embeddings, labels, self.num_classes)
        self.counts.value = _MOMENTUM * self.counts.value + counts
        shares = counts / jnp.maximum(self.counts.value, 1)
        self.means.value += shares[:, None] * (means - self.means.value)

    def __call__(self, features: jax.Array, signal: Signal, tables: Tables) -> Outputs:
        embeddings = self._embed(features, False)
        distances = _squared_distances(embeddings, self.means.value)
        return {"embedding": embeddings, "logits": -distances, "nearest_mean": distances.min(-1)}

    def loss(
        self, features: jax.Array, signal: Signal, tables: Tables, targets: Targets, train: bool
    ) -> jax.Array:
        embeddings, labels = self._embed(features, train), targets.labels
        if train:
            self._track_means(jax.lax.stop_gradient(embeddings), labels)
            return ii_loss(embeddings, labels, num_classes=self.num_classes)
        everyone = jnp.ones(self.num_classes, bool)  # A held-out batch may lack some classes.
        return _spread_less_separation(embeddings, labels, self.means.value, everyone)
