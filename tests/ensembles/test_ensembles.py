import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from hiosc_jax import ensembles

TIME = 12
RAMP = jnp.arange(2.0 * TIME).reshape(2, TIME, 1)
traced_sub_windows = jax.jit(lambda length: ensembles.sub_windows(RAMP, length, most=TIME))


@given(st.integers(1, TIME))
def test_sub_windows_are_the_fewest_that_cover_whether_or_not_the_length_is_traced(length):
    parts, needed = ensembles.sub_windows(RAMP, length)
    starts = np.linspace(0, TIME - length, int(np.ceil(TIME / length))).round()
    wanted = [np.resize(np.arange(start, start + length), TIME) for start in starts]
    np.testing.assert_array_equal(parts[:, 0, :, 0], wanted)
    assert needed.all() and set(np.ravel(wanted)) == set(range(TIME))
    padded, needed = traced_sub_windows(length)
    np.testing.assert_array_equal(padded[needed], parts)


def test_a_crop_is_one_unbroken_stretch_from_anywhere():
    crops = ensembles.random_crop(jax.random.key(0), jnp.tile(RAMP[:1], (200, 1, 1)), 5)[..., 0]
    assert (crops - crops[:, :1] == np.arange(TIME) % 5).all()
    assert set(crops[:, 0].tolist()) == set(range(8))


def test_the_mean_is_of_probabilities_and_its_entropy_is_scipys():
    logits = np.random.default_rng(0).normal(0, 4, (3, 5, 4))
    mean = ensembles.mean_logits(jnp.asarray(logits), np.array([True, False, True]))
    wanted = special.softmax(logits[::2], -1).mean(0)
    np.testing.assert_allclose(special.softmax(mean, -1), wanted, atol=1e-6)
    np.testing.assert_allclose(
        special.logsumexp(mean, -1), special.logsumexp(logits[::2], -1).mean(0), atol=1e-5
    )
    np.testing.assert_allclose(ensembles.entropy(mean), stats.entropy(wanted, axis=-1), atol=1e-5)
