import itertools

import jax
import numpy as np
import pytest
from scipy.special import expit, log_softmax

from hiosc_jax.models.heads import Decoder, augment_tokens, constrained_decode, teacher_forced_loss
from hiosc_jax.share import END, START

TOKENS, HIDDEN, WIDTH, BATCH = 5, 4, 3, 3


def random_decoder(seed):
    rng = np.random.default_rng(seed)
    gates = 4 * HIDDEN
    shapes = [(TOKENS, WIDTH), (WIDTH, gates), (HIDDEN, gates), (gates,), (HIDDEN, TOKENS), TOKENS]
    decoder = Decoder(*(rng.normal(size=shape).astype(np.float32) for shape in shapes))
    return decoder, tuple(rng.normal(size=(2, BATCH, HIDDEN)).astype(np.float32))


def plain_log_prob(decoder, hidden, cell, words, output_scale=1.0):
    """One window and one label, a token at a time."""
    total = 0.0
    for token, following in itertools.pairwise([START, *words, END]):
        gates = decoder.embedding[token] @ decoder.input_kernel + hidden @ decoder.recurrent_kernel
        i, f, g, o = (gates + decoder.bias).reshape(4, -1)
        cell = expit(f) * cell + expit(i) * np.tanh(g)
        hidden = expit(o) * np.tanh(cell)
        logits = output_scale * hidden @ decoder.output_kernel + decoder.output_bias
        total += log_softmax(logits)[following]
    return total


def padded(labels, length):
    return np.array([[*label, *[END] * (length - len(label))] for label in labels])


@pytest.mark.parametrize(("most_words", "length"), [(1, 2), (3, 4), (3, 6)])
def test_constrained_decoding_equals_enumeration(most_words, length):
    decoder, state = random_decoder(length)
    labels = [
        label
        for count in range(1, most_words + 1)
        for label in itertools.product(range(2, TOKENS), repeat=count)
    ]
    expected = [
        [plain_log_prob(decoder, hidden, cell, label) for label in labels]
        for hidden, cell in zip(*state, strict=True)
    ]
    found = jax.jit(constrained_decode)(decoder, state, padded(labels, length))
    np.testing.assert_allclose(found, expected, atol=2e-5)


@pytest.mark.parametrize(("per_token", "scale"), [(False, 1.0), (True, 2.0)])
def test_teacher_forcing_equals_a_plain_loop(per_token, scale):
    decoder, state = random_decoder(0)
    labels = [(2,), (4, 3, 4), (3, 2)]
    expected = [
        -plain_log_prob(decoder, hidden, cell, label, scale) / (len(label) + 1 if per_token else 1)
        for hidden, cell, label in zip(*state, labels, strict=True)
    ]
    mask = np.full((4, BATCH, HIDDEN), scale) if scale != 1 else None
    found = jax.jit(teacher_forced_loss, static_argnames="per_token")(
        decoder, state, padded(labels, 4), dropout_mask=mask, per_token=per_token
    )
    np.testing.assert_allclose(found, expected, atol=2e-5)


def test_token_augmentation_picks_meaningful_words_evenly():
    is_meaningful = np.array([False, False, True, False, True])
    sequences = np.repeat(padded([(2, 3, 4), (3,)], 4), 4000, 0)
    found = jax.jit(augment_tokens)(jax.random.key(0), sequences, is_meaningful, probability=0.4)
    rows, counts = np.unique(np.asarray(found)[:4000], axis=0, return_counts=True)
    assert rows.tolist() == padded([(2,), (2, 3, 4), (4,)], 4).tolist()
    np.testing.assert_allclose(counts / 4000, [0.2, 0.6, 0.2], atol=0.025)
    np.testing.assert_array_equal(np.asarray(found)[4000:], sequences[4000:])
