"""A small synthetic study, and two recipes that fit it in moments."""

import numpy as np
import pandas as pd

from hiosc_jax.config import base_config, load_config
from hiosc_jax.data.recording import Recording

ACTIVITIES = ("walk", "run", "row", "jump")
CHANNELS = ("acc_x", "acc_y", "acc_z")
RATE_HZ = 10


def study(activities=ACTIVITIES, subjects=4, seconds=16, rate_hz=RATE_HZ):
    """A recording for each subject, named from "1", and activity. Each has its own rhythm."""
    rng, time_s = np.random.default_rng(0), np.arange(seconds * rate_hz) / rate_hz
    recordings = []
    for subject in map(str, range(1, subjects + 1)):
        for n, activity in enumerate(activities):
            values = rng.normal([0, 0, 9.8], 0.5, (len(time_s), 3))
            values[:, n % 3] += (1 + n) * np.sin(2 * np.pi * (0.5 + 0.5 * n) * time_s)
            labels, name = np.zeros(len(time_s), int), f"{subject}-{n}"
            recordings.append(
                Recording(name, time_s, values, CHANNELS, labels, (activity,), subject)
            )
    return recordings


def write_study(path, recordings):
    tables = [
        pd.DataFrame(r.values, columns=r.channels).assign(
            time=r.time_s, activity=r.activities[0], subject=r.subject, recording=r.name
        )
        for r in recordings
    ]
    pd.concat(tables).to_parquet(path, index=False)
    return path


def _recipe(recipe, settings, overrides):
    settings |= {"window_s": 2.0, "step_s": 1.0, "members.folds": 1}
    return load_config(recipe, settings | {k.replace("__", "."): v for k, v in overrides.items()})


def features_recipe(**overrides):
    """It has no network, so next to nothing compiles. `__` in a keyword is a dot."""
    return _recipe("features_knn", {"compare": ()}, overrides)


def network_recipe(**overrides):
    settings = {
        "name": "tiny",
        "encoder.name": "fcn",
        "encoder.features": (4,),
        "encoder.kernel_sizes": (3,),
        "head.name": "hierarchy",
        "train.learning_rate": 0.01,
        "train.batch_size": 8,
        "train.epochs": 2,
        "train.steps_per_epoch": 3,
        "train.patience": 0,
        "tree.source": "boyer",
        "scorer": "path_entropy + knn",
        "compare": ("max_logit",),
    }
    return _recipe(base_config(), settings, overrides)


def untimed(results):
    """Without the columns that differ from one run to the next."""
    return results.drop(columns=["training_s", "predict_ms"])
