"""What only an accelerator would meet, as far as a CPU can stand in for one."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.ensembles import stretch
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.launch.main import main
from hiosc_jax.models.layers import Conv, Signal
from hiosc_jax.target import tracing_for
from hiosc_jax.training import loop, members, placement
from hiosc_jax.training.augment import read_at
from hiosc_jax.training.placement import Placement

WINDOWS = np.random.default_rng(0).normal(size=(3, 12, 2)).astype(np.float32)
OUT_OF_MEMORY = jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 9 bytes")


def test_a_tpu_multiplies_where_a_cpu_gathers():
    positions = np.random.default_rng(1).uniform(0, 11, (3, 12)).astype(np.float32)
    starts = np.array([0, 2, 5])

    def both(windows):
        return read_at(windows, positions), stretch(windows, jnp.array(starts), jnp.array(7))

    with tracing_for("tpu"):
        assert "gather" not in str(jax.make_jaxpr(both)(WINDOWS))
        interpolated, stretched = both(WINDOWS)
    for n, window in enumerate(WINDOWS):
        expected = np.transpose([np.interp(positions[n], range(12), axis) for axis in window.T])
        np.testing.assert_allclose(interpolated[n], expected, atol=1e-5)
        np.testing.assert_array_equal(stretched[n], window[starts[n] + np.arange(12) % 7])


@pytest.mark.parametrize(("platform", "is_direct"), [("cpu", False), ("tpu", True)])
def test_only_a_cpu_gets_winograds_convolution(platform, is_direct):
    with tracing_for(platform):
        program = jax.make_jaxpr(
            lambda x: Conv(8, 5).init_with_output(jax.random.key(0), Signal(x))
        )
        assert ("conv_general_dilated" in str(program(jnp.zeros((1, 9, 64))))) == is_direct


@pytest.fixture(scope="module")
def run():
    return plan_run(
        toy.study_windows(), toy.small_config({"train.epochs": 1, "classifier.networks": 0})
    )


def trained(run, group_size, fits, monkeypatch):
    sizes, train_group = [], loop.Trainer._train_group

    def limited(trainer, *arguments):
        sizes.append(trainer.placement.group_size)
        if sizes[-1] > fits:
            raise OUT_OF_MEMORY
        return train_group(trainer, *arguments)

    trainer = loop.Trainer(Placement(tuple(jax.devices()[:1]), group_size), run.windows, run.config)
    with monkeypatch.context() as patch:
        patch.setattr(loop.Trainer, "_train_group", limited)
        results = list(trainer.train(run.learner, run.members(run.flat_tree)))
    return sizes, [result.variables["params"] for result in results]


def test_a_group_that_runs_out_of_memory_is_halved(run, monkeypatch):
    sizes, halved = trained(run, 3, 1, monkeypatch)
    assert sizes == [3, 2, 1, 1]
    jax.tree.map(np.testing.assert_array_equal, halved, trained(run, 1, 1, monkeypatch)[1])
    with pytest.raises(hiosc.InputError, match="batch_size"):
        trained(run, 2, 0, monkeypatch)


def test_no_member_of_a_large_group_is_shuffled_twice_for_one_pass(run, monkeypatch):
    passes, shuffled = [], members._shuffled
    monkeypatch.setattr(members, "_shuffled", lambda *key: passes.append(key) or shuffled(*key))
    first = run.members(run.flat_tree)[0]
    group = [dataclasses.replace(first, key=np.uint32([0, n])) for n in range(300)]
    for step in range(3):
        for member in group:
            member.batch_rows(step, 4)
    assert len(passes) == 300


@pytest.mark.parametrize(("host", "process", "prints"), [(0, 1, False), (1, 0, True)])
def test_the_host_that_writes_a_sweep_prints_it(host, process, prints, monkeypatch):
    printed = []
    monkeypatch.setattr("hiosc_jax.launch.sweep._join_hosts", lambda *_: None)
    monkeypatch.setattr("hiosc_jax.launch.sweep.print_outcome", lambda *_: printed.append(True))
    monkeypatch.setattr("hiosc_jax.experiments.sweep", lambda **_: None)
    monkeypatch.setattr(jax, "process_index", lambda *_: process)
    assert main(["sweep", "--data=spar", "--out=unused", "--hosts=2", f"--host={host}"]) == 0
    assert bool(printed) == prints


def test_scratch_that_stays_on_the_chip_does_not_inflate_the_group(monkeypatch):
    compiled = []

    def estimate(learner, member, count, device):
        """A member needs 1 MB and 4 MB of scratch, of which the chip holds the first 100 MB."""
        compiled.append(count)
        return (count * 1e6 + max(count * 4e6 - 100e6, 0)) / count

    monkeypatch.setattr(placement, "_bytes_a_member", estimate)
    assert 8e9 < 5e6 * placement.members_that_fit(None, None, 16e9) < 16e9

    compiled.clear()
    assert placement.members_that_fit(None, None, 16e9, wanted=32) >= 32
    assert compiled == [1]
