"""Deep Time Ensembles: stacking and padding leave each member what it would be alone."""

import dataclasses

import jax
import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import entropy
from support.waves import tiny_ensemble, wave_recordings

from hiosc_jax.fitting.api import fit_run
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.training import step

SHORT = 13
# Adam would blow up the rounding error of a gradient that is all but zero.
CONFIG = tiny_ensemble(
    train__optimiser="sgd", train__steps_per_epoch=4, compute__members_per_device=2
)


@pytest.fixture(scope="module")
def windows():
    return prepare_windows(wave_recordings(), CONFIG)


@pytest.fixture(scope="module")
def stacked(windows):
    with pytest.MonkeyPatch.context() as patch:
        # On one device, however many there are, so that the two members share a vmap.
        patch.setattr(jax, "local_devices", lambda: jax.devices()[:1])
        return fit_run(plan_run(windows, CONFIG))


def planned(windows):
    run = plan_run(windows, CONFIG)
    return run.learner, run.members(run.flat_tree)


def at_own_length(arrays):
    """Drops the dense layer's rows for the two pooled steps that the short member never has."""
    rows = 3 * 6 + SHORT // 4 * 4
    return jax.tree.map(lambda x: x[:rows] if x.shape == (rows + 2 * 4, 8) else x, arrays)


def assert_close(got, wanted):
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=2e-5), got, wanted)


def test_a_vmapped_member_equals_that_member_trained_alone_on_unpadded_windows(
    windows, stacked, monkeypatch
):
    learner, (_, member) = planned(windows)
    padded = jax.jit(learner.init)(member)
    alone = first = at_own_length(padded)
    unpadded_step = jax.jit(dataclasses.replace(learner, window_shape=(SHORT, 6)).step)
    unmasked = dataclasses.replace(member, constants=member.constants | {"length": None})

    # The padded member's step also tells which stretch of each window it drew.
    crops, crop = [], step.random_crop

    def noted_crop(*arguments):
        cropped = crop(*arguments)
        jax.debug.callback(crops.append, cropped)
        return cropped

    monkeypatch.setattr(step, "random_crop", noted_crop)
    padded_step = jax.jit(lambda *arguments: learner.step(*arguments))
    for number in range(member.epochs * member.steps_per_epoch):
        rows = member.batch_rows(number, learner.batch_size)
        padded = padded_step(padded, member, windows.values[rows], member.labels[rows], True)
        jax.effects_barrier()
        short = np.asarray(crops[-1])[:, :SHORT]
        alone = unpadded_step(alone, unmasked, short, member.labels[rows], True)
        assert_close(at_own_length(padded), alone)

    vmapped = dict(stacked.committees[0].members[1].variables)
    del vmapped["constants"]
    assert_close(vmapped, padded.variables)
    assert_close(at_own_length(vmapped), alone.variables)
    moved = jax.tree.map(lambda a, b: np.abs(a - b).max(), alone.variables, first.variables)
    assert min(jax.tree.leaves(moved)) > 1e-3


def test_the_score_is_the_entropy_of_the_mean_over_sub_windows_then_members(windows, stacked):
    [committee], values = stacked.committees, windows.values[np.arange(0, len(windows), 9)]
    whole, short = committee.members

    def probs(variables, values):
        unmasked = variables | {"constants": variables["constants"] | {"length": None}}
        return softmax(jax.jit(committee.network.apply)(unmasked, values)["logits"], 1)

    parts = [probs(at_own_length(short.variables), values[:, n : n + SHORT]) for n in (0, 7)]
    wanted = (probs(whole.variables, values) + np.mean(parts, 0)) / 2
    verdicts = stacked.predict_windows(values)
    assert_close((verdicts.probs, verdicts.unknown_score), (wanted, entropy(wanted, axis=1)))
