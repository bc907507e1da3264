"""Races hiosc_jax against PyTorch on two CPU cores.

    python benchmarks/speed.py [WORK ...]

Each side runs both ways that it can use two cores, and its better one counts. PyTorch: one process
of two threads, or two of one. Ours: one model on both cores, or one on each. Times are for one
model's call, so two calls side by side count as half the time each.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

CHANNELS = ("acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z")
LABELS = (
    *("walking", "jogging", "stairs", "sitting", "standing", "typing", "brushing teeth"),
    *("eating soup", "eating chips", "eating pasta", "drinking", "eating sandwich"),
    *("kicking a ball", "playing catch", "dribbling", "writing", "clapping", "folding clothes"),
)
DTE_LENGTHS = (200, 180, 160, 140, 120, 100)


class Work(NamedTuple):
    recipe: str
    trains: bool
    batch: int
    length: int
    calls: int


WORKS = {
    "hi_oscar_step": Work("hi_oscar", True, 128, 300, 2),
    "hi_oscar_inference": Work("hi_oscar", False, 128, 300, 3),
    "share_step": Work("share_paper", True, 16, 200, 100),
    "share_decoding": Work("share_paper", False, 128, 200, 20),
    "dte_six_steps": Work("dte_paper", True, 256, 200, 2),
    "slim_dte_six_steps": Work("dte", True, 64, 200, 30),
}


def _batch(work: Work) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    windows = rng.normal(size=(work.batch, work.length, len(CHANNELS))).astype(np.float32)
    return windows, rng.integers(len(LABELS), size=work.batch).astype(np.int32)


def _tree() -> Any:
    from hiosc_jax.hierarchy import cluster_tree

    return cluster_tree(np.random.default_rng(0).normal(size=(18, 8)), np.arange(18), LABELS)


def jax_call(work: Work, models: int) -> Callable[[], Any]:
    """The product's own step or forward pass, augmentation included, for `models` side by side."""
    import jax

    import hiosc_jax
    from hiosc_jax.models.network import build_network
    from hiosc_jax.training.members import Member
    from hiosc_jax.training.placement import Placement
    from hiosc_jax.training.step import Learner

    jax.config.update("jax_num_cpu_devices", models)
    config = hiosc_jax.load_config(work.recipe)
    network = build_network(config, CHANNELS, len(LABELS))
    learner = Learner.from_config(config, network, work.length)
    placement = Placement(tuple(jax.devices()), models)

    def stacked(arrays: Any) -> Any:
        return placement.put(jax.tree.map(lambda x: np.stack([x] * models), arrays))

    ones, tables = np.ones(len(CHANNELS), np.float32), network.head.tables(_tree())
    numbers = np.uint32([0, 1]), *np.float32([1e-3, 0, 1e6]), np.ones(len(LABELS), np.float32), ones
    constants = {"mean": 0 * ones, "scale": ones, "tables": tables}
    lengths = map(np.int32, DTE_LENGTHS) if config.members.windows_s else [None]
    members = [stacked(Member(*numbers, constants | {"length": n})) for n in lengths]
    states = list(map(placement.over_members(learner.init), members))
    windows, labels, active = stacked((*_batch(work), np.True_))
    step = placement.over_members(learner.step, donate_argnums=0)
    forward = placement.over_members(lambda *inputs: network.apply(*inputs)["logits"])

    def call() -> Any:
        if not work.trains:
            return forward(
                states[0].variables | {"constants": members[0].constants}, windows
            ).block_until_ready()
        states[:] = [
            step(*own, windows, labels, active) for own in zip(states, members, strict=True)
        ]
        return states[-1].loss_sum.block_until_ready()

    return call


def torch_call(work: Work, threads: int) -> Callable[[], Any]:
    import torch
    import torch_twins as twins

    from hiosc_jax.share import END, START, label_text

    torch.set_num_threads(threads)
    if work.recipe == "hi_oscar":
        models = [twins.HiOscar(2, _tree().paths)]
    elif work.recipe == "share_paper":
        models = [twins.Share(len(CHANNELS), label_text(LABELS).sequences, START, END)]
    else:
        size = (196, 1024) if work.recipe == "dte_paper" else (32, 64)
        models = [twins.WideCnn(len(CHANNELS), len(LABELS), n, *size) for n in DTE_LENGTHS]
    windows, labels = _batch(work)
    x, y = torch.from_numpy(windows).mT.contiguous(), torch.from_numpy(labels).long()
    if not work.trains:
        return torch.inference_mode()(lambda: models[0].eval()(x))
    steps = [twins.training_step(model, amsgrad=work.recipe == "hi_oscar") for model in models]
    return lambda: [step(x, y) for step in steps]


def _timed(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def worker(name: str, side: str, count: int) -> None:
    """Warms up, then waits for a line, so that processes are timed side by side."""
    work = WORKS[name]
    call = (jax_call if side == "jax" else torch_call)(work, count)
    first = _timed(call)
    print("ready", flush=True)
    sys.stdin.readline()
    seconds = float(np.median([_timed(call) for _ in range(work.calls)]))
    print(json.dumps([seconds, first - seconds]))


def measure(name: str, side: str, count: int, processes: int = 1) -> np.ndarray:
    """Seconds a call, and what the first call took beyond that."""
    command = [sys.executable, __file__, "--worker", name, side, str(count)]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen(command, **pipes) for _ in range(processes)]
    for process in workers:
        process.stdout.readline()
    for process in workers:
        print(file=process.stdin, flush=True)
    return np.mean([json.loads(process.communicate()[0]) for process in workers], 0)


def matmul_gflops() -> float:
    matrix = np.ones((3000, 3000), np.float32)
    return 2 * 3000**3 / min(_timed(lambda: matrix @ matrix) for _ in range(4)) / 1e9


def main(names: list[str]) -> None:
    print(f"Float32 matrix products: {matmul_gflops():.0f} GFLOP/s")
    print(
        "work | PyTorch ms: 2 threads, 2 processes | ours ms: 1 model, 2 models | compile s | speed"
    )
    for name in names or WORKS:
        theirs = measure(name, "torch", 2)[0], measure(name, "torch", 1, processes=2)[0] / 2
        (alone, compile_s), (paired, _) = measure(name, "jax", 1), measure(name, "jax", 2)
        ours = alone, paired / 2
        cells = [", ".join(f"{1000 * seconds:.1f}" for seconds in side) for side in (theirs, ours)]
        print(
            name,
            *cells,
            f"{compile_s:.1f}",
            f"{min(theirs) / min(ours):.2f}x",
            sep=" | ",
            flush=True,
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--worker"]:
        worker(sys.argv[2], sys.argv[3], int(sys.argv[4]))
    else:
        main(sys.argv[1:])
