"""Fazli et al. 2021, HHAR-net: hierarchical human activity recognition."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fclusterdata
from scipy.special import softmax

from hiosc_jax.scoring.scaling import class_residuals, usable_spread

_HIDDEN = (256, 512, 128)
Perceptron = dict[str, np.ndarray]


def _fitted(features: np.ndarray, labels: np.ndarray, seed: int) -> Perceptron:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network = MLPClassifier(_HIDDEN, random_state=seed).fit(features, labels)
    layers = zip(network.coefs_, network.intercepts_, strict=True)
    return {str(n): np.vstack(layer) for n, layer in enumerate(layers)} | {
        "classes": network.classes_
    }


def _probs(network: Perceptron, values: np.ndarray) -> np.ndarray:
    for n in range(len(network) - 1):
        values = (values.clip(0) if n else values) @ network[str(n)][:-1] + network[str(n)][-1]
    if values.shape[1] == 1:  # For two classes or one, there is only the second's logit.
        values = np.hstack([0 * values, values])[:, : len(network["classes"])]
    return softmax(values, axis=1)


class HharNet(NamedTuple):
    """One perceptron picks a group of activities, and that group's own picks the activity.

    The paper names its two groups, still and moving. Here they are Ward's clusters of the classes.
    """

    mean: np.ndarray
    scale: np.ndarray
    num_classes: np.ndarray
    router: Perceptron
    experts: dict[str, Perceptron]

    @classmethod
    def fit(
        cls, features: np.ndarray, labels: np.ndarray, num_classes: int, seed: int
    ) -> "HharNet":
        mean, scale = features.mean(0), usable_spread(features)
        values = ((features - mean) / scale).astype(np.float32)
        means, places = (
            class_residuals(values, labels)[0],
            np.unique(labels, return_inverse=True)[1],
        )
        groups = (
            fclusterdata(means, 2, "maxclust", method="ward")[places] if len(means) > 1 else places
        )
        experts = {
            str(group): _fitted(values[groups == group], labels[groups == group], seed)
            for group in np.unique(groups)
        }
        return cls(mean, scale, np.array(num_classes), _fitted(values, groups, seed), experts)

    def predict_proba(self, features: np.ndarray) -> np.ndarray:
        """`[n, features]` to `[n, classes]`."""
        values = (features - self.mean) / self.scale
        groups = self.router["classes"][_probs(self.router, values).argmax(1)]
        probs = np.zeros((len(values), int(self.num_classes)))
        for group, expert in self.experts.items():
            probs[:, expert["classes"]] = _probs(expert, values) * (groups == int(group))[:, None]
        return probs
