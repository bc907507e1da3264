"""Dempster et al. 2020, ROCKET: random convolutional kernels and a ridge classifier."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from hiosc_jax.errors import import_extra
from hiosc_jax.scoring.scaling import usable_spread

KERNELS = 10_000
# Ridge scores lie near -1 and 1. They are no probabilities, but their order is kept.
_SHARPNESS = 4


def _transformer(windows: np.ndarray, count: int, seed: int = 0) -> Any:
    # Normalising each window, as aeon would, takes out the posture.
    module = import_extra("aeon.transformations.collection.convolution_based", "baselines")
    return module.Rocket(count, normalise=False, random_state=seed % 2**31).fit(windows[:1].mT)


class Rocket(NamedTuple):
    """It reads `raw` windows. Its `kernels` are stored, so no later aeon can draw others."""

    mean: np.ndarray
    scale: np.ndarray
    kernels: dict[str, np.ndarray]
    weights: np.ndarray
    biases: np.ndarray

    @classmethod
    def fit(cls, features: np.ndarray, labels: np.ndarray, num_classes: int, seed: int) -> "Rocket":
        from sklearn.linear_model import RidgeCV

        samples = features.reshape(-1, features.shape[-1])
        mean, scale = samples.mean(0), usable_spread(samples)
        transformer = _transformer(features, KERNELS, seed)
        found = transformer.transform(((features - mean) / scale).mT)
        centre, spread = found.mean(0), usable_spread(found)
        ridge = RidgeCV(np.logspace(-3, 3, 10))
        ridge.fit((found - centre) / spread, 2 * np.eye(num_classes)[labels] - 1)
        weights = ridge.coef_.reshape(num_classes, -1).T / spread[:, None]
        kernels = {str(n): part for n, part in enumerate(transformer.kernels)}
        return cls(mean, scale, kernels, weights, ridge.intercept_ - centre @ weights)

    def predict_proba(self, features: np.ndarray) -> np.ndarray:
        """`[n, time, channels]` to `[n, classes]`."""
        transformer = _transformer(features, 1)
        transformer.kernels = tuple(self.kernels[str(n)] for n in range(len(self.kernels)))
        found = transformer.transform(((features - self.mean) / self.scale).mT)
        return softmax(_SHARPNESS * (found @ self.weights + self.biases), axis=1)
