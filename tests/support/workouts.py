"""Made-up workouts: labelled sets of the toy activities, amid rest that has no label."""

import dataclasses
import functools

import numpy as np
from scipy import ndimage
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.data.background import background_spans
from hiosc_jax.data.stretches import label_spans
from hiosc_jax.timeline.naming import naming_figures, tally

NAMES = (*toy.ACTIVITIES, "null")


def rest(seconds, rng):
    """Drifting posture, and fidgeting that has no rhythm."""
    count = round(seconds * toy.RATE_HZ)
    tilt = rng.uniform(0, 1.3) + 8 * ndimage.gaussian_filter1d(rng.normal(size=count), 30) / 5
    values = rng.uniform(0.5, 3) * ndimage.gaussian_filter1d(rng.normal(size=(count, 6)), 2, 0)
    values[:, :3] += 9.81 * np.stack([np.sin(tilt), 0 * tilt, np.cos(tilt)], 1)
    return values


def workout(
    subject, activities=toy.KNOWN * 2, skipped=(), rest_label=-1, take=0, set_s=10, rest_s=(10, 16)
):
    """The sets whose numbers are `skipped` get no label."""
    rng = np.random.default_rng([subject, take])
    parts, labels = [rest(8, rng)], [rest_label]
    for number, name in enumerate(activities):
        signal = toy.recording(name, subject, set_s, take=10 * take + number).values
        parts += [signal, rest(rng.integers(*rest_s), rng)]
        labels += [-1 if number in skipped else NAMES.index(name), rest_label]
    codes = np.repeat(labels, [len(part) for part in parts])
    time_s, name = np.arange(len(codes)) / toy.RATE_HZ, f"workout {subject}" + "'" * take
    values = np.concatenate(parts)
    return hiosc.Recording(name, time_s, values, toy.CHANNELS, codes, NAMES, str(subject))


def life(subject, seconds=120):
    rng = np.random.default_rng([subject, 99])
    values = np.concatenate([rest(12, rng) for _ in range(seconds // 12)])
    time_s = np.arange(len(values)) / toy.RATE_HZ
    return hiosc.Recording(f"life {subject}", time_s, values, toy.CHANNELS, subject=str(subject))


def unlabelled(recording):
    return dataclasses.replace(recording, labels=None, activities=())


def sets_only(recording):
    """As if the device had been switched off between the sets."""
    rows = recording.labels >= 0
    arrays = {name: getattr(recording, name)[rows] for name in ("time_s", "values", "labels")}
    return dataclasses.replace(recording, **arrays)


def study(subjects=range(6), **options):
    return [workout(subject, **options) for subject in subjects]


@functools.cache
def model():
    return hiosc.fit(study(), toy.features_config(), progress=False)


def figures(model, recordings):
    """The overall `naming_figures` of a model's bouts."""
    spans, bouts = label_spans(recordings), model.predict_bouts(recordings)
    counts = tally(bouts, spans[spans["activity"] != ""], background_spans(spans), model.classes)
    return naming_figures(counts).iloc[0]
