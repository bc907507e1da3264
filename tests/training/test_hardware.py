"""What can be checked of accelerators without one."""

import os
import re

import jax
import numpy as np
import pytest
from joblib import Parallel, delayed
from support import toy
from support.processes import finish, start

from hiosc_jax import OpenSetClassifier
from hiosc_jax.fitting import doctor
from hiosc_jax.launch.main import main
from hiosc_jax.training import hardware
from hiosc_jax.training.augment import Augmentation, augment
from hiosc_jax.training.inference import committee_outputs, odin_scores


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(hardware, "_PCI_DEVICES", tmp_path)
    monkeypatch.setattr(jax, "default_backend", lambda: "cpu")
    chosen = jax.config.values["jax_platforms"]
    jax.config.update("jax_platforms", None)
    yield tmp_path
    jax.config.update("jax_platforms", chosen)


def test_an_unseen_gpu_is_named_at_start_up_unless_the_cpu_was_chosen(machine, capsys, monkeypatch):
    assert not hardware.unseen_accelerator()
    (machine / "nvidia-smi").write_text("#!/bin/sh\necho 'GPU 0: Tesla T4 (UUID: GPU-1)'\n")
    (machine / "nvidia-smi").chmod(0o755)
    main(["predict", f"--model={machine}", "--data=spar", f"--out={machine}/out"])
    assert re.search(r"Tesla T4\) that JAX does not see.*jax\[cuda12\]", capsys.readouterr().err)
    with monkeypatch.context() as patch:
        patch.setenv("CUDA_VISIBLE_DEVICES", "")
        assert not hardware.unseen_accelerator()
    jax.config.update("jax_platforms", "cpu")
    assert not hardware.unseen_accelerator()


@pytest.mark.parametrize(("device", "is_tpu"), [("0x0063", True), ("0x0042", False)])
def test_a_tpu_is_told_from_googles_network_card(machine, device, is_tpu):
    (machine / "slot").mkdir()
    (machine / "slot/vendor").write_text("0x1ae0\n")
    (machine / "slot/device").write_text(f"{device}\n")
    assert ("jax[tpu]" in hardware.unseen_accelerator()) == is_tpu


def test_only_workers_give_up_preallocation(monkeypatch):
    name = "XLA_PYTHON_CLIENT_PREALLOCATE"
    monkeypatch.delenv(name, raising=False)

    def seen(estimator):
        from jax._src import xla_bridge

        return os.environ.get(name), xla_bridge.backends_are_initialized()

    hardware.share_gpu_among_workers()
    assert name not in os.environ
    with Parallel(2, idle_worker_timeout=1) as parallel:  # Its own timeout gets it new workers.
        assert parallel([delayed(seen)(OpenSetClassifier())]) == [("false", False)]


def test_predictions_and_turns_multiply_in_full_precision_on_a_tpu(monkeypatch):
    committee, windows = toy.small_model().committees[0], toy.study_windows().values[:3]
    arguments = committee.network, committee.lengths, committee.arrays
    turns = Augmentation(axis_order=True, rotation_deg=10)
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    for function in (
        lambda x: committee_outputs(*arguments, x),
        lambda x: odin_scores(*arguments, x, 10.0, 0.1),
        lambda x: augment(jax.random.key(0), x, toy.CHANNELS, turns),
    ):
        text = jax.jit(function).trace(windows).lower(lowering_platforms=("tpu",)).as_text()
        products = re.findall(r".*stablehlo\.(?:dot_general|convolution).*", text)
        assert products and all("HIGHEST" in line for line in products)


@pytest.mark.slow
def test_the_doctor_passes_a_sound_machine():
    output = finish(start("hiosc_jax.launch.main", "doctor", devices=2))
    assert "2 x cpu" in output and "OK: every way agrees" in output
    rows = re.findall(r"(?m)^([a-z -]+?) +\d+ +(\S+) +([\d,]+)$", output)
    assert {"single", "stacked", "sharded", "data-parallel"} <= {row[0] for row in rows}


def test_the_doctor_finds_members_that_got_mixed_up(monkeypatch, capsys):
    def weights(run, placement, members, steps):
        rows = steps * np.array([member.key for member in members], float)
        return rows[::-1] if placement.group_size == 4 else rows

    monkeypatch.setattr(doctor, "_weights", weights)
    monkeypatch.setattr(doctor, "_steps_a_second", lambda *_: 1)
    assert main(["doctor"]) == 1
    assert "FAILED: stacked" in capsys.readouterr().out
