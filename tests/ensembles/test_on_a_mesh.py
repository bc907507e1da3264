"""Accelerators stack members whose arrays lie on a mesh, which older JAX handles differently."""

import flax.linen as nn
import jax
import numpy as np

from hiosc_jax.training.placement import Placement


def test_stacked_convolutions_have_each_members_gradient():
    rng = np.random.default_rng(0)
    kernels, windows = np.float32(rng.normal(size=(2, 3, 3, 4, 4)))

    @jax.grad
    def gradient(kernel, batch):
        layer = nn.Conv(4, (3,), use_bias=False)
        return (layer.apply({"params": {"kernel": kernel}}, batch) ** 2).sum()

    placement = Placement(tuple(jax.devices()[:1]), 3)
    found = placement.over_members(gradient)(*placement.put((kernels, windows)))
    np.testing.assert_allclose(found, list(map(gradient, kernels, windows)), rtol=1e-4, atol=1e-4)
