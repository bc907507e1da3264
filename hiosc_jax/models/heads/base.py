"""What every head does."""

from typing import Any, ClassVar, NamedTuple

import flax.linen as nn
import jax

from hiosc_jax.hierarchy import Tree
from hiosc_jax.models.layers import Signal

Outputs = dict[str, jax.Array]
Tables = dict[str, Any]


class Targets(NamedTuple):
    """`labels` `[batch]`, and `class_weights` `[classes]` for a head that `weighs_classes`."""

    labels: jax.Array
    class_weights: jax.Array


class Dropout(nn.Module):
    """As Flax's, but the rate may be an array, which lets members differ in it."""

    rate: float | jax.Array

    def __call__(self, values: jax.Array, deterministic: bool) -> jax.Array:
        if deterministic or (isinstance(self.rate, int | float) and not self.rate):
            return values
        kept = jax.random.bernoulli(self.make_rng("dropout"), 1 - self.rate, values.shape)
        return jax.numpy.where(kept, values / (1 - self.rate), 0)


class Head(nn.Module):
    """Turns features into a loss and class scores. A subclass's fields are its options.

    Whatever differs between members with equally many classes comes as arrays in `tables`, so
    that those members share one compiled step.

    Attributes:
      num_classes: How many activities are known. The library fills it in.
      scores: The names of the head's own unknown scores, which recipes can use as scorers.
      normalised: Whether its logits are log probabilities, whose level says nothing.
      views: `loss` gets so many augmented copies of a batch, one after the other.
      weighs_classes: Whether `loss` applies `targets.class_weights`. If not, those are all 1, and
        the library weighs each window's loss.
    """

    num_classes: int = 0
    scores: ClassVar[tuple[str, ...]] = ()
    normalised: ClassVar[bool] = False
    views: ClassVar[int] = 1
    weighs_classes: ClassVar[bool] = False

    @nn.nowrap
    def tables(self, tree: Tree) -> Tables:
        """The NumPy arrays that this head derives from the classes and their tree."""
        return {}

    def __call__(self, features: jax.Array, signal: Signal, tables: Tables) -> Outputs:
        """Returns `logits` `[batch, classes]`, whose softmax is the class probabilities.

        It adds a `[batch]` array for each name in `scores`, and may replace the `embedding`.
        """
        raise NotImplementedError

    def loss(
        self, features: jax.Array, signal: Signal, tables: Tables, targets: Targets, train: bool
    ) -> jax.Array:
        """`[batch]` losses. It must touch every parameter, since it initialises them."""
        raise NotImplementedError
