"""The fused convolution and pool against a plain loop, and its gradient against Flax's layers."""

import flax.linen as nn
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hiosc_jax.models.polyphase import pooled_conv


@given(st.integers(2, 4), st.integers(2, 7), st.integers(4, 11), st.integers(1, 11))
def test_it_equals_a_loop(pool, taps, time, length):
    rng, length = np.random.default_rng(0), min(length, time)
    values, kernel = rng.normal(size=(2, time, 3)), rng.normal(size=(taps, 3, 2))
    values[:, length:] = 0
    padded = np.pad(values, ((0, 0), ((taps - 1) // 2, taps // 2), (0, 0)))
    full = np.stack(
        [np.einsum("btc,tcf->bf", padded[:, t : t + taps], kernel) for t in range(length)], 1
    )
    wanted = [full[:, n * pool : (n + 1) * pool].max(1) for n in range(max(length // pool, 1))]
    found = jax.jit(pooled_conv, static_argnums=2)(values, kernel, pool, length)
    np.testing.assert_allclose(found[:, : len(wanted)], np.stack(wanted, 1), atol=1e-4)


@pytest.mark.parametrize(("pool", "taps"), [(2, 5), (4, 12), (3, 3)])
def test_its_gradient_is_that_of_the_two_layers(pool, taps):
    rng = np.random.default_rng(0)
    arrays = np.float32(rng.normal(size=(2, 23, 3))), np.float32(rng.normal(size=(taps, 3, 4)))

    def apart(values, kernel, pool):
        convolved = nn.Conv(4, (taps,), use_bias=False).apply(
            {"params": {"kernel": kernel}}, values
        )
        return nn.max_pool(convolved, (pool,), (pool,))

    found, wanted = (
        jax.jit(jax.grad(lambda arrays, f=f: (f(*arrays, pool) ** 2).sum()))(arrays)
        for f in (pooled_conv, apart)
    )
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=2e-3), found, wanted)
