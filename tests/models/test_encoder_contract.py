"""What every encoder promises. Each compiles once a shape, which is most of these tests' time."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from hiosc_jax.data.windows import MIN_SAMPLES
from hiosc_jax.models.encoders import ENCODERS
from hiosc_jax.models.layers import Signal

AXES = ("acc_x", "acc_y", "acc_z")
BATCH, LENGTH, PADDED = 4, 13, 22
TINY = {
    "resnet": {"width": 1 / 64, "layout": 5},
    "slim_cnn": {"features": (4, 5)},
    "posthoc_cnn": {"features": (4, 5), "hidden": 6},
    "fcn": {"features": (4, 5), "kernel_sizes": (8, 3), "dropout": 0.3, "l2_norm": True},
    "crnn": {"features": (4,), "hidden": 3},
    "wide_cnn": {"features": 4, "hidden": 6, "centred": True, "standardised": True},
    "share_cnn": {"features": 4},
    "cnn_bigru": {"features": 4, "hidden": 3},
    "transformer": {"features": 4, "heads": 2, "layers": 1, "patch": 2},
    "resnet_se": {"features": 4, "block_features": 5, "blocks": 1, "hidden": 6},
    "cnn_lstm_attention": {"features": (4,), "hidden": 3, "layers": 1},
    "mlp": {"features": (5, 6)},
    "gru": {"hidden": 3, "dropout": 0.3},
    "dcnn": {"features": (4, 5), "kernel_size": 3},
    "deep_sense": {"interval": 4, "features": 4, "hidden": 3, "layers": 1},
    "deep_conv_lstm": {"features": (4,), "hidden": 3, "layers": 1},
    "ma_cnn": {"features": (4,), "pool": 2, "hidden": 6},
    "tst": {
        "features": 4,
        "heads": 2,
        "layers": 1,
        "hidden": 5,
        "patch": 2,
        "pretraining_steps": 1,
    },
    "tarnet": {"features": 4, "heads": 2, "layers": 1, "hidden": 8, "patch": 2},
    "that": {"features": 4, "heads": 2, "layers": 1, "patch": 2, "filters": 3},
}
KEY = np.array([0, 7], np.uint32)
every_encoder = pytest.mark.parametrize("name", ENCODERS)


def shapes_of(encoder, values):
    return jax.eval_shape(lambda: encoder.init(KEY, Signal(jnp.asarray(values)), False))


def random_variables(encoder, values):
    """Nothing is zero or one, as fresh biases and statistics are, which would hide a leak."""
    rng = np.random.default_rng(0)

    def drawn(path, leaf):
        positive = path[-1].key in ("var", "scale")
        values = rng.uniform(0.5, 1.5, leaf.shape) if positive else rng.normal(0.1, 0.4, leaf.shape)
        return values.astype(np.float32)

    return jax.tree.map_with_path(drawn, shapes_of(encoder, values))


def cut_to(arrays, shapes):
    """The weights that a shorter window uses: a dense layer on flattened time has fewer rows."""
    return jax.tree.map(lambda x, like: x[tuple(map(slice, like.shape))], arrays, shapes)


def trained_once(encoder, variables, signal):
    def objective(params, values):
        features, state = encoder.apply(
            {**variables, "params": params},
            Signal(values, signal.length),
            True,
            rngs={"dropout": KEY},
            mutable=["batch_stats", "losses"],
        )
        extra = sum(jax.tree.leaves(state.get("losses", ())))
        return jnp.sin(features).sum() + extra, (features, state)

    gradient = jax.grad(objective, (0, 1), has_aux=True)
    (params, values), (features, state) = gradient(variables["params"], signal.values)
    return {"features": features, "statistics": state, "params": params, "values": values}


@functools.cache
def outcomes(name):
    """A training pass on short windows, then on the same with zeros and with garbage after them."""
    encoder = ENCODERS[name](AXES, **TINY[name])
    short = np.random.default_rng(1).normal(size=(BATCH, LENGTH, 3)).astype(np.float32)
    zeros = np.pad(short, ((0, 0), (0, PADDED - LENGTH), (0, 0)))
    garbage = zeros.copy()
    garbage[:, LENGTH:] = np.array([np.nan, np.inf, 1e30, -50])[:, None, None]
    variables = random_variables(encoder, zeros)
    run = jax.jit(functools.partial(trained_once, encoder))
    return jax.device_get(
        [
            run(cut_to(variables, shapes_of(encoder, short)), Signal(short)),
            run(variables, Signal(zeros, np.int32(LENGTH))),
            run(variables, Signal(garbage, np.int32(LENGTH))),
        ]
    )


@every_encoder
def test_a_masked_window_equals_the_short_one_in_features_statistics_and_gradients(name):
    short, padded, _ = outcomes(name)
    assert np.ptp(short["features"], axis=0).max() > 1e-3
    for (path, wanted), got in zip(
        jax.tree.leaves_with_path(short), jax.tree.leaves(padded), strict=True
    ):
        # Whatever the short window lacks must get no gradient at all.
        wanted, got = np.atleast_1d(wanted, got)
        wanted = np.pad(wanted, [(0, a - b) for a, b in zip(got.shape, wanted.shape, strict=True)])
        tolerance = 1e-3 * np.abs(wanted).max() + 1e-5
        np.testing.assert_allclose(got, wanted, atol=tolerance, err_msg=str(path))


@every_encoder
def test_garbage_in_the_padding_changes_nothing(name):
    _, padded, garbage = outcomes(name)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(garbage))
    jax.tree.map(np.testing.assert_array_equal, garbage, padded)
    assert not garbage["values"][:, LENGTH:].any()


@every_encoder
def test_the_shortest_one_channel_window_works_in_bfloat16(name):
    encoder = ENCODERS[name](("pressure",), **TINY[name])
    values = np.random.default_rng(2).normal(size=(BATCH, MIN_SAMPLES, 1)).astype(jnp.bfloat16)
    variables = random_variables(encoder, values)
    variables["params"] = jax.tree.map(lambda x: x.astype(jnp.bfloat16), variables["params"])
    run = jax.jit(lambda variables, signal: encoder.apply(variables, signal, False))
    features = np.asarray(run(variables, Signal(values)))
    assert features.dtype == jnp.bfloat16 and features.shape[:-1] == (BATCH,)
    assert np.isfinite(features.astype(float)).all() and features.any()
    # Without batch statistics or dropout, a window's features owe nothing to its neighbours.
    reordered = np.asarray(run(variables, Signal(values[[0, 0, 3, 0]])))
    np.testing.assert_array_equal(reordered[1:3], features[[0, 3]])
