"""Flat classifiers that see the labels' words only through a second loss (SHARE, section 5.4)."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from hiosc_jax.errors import InputError
from hiosc_jax.hierarchy import Tree
from hiosc_jax.models.heads.base import Tables, Targets
from hiosc_jax.models.heads.softmax import SoftmaxHead
from hiosc_jax.models.layers import Signal
from hiosc_jax.share import label_text


class _Projection(nn.Module):
    """A dense layer whose width is known only from the tables."""

    @nn.compact
    def __call__(self, features: jax.Array, width: int) -> jax.Array:
        return nn.Dense(width, name="dense")(features)


class _TextBranchHead(SoftmaxHead):
    """A second dense layer learns each class's row of `tables["text"]`; prediction ignores it.

    Attributes:
      text_weight: Of that layer's loss.
      names: A JSON file of new names for the classes, or `mhealth`.
    """

    text_weight: float = 1.0
    names: str = ""

    def setup(self) -> None:
        super().setup()
        self.branch = _Projection()

    def _text_loss(self, predicted: jax.Array, wanted: jax.Array, tables: Tables) -> jax.Array:
        raise NotImplementedError

    def loss(
        self, features: jax.Array, signal: Signal, tables: Tables, targets: Targets, train: bool
    ) -> jax.Array:
        wanted = jnp.asarray(tables["text"])[targets.labels]
        losses = self._text_loss(self.branch(features, wanted.shape[1]), wanted, tables)
        return super().loss(features, signal, tables, targets, train) + self.text_weight * losses


class MultiLabelHead(_TextBranchHead):
    """Also learns which words a label holds, by their mean binary cross-entropy."""

    @nn.nowrap
    def tables(self, tree: Tree) -> Tables:
        text = label_text(tree.classes, names=self.names)
        return {"text": text.contains.astype(np.float32), "is_word": text.is_word}

    def _text_loss(self, predicted: jax.Array, wanted: jax.Array, tables: Tables) -> jax.Array:
        losses = optax.sigmoid_binary_cross_entropy(predicted, wanted)
        return losses.mean(-1, where=tables["is_word"])


class EmbeddingRegressionHead(_TextBranchHead):
    """Also learns the mean vector of a label's words, by cosine distance.

    Attributes:
      vectors: A file of word vectors, or `sentence-transformers:MODEL`.
    """

    vectors: str = ""

    @nn.nowrap
    def tables(self, tree: Tree) -> Tables:
        if not self.vectors:
            raise InputError(
                "The head embedding_regression needs word vectors. Set --config.head.vectors to a "
                "GloVe, word2vec or .npz file, or to sentence-transformers:MODEL."
            )
        text = label_text(tree.classes, names=self.names)
        # A sum points where the mean does. It is zero, and teaches nothing, without any vector.
        return {"text": text.vectors(self.vectors)[text.sequences].sum(1)}

    def _text_loss(self, predicted: jax.Array, wanted: jax.Array, tables: Tables) -> jax.Array:
        return optax.cosine_distance(predicted, wanted, epsilon=1e-8)
