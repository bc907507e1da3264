"""A job that gets SIGTERM saves where it is, exits, and resumes to the same results."""

import re
import signal
import socket
import time

import numpy as np
import pytest
from support import bucket
from support.processes import finish, start
from support.study import network_recipe, study, write_study

from hiosc_jax.evaluation import evaluate, load_evaluation

# Once a run has trained a little, it leaves a mark and dawdles, as a long training would.
RECIPE = """
import os, pathlib
from hiosc_jax.training import loop, preemption, stepping
from support.study import network_recipe

if os.environ.get("DAWDLE") and loop._JOINT_STRETCH != 2:
    loop._JOINT_STRETCH, advance = 2, stepping.Stepper.advance

    def dawdling(self, *arguments):
        state = advance(self, *arguments)
        if preemption._unsaved.locked():
            pathlib.Path(os.environ["DAWDLE"], f"training{os.getpid()}").touch()
            preemption._notice.wait(100)
        return state

    stepping.Stepper.advance = dawdling


def get_config():
    return network_recipe(train__checkpoint_s=1e6)
"""


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    out = tmp_path_factory.mktemp("whole")
    evaluate(study(), network_recipe(), out=out, unknown="row", seeds=2)
    return load_evaluation(out).scores().unknown_score


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "parallel", "in_bucket"),
    [(1, "members", False), (2, "members", True), (2, "data", False)],
)
def test_one_signal_stops_every_host(
    count, parallel, in_bucket, uninterrupted, tmp_path, monkeypatch
):
    data, out = write_study(tmp_path / "study.parquet", study()), tmp_path / "out"
    out = "gs://bucket/out" if in_bucket else out
    (tmp_path / "tiny.py").write_text(RECIPE)
    bucket.install(tmp_path, monkeypatch.setattr)
    command = ["support.bucket", tmp_path, "sweep", f"--data={data}", f"--out={out}", "--seeds=2"]
    command += [f"--config={tmp_path}/tiny.py", f"--config.compute.parallel={parallel}"]
    command += ["--unknown=row"]

    def run(then):
        with socket.create_server(("127.0.0.1", 0)) as unused:
            joining = [f"--coordinator=127.0.0.1:{unused.getsockname()[1]}", f"--hosts={count}"]
        flags = [[*joining, f"--host={n}"] for n in range(count)] if count > 1 else [[]]
        hosts = [start(*command, *host_flags) for host_flags in flags]
        try:
            return then(hosts)
        finally:
            for host in hosts:
                host.kill()

    def interrupt(hosts):
        while len(list(tmp_path.glob("training*"))) < count and hosts[0].poll() is None:
            time.sleep(0.05)
        # A dropped connection sends SIGHUP.
        hosts[-1].send_signal(signal.SIGHUP if in_bucket else signal.SIGTERM)
        return [finish(host, 143) for host in hosts]

    with monkeypatch.context() as patch:
        patch.setenv("DAWDLE", str(tmp_path))
        assert all("the same command resumes" in output for output in run(interrupt))
    for output in run(lambda hosts: [finish(host) for host in hosts]):
        assert re.search(r"Resuming from step [1-5] ", output), output
    found = load_evaluation(out).scores().unknown_score
    np.testing.assert_allclose(found, uninterrupted, rtol=1e-3, atol=1e-3)
