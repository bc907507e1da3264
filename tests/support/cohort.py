"""Made-up people who each move in their own way, and a twin of walking that only a study does."""

import dataclasses
import functools

import numpy as np
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.data.stretches import label_spans
from hiosc_jax.timeline.agreement import agreement

# Each activity's frequency, amplitudes by channel, and direction of gravity.
ACTIVITIES = {
    "walk": (1.5, (2, 1, 1.6, 0.4, 0.6, 0.2), (0.3, 0.5, 0.8)),
    "run": (3.0, (6, 2, 5, 1.2, 0.5, 1.0), (0.7, 0.2, 0.6)),
    "sit": (0.5, (0.2, 0.1, 0.3, 0.05, 0.02, 0.04), (0.9, -0.4, 0.1)),
    "row": (0.8, (1, 4, 2, 0.3, 0.2, 1.5), (-0.3, 0.8, 0.5)),
    "stairs": (1.5, (2, 1.5, 1.6, 0.4, 0.4, 0.2), (0.3, 0.5, 0.8)),
}
KNOWN, TWIN, NAMES = ("walk", "run", "sit", "row"), "stairs", tuple(ACTIVITIES)
WEARERS = range(100, 106)


def signal(activity, person, seconds, oddness):
    hertz, amplitudes, down = ACTIVITIES[activity]
    style = np.random.default_rng([person, NAMES.index("walk" if activity == TWIN else activity)])
    time_s = np.arange(round(seconds * toy.RATE_HZ)) / toy.RATE_HZ
    phases = 2 * np.pi * hertz * style.uniform(0.9, 1.1) * time_s[:, None] + np.arange(6)
    values = np.sin(phases) + 0.4 * np.sin(2 * phases + 1)
    values *= amplitudes * np.exp(oddness * style.normal(0, 0.15, 6))
    down = down + oddness * style.normal(0, 0.05, 3)
    values[:, :3] += 9.81 * down / np.linalg.norm(down)
    return values + np.random.default_rng([person, NAMES.index(activity)]).normal(
        0, 0.05, values.shape
    )


def person(number, activities=NAMES, seconds=16, oddness=1):
    activities = sorted(activities, key=lambda name: name != TWIN)[::-1]
    values = np.concatenate([signal(name, number, seconds, oddness) for name in activities])
    labels = np.repeat([NAMES.index(name) for name in activities], len(values) // len(activities))
    time_s = np.arange(len(values)) / toy.RATE_HZ
    return hiosc.Recording(f"day{number}", time_s, values, toy.CHANNELS, labels, NAMES, str(number))


def wearers(activities=NAMES, numbers=WEARERS, **options):
    return [person(number, activities, **options) for number in numbers]


def unlabelled(recordings):
    return [dataclasses.replace(one, labels=None, activities=()) for one in recordings]


def changed(recordings, matrix):
    return [dataclasses.replace(one, values=one.values @ matrix) for one in recordings]


def write(recordings, folder, subjects=True):
    folder.mkdir(exist_ok=True)
    for one in recordings:
        table = toy.table([one])[["time", *toy.CHANNELS, *["subject"] * subjects]]
        table.to_csv(folder / f"{one.name}.csv", index=False)
    return folder


CONFIG = {"members.folds": 4, "augment.mirror": False}


@functools.cache
def model():
    return hiosc.fit(wearers(KNOWN, range(12)), toy.features_config(CONFIG), progress=False)


@functools.cache
def study_model():
    return model().adapt_to_study(unlabelled(wearers()), progress=False)


def figures(some_model, recordings, known=KNOWN, **options):
    bouts = some_model.predict_bouts(recordings, **options)
    return agreement(bouts, label_spans(recordings), known, set(NAMES) - set(known))
