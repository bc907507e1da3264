"""However a sweep is spread or interrupted, each run equals that run alone."""

import contextlib
import os
import re
import signal
import socket
import subprocess

import jax
import numpy as np
import pandas as pd
import pytest
from support.processes import ROOT, finish, start
from support.study import network_recipe, study, write_study
from support.sweep_process import PROTOCOL

from hiosc_jax.evaluation import evaluate, load_evaluation, running, sweep


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    scores = {}
    for unknown in ("row", "run"):
        for seed in (0, 1):
            out = tmp_path_factory.mktemp("alone")
            evaluate(study(), network_recipe(), out=out, unknown=unknown, seeds=[seed])
            scores[unknown, seed] = load_evaluation(out).scores().unknown_score
    assert not np.allclose(scores["row", 0], scores["row", 1], atol=0.01)
    return scores


def assert_equals_alone(folder, alone):
    for _, scores in load_evaluation(folder).scores().groupby("config"):
        for (unknown, seed), expected in alone.items():
            own = scores[(scores.unknown == unknown) & (scores.seed == seed)]
            np.testing.assert_allclose(own.unknown_score, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("members_per_device", [1, 2])
def test_on_one_device(alone, tmp_path, members_per_device):
    recipe = network_recipe(compute__members_per_device=members_per_device)
    evaluate(study(), recipe, out=tmp_path, **PROTOCOL)
    assert_equals_alone(tmp_path, alone)


@pytest.mark.slow
def test_on_four_devices_and_more_runs_compile_nothing_more(alone, tmp_path):
    output = finish(start("support.sweep_process", "on_four_devices", tmp_path, devices=4))
    after_four_runs, after_24_more = map(int, re.findall(r"(?m)^(\d+) (\d+)$", output)[0])
    assert 0 < after_four_runs == after_24_more
    assert_equals_alone(tmp_path / "sharded", alone)
    assert_equals_alone(tmp_path / "vmapped", alone)


@pytest.mark.slow
def test_a_killed_sweep_resumes_within_a_run(alone, tmp_path, caplog, monkeypatch):
    finish(start("support.sweep_process", "killed_in_the_second_run", tmp_path), -signal.SIGKILL)
    assert len(load_evaluation(tmp_path).records) == 1
    caplog.set_level("INFO", "hiosc_jax")
    one_device = jax.local_devices()[:1]
    monkeypatch.setattr(jax, "local_devices", lambda *_, **__: one_device)
    evaluate(study(), network_recipe(), out=tmp_path, **PROTOCOL)
    assert "1 of them are already finished" in caplog.text and "from step 4" in caplog.text
    assert_equals_alone(tmp_path, alone)
    assert not (tmp_path / "checkpoints").exists()


@pytest.mark.slow
def test_two_hosts_finish_what_one_began(alone, tmp_path, monkeypatch):
    data, out = write_study(tmp_path / "study.parquet", study()), tmp_path / "out"
    recipe = tmp_path / "tiny.py"
    recipe.write_text("from support.study import network_recipe as get_config")
    run_share = running._run_share

    def interrupted(pending, *arguments):
        run_share(pending[:1], *arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "_run_share", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sweep(data, recipe, out=out, grid={"compute.parallel": ["members", "data"]}, **PROTOCOL)
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    command = ["hiosc_jax.launch.main", "sweep", f"--data={data}", f"--out={out}"]
    command += [f"--config={recipe}", "--grid=compute.parallel=members,data", "--seeds=2"]
    command += ["--protocol=leave_one_out", "--unknown=row,run"]
    command += [f"--coordinator=127.0.0.1:{port}", "--hosts=2"]
    hosts = [start(*command, f"--host={host}") for host in range(2)]
    try:
        first, second = map(finish, hosts)
    finally:
        for host in hosts:
            host.kill()
    # Both train the four data-parallel runs, and they share out the other three.
    assert "5/5" in first and "6/6" in second
    assert_equals_alone(out, alone)
    assert len(pd.read_csv(out / "results.csv")) == 16 and (out / "report.html").exists()


STAND_INS = {
    "hiosc": 'printf "%s\\n" "$@" > "$(mktemp "$CALLS/XXXXXX")"; '
    'echo swept; exec sleep "${LASTS:-0}"',
    "scontrol": "printf 'first\\nsecond\\n'",
    "srun": 'shift; for n in 0 1; do SLURM_PROCID=$n "$@"; done',
    "gcloud": 'if [ "$4" = describe ]; then echo "first;second"; '
    'else export HOME="$CALLS.${7#--worker=}"; mkdir -p "$HOME"; '
    'eval "set -- ${8#--command=}"; bash -c "$3"; fi',
}


def stand_ins(tmp_path):
    (tmp_path / "calls").mkdir()
    for name, body in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    settings = {"PATH": f"{tmp_path}:/usr/bin:/bin", "CALLS": str(tmp_path / "calls")}
    settings |= {"SLURM_JOB_NODELIST": "any", "SLURM_JOB_NUM_NODES": "2", "HIOSC_PORT": "7"}
    return settings


@pytest.mark.parametrize("script", [["sweep.sbatch"], ["sweep_tpu.sh", "name", "zone"]])
def test_cluster_scripts_number_the_hosts_and_keep_flags_whole(script, tmp_path):
    settings = stand_ins(tmp_path)
    flag = "--unknown=fall *,it's $HOME"
    command = ["bash", ROOT / "launch" / script[0], *script[1:], flag]
    subprocess.run(command, env=settings, check=True)
    if script[1:]:
        subprocess.run([*command[:-1], "follow"], env=settings, check=True)
    calls = sorted(sorted(path.read_text().splitlines()) for path in tmp_path.glob("calls/*"))
    assert calls == [
        ["--coordinator=first:7", f"--host={host}", "--hosts=2", flag, "sweep"] for host in (0, 1)
    ]


def test_a_tpu_sweep_outlives_its_connections_and_can_be_followed_and_stopped(tmp_path):
    settings = stand_ins(tmp_path) | {"LASTS": "60"}
    script = ["bash", ROOT / "launch/sweep_tpu.sh", "name", "zone"]
    starting = subprocess.Popen([*script, "--data=D"], env=settings, start_new_session=True)
    assert starting.wait(20) == 0
    with contextlib.suppress(ProcessLookupError):  # Nothing of it is left to hang up on.
        os.killpg(starting.pid, signal.SIGHUP)
    following = subprocess.Popen([*script, "follow"], env=settings, stdout=subprocess.PIPE)
    assert [following.stdout.readline() for _ in range(2)] == [b"swept\n"] * 2
    again = subprocess.run([*script, "--data=D"], env=settings, capture_output=True, check=False)
    assert again.returncode == 1 and b"runs a sweep already" in again.stderr
    subprocess.run([*script, "stop"], env=settings, check=True)
    following.communicate(timeout=20)
