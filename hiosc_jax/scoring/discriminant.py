"""Fisher's discriminant space: the directions in which classes differ and people do not."""

import dataclasses
from typing import Annotated, ClassVar

import numpy as np
from scipy.spatial import distance

from hiosc_jax.scoring.base import LARGEST_VALUE, Count, State
from hiosc_jax.scoring.neighbours import KNN
from hiosc_jax.scoring.scaling import ScaledScorer, class_residuals
from hiosc_jax.scoring.whitening import SHRINKAGE, discriminant_projection


def _projection(
    values: np.ndarray, labels: np.ndarray, projected: bool, shrinkage: float
) -> np.ndarray:
    if projected:
        return np.eye(values.shape[1])
    return discriminant_projection(values, labels, shrinkage)


@dataclasses.dataclass(kw_only=True)
class DiscriminantKNN(KNN):
    """The kNN distance in the discriminant space.

    It sees an unknown that lies between or beyond the known classes, even where people differ more
    than activities do. It is blind to every other direction, so fuse it with `local_knn`.

    Attributes:
        shrinkage: The diagonal's share of the within-class covariance, above 0 and at most 1.
        projected: The values are in such a space already, as when several scorers share one.
    """

    k: Count = 15
    shrinkage: Annotated[float, lambda x: 0 < x <= 1, "above 0 and at most 1"] = SHRINKAGE
    projected: bool = False

    _axes: ClassVar[dict[str, str]] = KNN._axes | {"projection": "dp", "references": "np"}

    def _fit_scaled(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        projection = _projection(values, labels, self.projected, self.shrinkage)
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

    Attributes:
        projected: As for `DiscriminantKNN`.
    """

    projected: bool = False

    _axes: ClassVar[dict[str, str]] = ScaledScorer._axes | {"projection": "dp", "means": "cp"}

    def _fit_scaled(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        if not np.ptp(labels):
            return {"projection": np.zeros((values.shape[1], 1)), "means": np.zeros((1, 1))}
        projection = _projection(values, labels, self.projected, SHRINKAGE)
        return {"projection": projection, "means": class_residuals(values @ projection, labels)[0]}

    def _score_scaled(self, values: np.ndarray) -> np.ndarray:
        projected = (values @ self._state["projection"]).clip(-LARGEST_VALUE, LARGEST_VALUE)
        nearest = np.sort(distance.cdist(projected, self._state["means"]))[:, :2]
        return nearest[:, 0] / np.maximum(nearest[:, -1], 1e-300)
