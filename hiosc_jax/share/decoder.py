"""SHARE's LSTM decoder as pure functions (Zhang et al. 2023, sections 4.2 and 4.3).

A sequence is a row of tokens without `START`, closed and padded by `END`. A state is the LSTM's
`(hidden, cell)`, each `[batch, hidden]`.
"""

from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from hiosc_jax.share.vocabulary import END, START

LstmState = tuple[jax.Array, jax.Array]
# The logit of a token that is never written. Minus infinity would turn gradients into NaN.
NEVER = -1e9


class Decoder(NamedTuple):
    """The weights. Gates come in the order input, forget, candidate, output.

    Attributes:
      embedding: `[tokens, width]`.
      input_kernel: `[width, 4 * hidden]`.
      recurrent_kernel: `[hidden, 4 * hidden]`.
      bias: `[4 * hidden]`.
      output_kernel: `[hidden, tokens]`.
      output_bias: `[tokens]`.
    """

    embedding: jax.Array
    input_kernel: jax.Array
    recurrent_kernel: jax.Array
    bias: jax.Array
    output_kernel: jax.Array
    output_bias: jax.Array


def init_decoder(
    key: jax.Array,
    is_writable: ArrayLike,
    *,
    hidden_size: int = 128,
    embedding_size: int = 128,
    vectors: ArrayLike | None = None,
) -> Decoder:
    """Fresh weights, a pytree for any optimiser.

    Args:
      key: A random key.
      is_writable: `[tokens]`, as `label_text` gives it.
      hidden_size: Of the LSTM, and so of each half of the state that a network must give.
      embedding_size: Of a word, unless `vectors` sets it.
      vectors: `[tokens, width]` to start the embedding from; a row of zeros starts at random.
    """
    tokens, keys = len(jnp.asarray(is_writable)), jax.random.split(key, 4)
    given = jnp.zeros((tokens, embedding_size)) if vectors is None else jnp.asarray(vectors)

    def uniform(key: jax.Array, *shape: int) -> jax.Array:
        return jax.random.uniform(key, shape, minval=-1) * hidden_size**-0.5

    return Decoder(
        jnp.where(given.any(1, keepdims=True), given, jax.random.normal(keys[0], given.shape)),
        uniform(keys[1], given.shape[1], 4 * hidden_size),
        uniform(keys[2], hidden_size, 4 * hidden_size),
        jnp.zeros(4 * hidden_size),
        uniform(keys[3], hidden_size, tokens),
        jnp.where(is_writable, jnp.zeros(tokens), NEVER),
    )


def _token_gates(decoder: Decoder) -> jax.Array:
    """`[tokens, 4 * hidden]`: the widest product, taken once a token and not once a window."""
    return decoder.embedding @ decoder.input_kernel + decoder.bias


def _step(decoder: Decoder, state: LstmState, token_gates: jax.Array) -> LstmState:
    """One LSTM step. The state and the gates broadcast against each other."""
    hidden, cell = state
    gates = hidden @ decoder.recurrent_kernel + token_gates
    admit, keep, candidate, emit = jnp.split(gates, 4, -1)
    cell = jax.nn.sigmoid(keep) * cell + jax.nn.sigmoid(admit) * jnp.tanh(candidate)
    return jax.nn.sigmoid(emit) * jnp.tanh(cell), cell


def _log_probs(decoder: Decoder, hidden: jax.Array, tokens: jax.Array) -> jax.Array:
    """Of `tokens`, whose shape broadcasts against `hidden` without its last axis."""
    log_probs = jax.nn.log_softmax(hidden @ decoder.output_kernel + decoder.output_bias)
    return jnp.where(tokens[..., None] == jnp.arange(log_probs.shape[-1]), log_probs, 0).sum(-1)


def teacher_forced_loss(
    decoder: Decoder,
    state: LstmState,
    sequences: jax.Array,
    *,
    dropout_mask: jax.Array | None = None,
    per_token: bool = False,
) -> jax.Array:
    """`[batch]` cross-entropies of each window's sequence, its first `END` included.

    Args:
      decoder: The weights.
      state: Each window's first state.
      sequences: `[batch, length]`.
      dropout_mask: `[length, batch, hidden]`, which multiplies the output layer's input.
      per_token: Whether to average over a sequence's tokens (equation 4), or to sum.
    """
    chex.assert_rank([*state, sequences], 2)
    targets = sequences.T
    inputs = jnp.concatenate([jnp.full_like(targets[:1], START), targets[:-1]])

    def advance(state: LstmState, token_gates: jax.Array) -> tuple[LstmState, jax.Array]:
        state = _step(decoder, state, token_gates)
        return state, state[0]

    _, hidden = jax.lax.scan(advance, (state[0], state[1]), _token_gates(decoder)[inputs], unroll=4)
    if dropout_mask is not None:
        hidden *= dropout_mask
    counted = inputs != END
    losses = -_log_probs(decoder, hidden, targets).sum(0, where=counted)
    return losses / counted.sum(0) if per_token else losses


def constrained_decode(decoder: Decoder, state: LstmState, sequences: jax.Array) -> jax.Array:
    """The log probability of every valid label for every window; the best one is the prediction.

    Args:
      decoder: The weights.
      state: Each window's first state.
      sequences: `[labels, length]`, each with at least one word before its `END`.

    Returns:
      `[batch, labels]`, each the sum over a label's tokens, its first `END` included.
    """
    chex.assert_rank([*state, sequences], 2)
    token_gates, tokens = _token_gates(decoder), sequences.T

    def advance(state: LstmState, pair: tuple[jax.Array, jax.Array]) -> tuple[LstmState, jax.Array]:
        previous, following = pair
        state = _step(decoder, state, token_gates[previous])
        return state, jnp.where(previous == END, 0, _log_probs(decoder, state[0], following))

    # Labels share their state until they read their first word. So the first two steps multiply
    # by the recurrent kernel once a window, and broadcasting then gives each label its own state.
    state = (state[0][:, None], state[1][:, None])
    state, first = advance(state, (jnp.array([START]), tokens[0]))
    state, second = advance(state, (tokens[0], tokens[1]))
    if len(tokens) == 2:
        return first + second
    _, later = jax.lax.scan(advance, state, (tokens[1:-1], tokens[2:]))
    return first + second + later.sum(0)


def outside_labels(
    decoder: Decoder, state: LstmState, log_probs: jax.Array, is_stand_in: ArrayLike | None = None
) -> jax.Array:
    """Our unknown score, `[batch]`: the probability of writing anything that was never taught.

    `log_probs` is from `constrained_decode`. If `augment_tokens` was used, lone words were taught
    too: pass the `is_stand_in` of `label_text`.
    """
    inside = jnp.exp(log_probs).sum(-1)
    if is_stand_in is not None:
        words = jnp.arange(len(decoder.embedding))
        alone = constrained_decode(decoder, state, jnp.stack([words, 0 * words + END], 1))
        inside += jnp.exp(alone).sum(-1, where=is_stand_in)
    return jnp.maximum(1 - inside, 0)


def augment_tokens(
    key: jax.Array, sequences: jax.Array, is_meaningful: jax.Array, *, probability: float
) -> jax.Array:
    """Replaces each sequence, with `probability`, by one of its meaningful words alone.

    Args:
      key: A random key.
      sequences: `[batch, length]`. One with no meaningful word stays as it is.
      is_meaningful: `[tokens]`, false for `END`, stop words and numbers.
      probability: From 0 to 1.
    """
    chex.assert_rank([sequences, is_meaningful], [2, 1])
    draws = jax.random.uniform(key, (len(sequences), 2))
    eligible = jnp.asarray(is_meaningful)[sequences]
    counts = eligible.sum(1, keepdims=True)
    chosen = eligible & (eligible.cumsum(1) - 1 == jnp.floor(draws[:, :1] * counts))
    word = sequences.sum(1, where=chosen, keepdims=True)
    alone = jnp.where(jnp.arange(sequences.shape[1]) == 0, word, END)
    return jnp.where((draws[:, 1:] < probability) & (counts > 0), alone, sequences)
