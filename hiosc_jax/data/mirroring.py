"""Finds out whether people wear a device in two mirrored ways, such as on either wrist."""

import numpy as np

from hiosc_jax.data.splits import balanced_sample
from hiosc_jax.data.wearing import Mirror, candidate_mirrors
from hiosc_jax.data.window_set import WindowSet

# The search compares every pair of so many windows, once for each mirror.
_SAMPLE_WINDOWS = 1000
# How much the log distance ratio must fall. Chance moves it by up to 0.003, and a mirror that
# nobody wears hides unknowns. One that some do wear usually gains over 0.01.
_LEAST_GAIN = 0.0035


def mirror_gains(windows: WindowSet, rows: np.ndarray) -> dict[Mirror, float]:
    """How much each mirror's copies help people's windows to find their class among others'."""
    rows = balanced_sample(windows, rows, _SAMPLE_WINDOWS)
    labels, subjects = windows.labels[rows], windows.subjects[rows]
    others, same_class = subjects[:, None] != subjects, labels[:, None] == labels
    usable = (others & same_class).any(1) & (others & ~same_class).any(1)
    candidates = candidate_mirrors(windows.channels)
    if not (candidates and usable.any()):
        return {}
    plain = windows.features("rich", rows).astype(np.float64)
    centre, spread = plain.mean(0), plain.std(0) + 1e-3
    queries = ((plain - centre) / spread)[usable]

    def nearest(mirror: Mirror | None) -> np.ndarray:
        """`[2, windows]`: the squared distance to another person's same class, and other class."""
        references = (windows.features("rich", rows, mirror) - centre) / spread
        squared = (queries**2).sum(1)[:, None] + (references**2).sum(1) - 2 * queries @ references.T
        masks = (others & same_class)[usable], (others & ~same_class)[usable]
        return np.stack([squared.min(1, where=mask, initial=np.inf) for mask in masks]).clip(1e-6)

    def confusion(squared: np.ndarray) -> float:
        return float(np.log(squared[0] / squared[1]).mean() / 2)

    alone = nearest(None)
    return {
        mirror: confusion(alone) - confusion(np.minimum(alone, nearest(mirror)))
        for mirror in candidates
    }


def find_mirror(windows: WindowSet, rows: np.ndarray) -> Mirror | None:
    """The channel signs of a second way of wearing the device, if `rows` show one."""
    gains = mirror_gains(windows, rows)
    best = max(gains, key=gains.__getitem__, default=None)
    return best if best is not None and gains[best] > _LEAST_GAIN else None
