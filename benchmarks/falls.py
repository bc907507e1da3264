"""The scorer of `falls` under harder conditions than SisFall's own.

    python benchmarks/falls.py sisfall:PATH wisdm2019:PATH [FOLDS, such as 2,3,4]

The "wrist" is simulated: each trial is turned at random, and the arm's movement from a random
WISDM watch recording is added to it. It is no stand-in for real falls recorded at the wrist.
"""

import dataclasses
import sys

import numpy as np
from scipy.spatial.transform import Rotation

import hiosc_jax as hiosc
from hiosc_jax import Recording
from hiosc_jax.launch.runtime import start_jax

FIGURES = ["auroc", "catch_rate", "false_alarm_rate", "false_alarms_per_day"]


def two_labels(trial: Recording) -> Recording:
    names = tuple("fall" if "fall" in name else "adl" for name in trial.activities)
    return dataclasses.replace(trial, activities=names)


def brief(trial: Recording) -> Recording:
    """A fall cut down to the 2 s round its hardest impact."""
    if "fall" not in trial.activities[trial.labels[0]]:
        return trial
    peak_s = trial.time_s[np.linalg.norm(trial.values[:, :3], axis=1).argmax()]
    start_s = np.clip(peak_s - 1, 0, trial.time_s[-1] - 2)
    kept = (trial.time_s >= start_s) & (trial.time_s <= start_s + 2)
    time_s = trial.time_s[kept] - trial.time_s[kept][0]
    return dataclasses.replace(
        trial, time_s=time_s, values=trial.values[kept], labels=trial.labels[kept]
    )


def on_wrist(trial: Recording, arms: list[Recording], rng: np.random.Generator) -> Recording:
    arm = arms[rng.integers(len(arms))]
    time_s = (trial.time_s + rng.uniform(5, 60)) % arm.time_s[-1]
    added = np.stack([np.interp(time_s, arm.time_s, np.nan_to_num(v)) for v in arm.values.T], 1)
    turn = np.kron(np.eye(2), Rotation.from_rotvec(rng.normal(0, 0.7, 3)).as_matrix())
    values = trial.values @ turn + 0.6 * (added - added.mean(0))
    return dataclasses.replace(trial, values=values.astype(np.float32))


def main(sisfall: str, wisdm: str, folds: str | None = None) -> None:
    start_jax()
    trials, arms, rng = hiosc.read(sisfall), hiosc.read(wisdm), np.random.default_rng(0)
    config = hiosc.load_config("falls", {"encoder.name": "none", "compare": ()})
    for name, recordings in {
        "as recorded": trials,
        "labelled adl and fall": [two_labels(trial) for trial in trials],
        "falls of 2 s": [brief(trial) for trial in trials],
        "simulated wrist": [on_wrist(trial, arms, rng) for trial in trials],
    }.items():
        results = hiosc.evaluate(recordings, config, folds="subjects", only_folds=folds)
        figures = results[FIGURES].agg(["mean", "std"]).round(3)
        print(name, figures.to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
