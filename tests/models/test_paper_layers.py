"""What the papers' own code does inside their networks."""

import jax
import numpy as np
import pytest

from hiosc_jax.models.encoders import ENCODERS
from hiosc_jax.models.encoders.baselines.deep_sense import _spectra
from hiosc_jax.models.encoders.baselines.tarnet import steps_to_hide
from hiosc_jax.models.encoders.baselines.tst import hidden_stretches
from hiosc_jax.models.layers import Signal

KEY, AXES = jax.random.key(0), ("acc_x", "acc_y", "acc_z")
WINDOWS = np.random.default_rng(0).normal(size=(4, 16, 3)).astype(np.float32)


def started(name, **options):
    encoder = ENCODERS[name](AXES, **options)
    return encoder, jax.jit(lambda: encoder.init(KEY, Signal(WINDOWS), False))()


@pytest.mark.parametrize("centred", [True, False])
def test_only_the_statistics_see_a_windows_level_if_centred(centred):
    encoder, variables = started("wide_cnn", features=4, hidden=8, centred=centred)
    dense = variables["params"]["Dense_0"]
    dense["kernel"] = dense["kernel"].at[:3].set(0)  # The rows that read the means.
    plain, raised = (encoder.apply(variables, Signal(w), False) for w in (WINDOWS, WINDOWS + 5))
    assert np.allclose(plain, raised, atol=1e-4) == centred


def test_the_l2_penalty_is_half_the_squared_weights():
    encoder, variables = started("wide_cnn", features=4, hidden=8, l2_penalty=0.1)
    _, sown = encoder.apply(variables, Signal(WINDOWS), True, mutable=["losses"])
    wanted = 0.05 * np.square(variables["params"]["Dense_0"]["kernel"]).sum()
    assert jax.tree.leaves(sown) == pytest.approx([wanted], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "sizes"), [("fcn", {"features": (4, 4, 6)}), ("crnn", {"features": (4,), "hidden": 3})]
)
def test_boyers_features_have_length_one(name, sizes):
    encoder, variables = started(name, l2_norm=True, **sizes)
    lengths = np.linalg.norm(
        jax.jit(lambda: encoder.apply(variables, Signal(WINDOWS), False))(), axis=1
    )
    np.testing.assert_allclose(lengths, 1, atol=1e-5)


def test_deep_sense_reads_numpys_spectra():
    wanted = np.fft.rfft(WINDOWS.reshape(4, 2, 8, 3), axis=2, norm="ortho")
    np.testing.assert_allclose(
        _spectra(WINDOWS, 8), np.concatenate([wanted.real, wanted.imag], -1), atol=1e-5
    )


def test_tst_hides_15_percent_in_stretches_of_three():
    hidden = np.asarray(hidden_stretches(KEY, (50, 400, 3)))
    assert hidden.mean() == pytest.approx(0.15, abs=0.01)
    assert hidden.sum() / (hidden[:, 1:] & ~hidden[:, :-1]).sum() == pytest.approx(3, abs=0.15)


def test_tarnet_hides_only_steps_that_it_attends_to():
    hidden = np.asarray(steps_to_hide(KEY, np.tile(np.arange(30.0), (99, 1)), 20))
    assert (hidden.sum(1) == 3).all() and np.flatnonzero(hidden.any(0)).tolist() == [*range(10, 20)]
