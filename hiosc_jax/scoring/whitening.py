"""Whitening, and the spaces that it gives: the directions in which groups of windows differ."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from hiosc_jax.scoring.scaling import class_residuals, within_class_spread

# The scatter within groups is drawn towards its diagonal by this share.
SHRINKAGE = 0.3


def whitener(residuals: np.ndarray, added_variance: float, weight: float = 1.0) -> np.ndarray:
    """The upper-triangular `[d, d]` that whitens `weight * covariance + added_variance * I`."""
    covariance = residuals.T @ residuals * (weight / len(residuals))
    covariance[np.diag_indices_from(covariance)] += added_variance
    return linalg.lapack.dtrtri(linalg.cholesky(covariance))[0]


def discriminant_projection(
    values: np.ndarray, groups: np.ndarray, shrinkage: float = SHRINKAGE
) -> np.ndarray:
    """`[d, directions]`: whitens the scatter within groups, and keeps the span of their means.

    The directions in which the means differ most come first. A single group keeps every direction.
    """
    means, residuals = class_residuals(values, groups)
    spread = within_class_spread(values, groups)
    projection = whitener(residuals / spread, shrinkage, 1 - shrinkage) / spread[:, None]
    if len(means) == 1:
        return projection
    white_means = (means - means.mean(0)) @ projection
    directions = np.linalg.svd(white_means, full_matrices=False)[2][: len(means) - 1]
    return projection @ directions.T


class Projection(NamedTuple):
    """Into a discriminant space, whose origin is the `centre` of the values."""

    centre: np.ndarray
    matrix: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, groups: np.ndarray) -> "Projection":
        return cls(values.mean(0, np.float64), discriminant_projection(values, groups))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) @ self.matrix
