"""A small made-up study whose activities differ in rhythm and posture, and a recipe to match."""

import functools

import numpy as np
import pandas as pd

import hiosc_jax as hiosc
from hiosc_jax.fitting.windowing import prepare_windows

CHANNELS = ("acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z")
RATE_HZ = 20.0
# Each activity's frequency, amplitude and tilt.
ACTIVITIES = {
    "walk": (1.5, 2, 0.0),
    "run": (3.0, 6, 0.2),
    "sit": (0.5, 0.2, 1.2),
    "jump": (6.0, 12, 2.5),
}
KNOWN = ("walk", "run", "sit")


def recording(activity, subject, seconds=30, rate_hz=RATE_HZ, take=0):
    rng = np.random.default_rng([list(ACTIVITIES).index(activity), int(subject), take])
    hertz, amplitude, tilt = ACTIVITIES[activity]
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    wave = np.sin(2 * np.pi * hertz * rng.uniform(0.97, 1.03) * time_s[:, None] + np.arange(6))
    values = amplitude * wave * [1, 0.5, 0.8, 0.2, 0.3, 0.1] + rng.normal(0, 0.1, wave.shape)
    values[:, :3] += 9.81 * np.array([np.sin(tilt), 0, np.cos(tilt)])
    labels = np.zeros(len(time_s), int)
    name = f"{activity}{subject}" + "'" * take
    return hiosc.Recording(name, time_s, values, CHANNELS, labels, (activity,), str(subject))


def study(subjects=range(4), activities=KNOWN, **options):
    return [recording(a, subject, **options) for subject in subjects for a in activities]


def table(recordings):
    return pd.concat(
        pd.DataFrame(r.values, columns=r.channels).assign(
            time=r.time_s, activity=r.activities[0], subject=r.subject, recording=r.name
        )
        for r in recordings
    )


SMALL = {
    "window_s": 2.0,
    "encoder.features": (8, 8),
    "members.folds": 2,
    "train.batch_size": 16,
    "train.epochs": 3,
    "train.steps_per_epoch": 20,
    "train.learning_rate": 0.02,
}
NO_NETWORK = {"window_s": 2.0, "encoder.name": "none", "scorer": "knn:rich", "members.folds": 2}


def small_config(overrides=None):
    return hiosc.load_config("default", {**SMALL, **(overrides or {})})


def features_config(overrides=None):
    return hiosc.load_config("default", {**NO_NETWORK, **(overrides or {})})


def as_flags(overrides):
    return [f"--config.{key}={value}" for key, value in overrides.items()]


@functools.cache
def small_model():
    return hiosc.fit(study(), small_config(), progress=False)


@functools.cache
def study_windows():
    return prepare_windows(study(), small_config())


def day(script, subject=10, name="day", take=0, rate_hz=RATE_HZ):
    """One uncut recording from (activity, seconds) pairs; the activity None is a gap."""
    names = tuple(ACTIVITIES)
    parts = [
        recording(a or "sit", subject, s, rate_hz, take + n) for n, (a, s) in enumerate(script)
    ]
    codes = [-1 if a is None else names.index(a) for a, _ in script]
    labels = np.repeat(codes, [len(part.time_s) for part in parts])
    values = np.where(labels[:, None] < 0, np.nan, np.concatenate([p.values for p in parts]))
    time_s = np.arange(len(labels)) / rate_hz
    return hiosc.Recording(name, time_s, values, CHANNELS, labels, names, str(subject))


@functools.cache
def features_model():
    """The default's terms on engineered features, without its networks."""
    scorer = "discriminant_knn:rich + local_knn:rhythm + local_knn:levels"
    config = features_config({"scorer": scorer, "members.folds": 4})
    return hiosc.fit(study(range(8), seconds=20), config, progress=False)
