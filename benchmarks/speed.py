"""Races hiosc_jax against PyTorch on two CPU cores.

    python benchmarks/speed.py [WORK ...]

In training, each side runs both ways that it can use two cores, and its better one counts. PyTorch:
one process of two threads, or two of one. Ours: one model on both cores, or one on each. Times are
for one model's call, so two calls side by side count as half the time each. Inference is one model
on both cores, as in `hiosc predict`. The ways take turns, so that a busy spell slows them alike.
"""

import dataclasses
import subprocess
import sys
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

CHANNELS = ("acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z")
LABELS = (
    *("walking", "jogging", "stairs", "sitting", "standing", "typing", "brushing teeth"),
    *("eating soup", "eating chips", "eating pasta", "drinking", "eating sandwich"),
    *("kicking a ball", "playing catch", "dribbling", "writing", "clapping", "folding clothes"),
)
DTE_LENGTHS = (200, 180, 160, 140, 120, 100)
ROUNDS = 7


class Work(NamedTuple):
    recipe: str
    trains: bool
    batch: int
    length: int
    calls: int  # In a round; at most what the trainer does between two looks at its clock.


WORKS = {
    "hi_oscar_step": Work("hi_oscar", True, 128, 300, 1),
    "hi_oscar_inference": Work("hi_oscar", False, 128, 300, 1),
    "share_step": Work("share_paper", True, 16, 200, 50),
    "share_decoding": Work("share_paper", False, 128, 200, 10),
    "dte_six_steps": Work("dte_paper", True, 256, 200, 8),
    "slim_dte_six_steps": Work("dte", True, 64, 200, 50),
}


def _batch(work: Work) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    windows = rng.normal(size=(work.batch, work.length, len(CHANNELS))).astype(np.float32)
    return windows, rng.integers(len(LABELS), size=work.batch).astype(np.int32)


def _tree() -> Any:
    from hiosc_jax.hierarchy import cluster_tree

    return cluster_tree(np.random.default_rng(0).normal(size=(18, 8)), np.arange(18), LABELS)


def jax_call(work: Work, models: int) -> Callable[[int], Any]:
    """So many of the product's own steps, feeding and augmentation included, or predictions.

    Two models side by side are two copies; of a time ensemble they are two ensembles, whose members
    pair up as in `hiosc train`.
    """
    import jax

    import hiosc_jax
    from hiosc_jax.data.splits import Split
    from hiosc_jax.models.network import build_network
    from hiosc_jax.training.feeds import Feed
    from hiosc_jax.training.inference import Committee
    from hiosc_jax.training.members import Member, Trained
    from hiosc_jax.training.placement import Placement
    from hiosc_jax.training.shortening import shortened
    from hiosc_jax.training.step import Learner
    from hiosc_jax.training.stepping import Stepper, can_loop, jitted_init

    jax.config.update("jax_num_cpu_devices", models)
    config = hiosc_jax.load_config(work.recipe)
    network = build_network(config, CHANNELS, len(LABELS))
    learner = Learner.from_config(config, network, work.length)
    ones, tables = np.ones(len(CHANNELS), np.float32), network.head.tables(_tree())
    numbers = np.uint32([0, 1]), *np.float32([1e-3, 0, 1e6]), np.ones(len(LABELS), np.float32), ones
    constants = {"mean": 0 * ones, "scale": ones, "tables": tables}
    lengths = map(np.int32, DTE_LENGTHS) if config.members.windows_s else [None] * models
    members = [Member(*numbers, constants | {"length": n}) for n in lengths]
    if not work.trains:
        variables = jax.jit(learner.init)(members[0]).variables
        committee = Committee(network, [Trained(variables | {"constants": members[0].constants})])
        windows = _batch(work)[0]
        return lambda count: [committee.outputs(windows) for _ in range(count)]

    placement = Placement(tuple(jax.devices()), models)
    windows, labels = _batch(work)
    feed = Feed(SimpleNamespace(values=windows), placement, "auto")
    rows, forever, calls = np.arange(work.batch), range(10**9), []
    data = {"split": Split(rows), "labels": labels, "steps_per_epoch": len(forever)}
    for first in range(0, len(members), models):
        group = [dataclasses.replace(member, **data) for member in members[first : first + models]]
        stacked, brief = (
            placement.put(jax.tree.map(lambda *x: np.stack(x), *group)),
            shortened(learner, group),
        )
        stepper = Stepper(feed, brief, group, forever, can_loop(placement, brief, stacked))
        calls.append([stepper, jitted_init(placement, brief)(stacked), stacked])

    def call(count: int) -> None:
        for _ in range(models if config.members.windows_s else 1):
            for one_call in calls:
                one_call[1] = one_call[0].advance(*one_call[1:], np.ones(models, bool), count)

    return call


def torch_call(work: Work, threads: int) -> Callable[[int], Any]:
    import torch
    import torch_twins as twins

    from hiosc_jax import load_config
    from hiosc_jax.share import END, START, label_text

    torch.set_num_threads(threads)
    if work.recipe == "hi_oscar":
        models = [twins.HiOscar(2, _tree().paths)]
    elif work.recipe == "share_paper":
        models = [twins.Share(len(CHANNELS), label_text(LABELS).sequences, START, END)]
    else:
        config = load_config(work.recipe)
        models = [twins.WideCnn(len(CHANNELS), len(LABELS), n, config) for n in DTE_LENGTHS]
    windows, labels = _batch(work)
    x, y = torch.from_numpy(windows).mT.contiguous(), torch.from_numpy(labels).long()
    if not work.trains:
        return torch.inference_mode()(lambda count: [models[0].eval()(x) for _ in range(count)])
    steps = [twins.training_step(model, amsgrad=work.recipe == "hi_oscar") for model in models]
    return lambda count: [step(x, y) for step in steps for _ in range(count)]


def _timed(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def worker(name: str, side: str, count: int) -> None:
    """Prints its first call's seconds, and then a round's mean for each line that it reads."""
    work = WORKS[name]
    call = (jax_call if side == "jax" else torch_call)(work, count)
    print(_timed(lambda: call(1)), flush=True)
    for _ in sys.stdin:
        print(_timed(lambda: call(work.calls)) / work.calls, flush=True)


class Way:
    """One way to use the cores: processes that are timed side by side."""

    def __init__(self, name: str, side: str, count: int, processes: int = 1) -> None:
        command = [sys.executable, __file__, "--worker", name, side, str(count)]
        options: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.workers = [subprocess.Popen(command, text=True, **options) for _ in range(processes)]
        self.models = count if side == "jax" else processes
        self.first_s = self._answer()

    def _answer(self) -> float:
        return float(np.mean([float(process.stdout.readline()) for process in self.workers]))

    def seconds_a_model(self) -> float:
        for process in self.workers:
            print(file=process.stdin, flush=True)
        return self._answer() / self.models

    def close(self) -> None:
        for process in self.workers:
            process.communicate()


def race(name: str) -> str:
    """A row of the table."""
    ways = [Way(name, "torch", 2), Way(name, "jax", 1)]
    if WORKS[name].trains:
        ways += [Way(name, "torch", 1, processes=2), Way(name, "jax", 2)]
    rounds = np.array([[way.seconds_a_model() for way in ways] for _ in range(ROUNDS)])
    for way in ways:
        way.close()
    medians = np.median(rounds, 0)
    theirs, ours = 2 * medians[::2].argmin(), 2 * medians[1::2].argmin() + 1
    ratios = rounds[:, theirs] / rounds[:, ours]
    cells = [", ".join(f"{1000 * seconds:.1f}" for seconds in medians[n::2]) for n in (0, 1)]
    compile_s = ways[ours].first_s - medians[ours] * ways[ours].models
    speed = f"{medians[theirs] / medians[ours]:.2f}x ({ratios.min():.2f} to {ratios.max():.2f})"
    return " | ".join([name, *cells, f"{compile_s:.1f}", speed])


def matmul_gflops() -> float:
    matrix = np.ones((3000, 3000), np.float32)
    return 2 * 3000**3 / min(_timed(lambda: matrix @ matrix) for _ in range(4)) / 1e9


def main(names: list[str]) -> None:
    print(f"Float32 matrix products: {matmul_gflops():.0f} GFLOP/s")
    print(
        "work | PyTorch ms: 2 threads, 2 processes | ours ms: 1 model, 2 models | compile s | speed"
    )
    for name in names or WORKS:
        print(race(name), flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--worker"]:
        worker(sys.argv[2], sys.argv[3], int(sys.argv[4]))
    else:
        main(sys.argv[1:])
