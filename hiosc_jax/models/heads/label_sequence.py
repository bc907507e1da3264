"""SHARE's head, which spells out an activity's name word by word."""

import functools
from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from hiosc_jax.errors import InputError
from hiosc_jax.hierarchy import Tree
from hiosc_jax.models.heads.base import Head, Outputs, Tables, Targets
from hiosc_jax.models.layers import Signal
from hiosc_jax.share import END, label_text
from hiosc_jax.share.decoder import (
    Decoder,
    State,
    augment_tokens,
    constrained_decode,
    teacher_forced_loss,
)

# The logit of a token that is never written. Minus infinity would turn gradients into NaN.
_NEVER = -1e9


class _DecoderWeights(nn.Module):
    """Makes the weights, whose shapes depend on the vocabulary."""

    hidden_size: int
    embedding_size: int

    @nn.compact
    def __call__(self, tables: Tables) -> Decoder:
        tokens, hidden = len(tables["writable"]), self.hidden_size
        vectors = tables.get("vectors", np.zeros((tokens, self.embedding_size), np.float32))
        bound = hidden**-0.5
        uniform = functools.partial(jax.random.uniform, minval=-bound, maxval=bound)

        def first_embedding(key: jax.Array) -> jax.Array:
            is_given = (vectors != 0).any(1, keepdims=True)
            return jnp.where(is_given, vectors, jax.random.normal(key, vectors.shape))

        output_bias = self.param("output_bias", nn.initializers.zeros, (tokens,))
        return Decoder(
            self.param("embedding", first_embedding),
            self.param("input_kernel", uniform, (vectors.shape[1], 4 * hidden)),
            self.param("recurrent_kernel", uniform, (hidden, 4 * hidden)),
            self.param("bias", nn.initializers.zeros, (4 * hidden,)),
            self.param("output_kernel", uniform, (hidden, tokens)),
            jnp.where(tables["writable"], output_bias, _NEVER),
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
        self.drop = nn.Dropout(self.dropout)

    @nn.nowrap
    def tables(self, tree: Tree) -> Tables:
        if self.token_augmentation >= 1:
            raise InputError(
                f"The setting head.token_augmentation is {self.token_augmentation}, but must be a "
                "probability below 1, such as 0.2."
            )
        text = label_text(tree.classes, names=self.names)
        tokens = np.arange(text.size)
        one_word_labels = text.sequences[text.sequences[:, 1] == END, 0]
        return {
            "sequences": text.sequences,
            "writable": text.is_word | (tokens == END),
            "meaningful": text.is_meaningful,
            "stand_ins": text.is_meaningful & ~np.isin(tokens, one_word_labels),
            **({"vectors": text.vectors(self.vectors)} if self.vectors else {}),
        }

    def _first_state(self, features: jax.Array) -> State:
        return self.to_hidden(features), self.to_cell(features)

    def __call__(self, features: jax.Array, signal: Signal, tables: Tables) -> Outputs:
        decoder, state = self.decoder(tables), self._first_state(features)
        logits = constrained_decode(decoder, state, tables["sequences"])
        inside = jnp.exp(logits).sum(-1)
        if self.token_augmentation:
            words = jnp.arange(len(tables["stand_ins"]))
            alone = constrained_decode(
                decoder, state, jnp.stack([words, jnp.full_like(words, END)], 1)
            )
            inside += jnp.exp(alone).sum(-1, where=tables["stand_ins"])
        return {"logits": logits, "outside_labels": jnp.maximum(1 - inside, 0)}

    def loss(
        self, features: jax.Array, signal: Signal, tables: Tables, targets: Targets, train: bool
    ) -> jax.Array:
        sequences = jnp.asarray(tables["sequences"])[targets.labels]
        if train and self.token_augmentation:
            sequences = augment_tokens(
                self.make_rng("dropout"),
                sequences,
                jnp.asarray(tables["meaningful"]),
                probability=self.token_augmentation,
            )
        units = jnp.ones((*sequences.T.shape, self.hidden_size))
        losses = teacher_forced_loss(
            self.decoder(tables),
            self._first_state(features),
            sequences,
            dropout_mask=self.drop(units, deterministic=not train),
            per_token=self.per_token,
        )
        return targets.class_weights[targets.labels] * losses
