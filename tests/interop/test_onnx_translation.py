"""ONNX Runtime against JAX, for single operations and for every encoder and head."""

import dataclasses
import functools

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support.untrained import planned, spar_windows

from hiosc_jax.models.encoders import ENCODERS
from hiosc_jax.models.heads import HEADS
from hiosc_jax.training.inference import Committee, committee_outputs

onnx = pytest.importorskip("onnx")
onnxruntime = pytest.importorskip("onnxruntime")

from hiosc_jax.interop.export.primitives import Untranslatable  # noqa: E402
from hiosc_jax.interop.export.translation import translate  # noqa: E402

RNG = np.random.default_rng(0)
TABLE = RNG.normal(size=(6, 4)).astype(np.float32)
KERNEL = RNG.normal(size=(3, 4, 2)).astype(np.float32)
NARROW = {
    "dcnn": {"features": (4,)},
    "deep_sense": {"features": 4, "hidden": 3, "layers": 1},
    "deep_conv_lstm": {"features": (4,), "hidden": 3, "layers": 1},
    **{name: {"features": 8, "layers": 1} for name in ("tst", "tarnet", "that")},
    "resnet": {"width": 1 / 64, "layout": 5},
    "transformer": {"features": 4, "heads": 2, "layers": 1, "patch": 2},
    "resnet_se": {"blocks": 1},
    "cnn_lstm_attention": {"features": (4,), "layers": 1},
    "cnn_bigru": {"layers": 1},
    "crnn": {"features": (4,), "layers": 1},
    "gru": {"layers": 1},
    "fcn": {"features": (4, 5), "kernel_sizes": (8, 3)},
    "mlp": {"features": (5, 6)},
}


def assert_same(function, examples):
    reference = jax.jit(jax.vmap(function), compiler_options={"xla_backend_optimization_level": 0})
    wanted = reference(examples)
    model = translate(function, "x", examples.shape[1:], list(wanted))
    onnx.checker.check_model(model, full_check=True)
    session = onnxruntime.InferenceSession(model.SerializeToString())
    for name, got in zip(wanted, session.run(None, {"x": examples}), strict=True):
        assert (got.shape, got.dtype) == (wanted[name].shape, wanted[name].dtype), name
        np.testing.assert_allclose(got, wanted[name], rtol=1e-4, atol=1e-5, err_msg=name)


def arithmetic(x):
    return {
        "activations": nn.gelu(x, False) + nn.softplus(x) + nn.elu(x) + nn.silu(x) + nn.relu6(x),
        "powers": x**3 + jnp.abs(x) ** 0.3 + jax.lax.rsqrt(1 + x**2) + (2 + x**2) ** -2,
        "waves": jnp.sin(x) * jnp.cos(x) + jnp.arctan(x) + jnp.sign(x) * jnp.floor(x) - jnp.ceil(x),
        "scalar": x * x.sum() - jax.lax.stop_gradient(x.max()),
        "logic": jnp.where(x > 0, x < 1, (x != x[0]) ^ (x <= -1)),
        "any": (x > 1).any(0) | (x > -1).all(0),
        "clamp": jax.lax.clamp(-0.5, x, 0.7),
        "constant": jnp.arange(3) * 2,
        "noise": x + jax.random.uniform(jax.random.key(0)),
    }


def movement(x):
    return {
        "slices": x[::-2, 1:] + x[1::2, :3],
        "stacked": jnp.stack([x, TABLE, *jnp.unstack(jnp.tile(x[None], (2, 1, 1)))], 1),
        "joined": jnp.concatenate([x[:0], TABLE[:1], jnp.roll(x, 2, 0)]),
        "padded": jax.lax.pad(x, 3.0, [(2, -1, 1), (-1, 2, 2)]),
        "reshaped": jax.lax.reshape(x, (3, 8), (1, 0)),
        "sums": jnp.cumsum(x, 1) + jax.lax.cumsum(x, 0, reverse=True),
        "products": x.prod(0) - x.min(0),
    }


def indexing(x):
    return {
        "fixed": x[np.array([[5, 0], [2, 2]]), 1:3],
        "table": jnp.asarray(TABLE)[x.argmax(0)],
        "along": jnp.take_along_axis(x, x.argmin(1)[:, None], 1),
        "pairs": x[x.argmax(0), jnp.arange(4)],
        "scalar": x[x[:, 0].argmax(), x[0].argmax()],
        "clipped": jax.lax.dynamic_slice(x, (x[:, 1].argmax(), 1), (3, 2)),
    }


def layers(x):
    numbers = ("NWC", "WIO", "NWC")
    convolve = functools.partial(jax.lax.conv_general_dilated, dimension_numbers=numbers)
    pair = jnp.stack([x, x**2])
    carry, steps = jax.lax.scan(lambda c, row: (c / 2 + row, c * row), TABLE[0], x, reverse=True)
    return {
        "dilated": convolve(pair, KERNEL, (2,), [(3, 1)], rhs_dilation=(2,)),
        "grouped": convolve(pair, KERNEL[:, :2], (1,), "SAME", feature_group_count=2),
        "transposed": jax.lax.conv_transpose(pair, KERNEL, (2,), "SAME"),
        "pools": nn.max_pool(pair, (3,), (2,), "SAME") + nn.avg_pool(pair, (2,), (2,)),
        "einsum": jnp.einsum("btc,bsc->bts", pair, pair) + TABLE @ x.T,
        "dot": x[0] @ x[1],
        "carry": carry,
        "steps": steps,
        "loop": jax.lax.fori_loop(0, 3, lambda n, value: value * n + 1, x),
    }


@pytest.mark.parametrize("function", [arithmetic, movement, indexing, layers])
def test_operations(function):
    assert_same(function, np.random.default_rng(1).normal(size=(5, 6, 4)).astype(np.float32))


def test_an_operation_without_a_rule_is_named_unless_nothing_needs_it():
    def function(x):
        return {"sorted": jnp.sort(x), "doubled": 2 * x}

    with pytest.raises(Untranslatable, match="`sort`"):
        translate(function, "x", (3,), ["sorted"])
    assert [output.name for output in translate(function, "x", (3,), ["doubled"]).graph.output] == [
        "doubled"
    ]


@functools.cache
def accelerometer():
    windows = spar_windows()
    return dataclasses.replace(
        windows, channels=windows.channels[:3], values=windows.values[..., :3]
    )


def assert_network_translates(settings):
    windows = accelerometer()
    run, _, members = planned(settings, windows)
    committee = Committee(run.learner.network, members)
    arrays = committee.arrays

    def outputs(window):
        return committee_outputs(run.learner.network, committee.lengths, arrays, window[None])

    assert_same(outputs, windows.values[np.arange(0, len(windows), 40)])


@pytest.mark.parametrize("name", ENCODERS)
def test_every_encoder_as_a_member_with_a_shorter_window(name):
    options = {f"encoder.{option}": value for option, value in NARROW.get(name, {}).items()}
    assert_network_translates({"encoder.name": name, **options, "members.windows_s": (1.3,)})


@pytest.mark.parametrize("name", HEADS)
def test_every_head(name, tmp_path):
    settings = {"head.name": name, "encoder.features": (4,), "centre": ("acc",)}
    if name == "embedding_regression":
        words = {word for activity in spar_windows().classes for word in activity.lower().split()}
        rows = [f"{word} {n % 3 - 1} {n + 1}" for n, word in enumerate(sorted(words))]
        (tmp_path / "vectors.txt").write_text("\n".join(rows))
        settings["head.vectors"] = tmp_path / "vectors.txt"
    assert_network_translates(settings)
