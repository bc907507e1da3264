"""Times a sweep of `posthoc_cnn` runs on `spar` against PyTorch, end to end, from a cold start.

    python benchmarks/sweep_speed.py [--seeds=4] [--steps=1000] [--rounds=3] [--ours_only]

There are 8 runs a seed: 4 unknown activities by 2 subject folds. Both sides read and window the
data, take the same steps, and fit and score the recipe's six scorers. Ours also compiles, writes
checkpoints and makes its report. The sides take turns, and each one's median counts.
"""

import argparse
import functools
import itertools
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

UNKNOWN = ("ABD", "ER", "PEN", "ROW")
FOLDS = (0, 1)
SPAR_HZ = 50


def torch_runs(options: argparse.Namespace) -> None:
    import torch
    from torch_twins import PosthocCnn, training_step

    import hiosc_jax as hiosc
    from hiosc_jax.evaluation.metrics import detection_metrics

    worker, workers = options.worker
    torch.set_num_threads(2 // workers)
    config = hiosc.load_config("posthoc_cnn")
    recordings, length = hiosc.read("spar"), round(config.window_s * SPAR_HZ)
    parts = [torch.from_numpy(r.values).unfold(0, length, length // 2) for r in recordings]
    facts = [(r.activities[0], r.subject) for r in recordings]
    names, people = np.repeat(facts, [len(part) for part in parts], 0).T
    x, fold_of = torch.cat(parts), (people.astype(int) - 1) % 5
    runs = list(itertools.product(UNKNOWN, FOLDS, range(options.seeds)))
    for unknown, fold, seed in runs[worker::workers]:
        torch.manual_seed(seed)
        known, test, held_out = names != unknown, fold_of == fold, fold_of == fold + 1
        train = known & ~test & ~held_out
        labels = np.unique(names[train], return_inverse=True)[1]
        inputs, targets = x[train], torch.from_numpy(labels)
        model = PosthocCnn(x.shape[1], labels.max() + 1)
        step = training_step(model)
        for rows in torch.randint(len(inputs), (options.steps, config.train.batch_size)):
            step(inputs[rows], targets[rows])
        with torch.inference_mode():
            logits = model.eval()(x).numpy()
        for name in config.compare:
            scorer = hiosc.scoring.make_scorer(name).fit(logits[train], labels)
            scores = scorer.score(logits[test])
            hiosc.scoring.p_values(scores, scorer.score(logits[known & held_out]))
            detection_metrics(scores[known[test]], scores[~known[test]])
    assert "jax" not in sys.modules, "The twin must not pay for importing JAX."


def timed(commands: list[list[str]], environment: dict[str, str]) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen(c, env=os.environ | environment, **quiet) for c in commands]
    peak_kb = 0
    for process in processes:
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"Failed: {' '.join(process.args)}")
        peak_kb += usage.ru_maxrss
    return time.perf_counter() - start, peak_kb / 1024


def time_ours(options: argparse.Namespace) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        sweep = [
            *("hiosc", "sweep", "--config=posthoc_cnn", "--data=spar", f"--out={folder}/sweep"),
            *("--protocol=leave_one_out", f"--unknown={','.join(UNKNOWN)}", "--folds=5"),
            *(f"--only_folds={','.join(map(str, FOLDS))}", f"--seeds={options.seeds}"),
            *("--config.train.epochs=1", f"--config.train.steps_per_epoch={options.steps}"),
            "--config.train.patience=0",
        ]
        return timed([sweep], {"XDG_CACHE_HOME": folder})


def time_torch(options: argparse.Namespace, workers: int) -> tuple[float, float]:
    commands = [
        [sys.executable, *sys.argv, "--worker", str(n), str(workers)] for n in range(workers)
    ]
    return timed(commands, {"OMP_NUM_THREADS": str(2 // workers)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--ours_only", action="store_true")
    parser.add_argument("--worker", type=int, nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        torch_runs(options)
        return
    print(f"{len(UNKNOWN) * len(FOLDS) * options.seeds} runs of {options.steps} steps")
    sides = {"Ours": time_ours}
    for workers in () if options.ours_only else (2, 1):
        sides[f"PyTorch in {workers} process(es)"] = functools.partial(time_torch, workers=workers)
    seconds: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(options.rounds):
        for name, side in sides.items():
            taken, megabytes = side(options)
            seconds[name].append(taken)
            print(f"{name}: {taken:.1f} s, {megabytes:.0f} MB", flush=True)
        theirs = sorted(list(sides)[1:], key=seconds.__getitem__)
        sides = {
            name: sides[name] for name in ("Ours", *theirs[:1])
        }  # Only its better way goes on.
    ours, *theirs = (np.median(seconds[name]) for name in sides)
    print(f"Medians: ours {ours:.1f} s", *(f"PyTorch {t:.1f} s, {t / ours:.2f}x" for t in theirs))


if __name__ == "__main__":
    main()
