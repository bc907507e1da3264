"""Fisher's discriminant space: the directions in which classes differ and people do not."""

import dataclasses
from typing import Annotated, ClassVar

import numpy as np
from scipy import linalg
from scipy.spatial import distance

from hiosc_jax.scoring.base import LARGEST_VALUE, Count, State
from hiosc_jax.scoring.neighbours import KNN
from hiosc_jax.scoring.scaling import ScaledScorer, class_residuals, within_class_spread

SHRINKAGE = 0.3


def discriminant_projection(
    values: np.ndarray, labels: np.ndarray, shrinkage: float = SHRINKAGE
) -> np.ndarray:
    """`[d, directions]`: whitens the spread within classes, and keeps the span of their means.

    The covariance is shrunk toward its diagonal. A single class keeps every direction.
    """
    means, residuals = class_residuals(values, labels)
    spread = within_class_spread(values, labels)
    residuals = residuals / spread
    covariance = (1 - shrinkage) / len(values) * residuals.T @ residuals
    covariance[np.diag_indices_from(covariance)] += shrinkage
    root = linalg.cholesky(covariance, lower=True)
    directions = np.eye(len(root))
    if len(means) > 1:
        white_means = linalg.solve_triangular(
            root, ((means - means.mean(0)) / spread).T, lower=True
        )
        directions = np.linalg.svd(white_means, full_matrices=False)[0][:, : len(means) - 1]
    return linalg.solve_triangular(root.T, directions) / spread[:, None]


@dataclasses.dataclass(kw_only=True)
class DiscriminantKNN(KNN):
    """The kNN distance in the discriminant space.

    It sees an unknown that lies between or beyond the known classes, even where people differ more
    than activities do. It is blind to every other direction, so fuse it with `local_knn`.

    Attributes:
        shrinkage: The diagonal's share of the within-class covariance, above 0 and at most 1.
    """

    k: Count = 15
    shrinkage: Annotated[float, lambda x: 0 < x <= 1, "above 0 and at most 1"] = SHRINKAGE

    _axes: ClassVar[dict[str, str]] = KNN._axes | {"projection": "dp", "references": "np"}

    def _fit_scaled(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        projection = discriminant_projection(values, labels, self.shrinkage)
        return {"projection": projection} | super()._fit_scaled(
            values @ projection, labels, subjects
        )

    def _score_scaled(self, values: np.ndarray) -> np.ndarray:
        return super()._score_scaled(
            (values @ self._state["projection"]).clip(-LARGEST_VALUE, LARGEST_VALUE)
        )


@dataclasses.dataclass(kw_only=True)
class DiscriminantRatio(ScaledScorer):
    """The distance to the nearest class mean in the discriminant space, over that to the next.

    It is near 1 for an unknown that is as like one known class as another, and 0 with one class.
    """

    _axes: ClassVar[dict[str, str]] = ScaledScorer._axes | {"projection": "dp", "means": "cp"}

    def _fit_scaled(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        if not np.ptp(labels):
            return {"projection": np.zeros((values.shape[1], 1)), "means": np.zeros((1, 1))}
        projection = discriminant_projection(values, labels)
        return {"projection": projection, "means": class_residuals(values @ projection, labels)[0]}

    def _score_scaled(self, values: np.ndarray) -> np.ndarray:
        projected = (values @ self._state["projection"]).clip(-LARGEST_VALUE, LARGEST_VALUE)
        nearest = np.sort(distance.cdist(projected, self._state["means"]))[:, :2]
        return nearest[:, 0] / np.maximum(nearest[:, -1], 1e-300)
