"""SHARE's head, which spells out an activity's name word by word."""

import functools
from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp

from hiosc_jax import share
from hiosc_jax.errors import InputError
from hiosc_jax.hierarchy import Tree
from hiosc_jax.models.heads.base import Dropout, Head, Outputs, Tables, Targets
from hiosc_jax.models.layers import Signal
from hiosc_jax.share.decoder import NEVER, LstmState


class _DecoderWeights(nn.Module):
    """Makes the weights, whose shapes depend on the vocabulary."""

    hidden_size: int
    embedding_size: int

    @nn.compact
    def __call__(self, tables: Tables) -> share.Decoder:
        def fresh(name: str, key: jax.Array) -> jax.Array:
            sizes = {"hidden_size": self.hidden_size, "embedding_size": self.embedding_size}
            writable, vectors = tables["writable"], tables.get("vectors")
            return getattr(share.init_decoder(key, writable, vectors=vectors, **sizes), name)

        names = share.Decoder._fields
        decoder = share.Decoder(*(self.param(n, functools.partial(fresh, n)) for n in names))
        # Stored models have a bias of 0 for tokens that are never written.
        return decoder._replace(
            output_bias=jnp.where(tables["writable"], decoder.output_bias, NEVER)
        )


class LabelSequenceHead(Head):
    """An LSTM started from the features. Its class logits are the labels' log probabilities.

    Its score `outside_labels` is the probability of writing anything that it was never taught:
    neither a label, nor a lone word that token augmentation puts in a label's place.

    Attributes:
      embedding_size: Of a word, unless `vectors` sets it.
      dropout: Before the output layer.
      per_token: Averages the loss over a label's tokens (paper), rather than weighing every token
        alike (its authors' code).
      token_augmentation: The probability that one word stands in for its label in training.
      vectors: A file or `sentence-transformers:MODEL` that the word embeddings start from.
      names: A JSON file of new names for the classes, or `mhealth`.
    """

    hidden_size: int = 128
    embedding_size: int = 128
    dropout: float = 0.5
    per_token: bool = False
    token_augmentation: float = 0.2
    vectors: str = ""
    names: str = ""
    scores: ClassVar[tuple[str, ...]] = ("outside_labels",)

    def setup(self) -> None:
        self.to_hidden = nn.Dense(self.hidden_size)
        self.to_cell = nn.Dense(self.hidden_size)
        self.decoder = _DecoderWeights(self.hidden_size, self.embedding_size)
        self.drop = Dropout(self.dropout)

    @nn.nowrap
    def tables(self, tree: Tree) -> Tables:
        if self.token_augmentation >= 1:
            raise InputError(
                f"The setting head.token_augmentation is {self.token_augmentation}, but must be a "
                "probability below 1, such as 0.2."
            )
        text = share.label_text(tree.classes, names=self.names)
        return {
            "sequences": text.sequences,
            "writable": text.is_writable,
            "meaningful": text.is_meaningful,
            "stand_ins": text.is_stand_in,
            **({"vectors": text.vectors(self.vectors)} if self.vectors else {}),
        }

    def _first_state(self, features: jax.Array) -> LstmState:
        return self.to_hidden(features), self.to_cell(features)

    def __call__(self, features: jax.Array, signal: Signal, tables: Tables) -> Outputs:
        decoder, state = self.decoder(tables), self._first_state(features)
        logits = share.constrained_decode(decoder, state, tables["sequences"])
        stand_ins = tables["stand_ins"] & (self.token_augmentation > 0)
        return {
            "logits": logits,
            "outside_labels": share.outside_labels(decoder, state, logits, stand_ins),
        }

    def loss(
        self, features: jax.Array, signal: Signal, tables: Tables, targets: Targets, train: bool
    ) -> jax.Array:
        sequences = jnp.asarray(tables["sequences"])[targets.labels]
        if train:
            key, chance = self.make_rng("dropout"), self.token_augmentation
            sequences = share.augment_tokens(
                key, sequences, tables["meaningful"], probability=chance
            )
        units = jnp.ones((*sequences.T.shape, self.hidden_size))
        return share.teacher_forced_loss(
            self.decoder(tables),
            self._first_state(features),
            sequences,
            dropout_mask=self.drop(units, deterministic=not train),
            per_token=self.per_token,
        )
