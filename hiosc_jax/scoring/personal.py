"""Distances to a wearer's own examples, in a space where one person's repeats lie close."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import distance

from hiosc_jax.scoring.scaling import usable_spread, within_class_spread
from hiosc_jax.scoring.whitening import discriminant_projection

# The space keeps so many directions, in which people and classes differ most.
_DIMENSIONS = 40
# Of the distances in the rich features and in the levels.
_VIEW_WEIGHTS = np.array([1, 0.4]) / 1.4


class Space(NamedTuple):
    """Two views of a window: its `rich` features projected, and its `levels` scaled.

    Attributes:
      projection: `[rich features, dimensions]`, or `[rich features]` to scale each alone.
      level_scale: `[levels]`.
    """

    projection: np.ndarray
    level_scale: np.ndarray

    @classmethod
    def fit(cls, rich: np.ndarray, levels: np.ndarray, cells: np.ndarray) -> "Space":
        """The discriminant space of `cells`, each one person's windows of one class.

        That of the classes would not do: it drops the directions in which people differ, and new
        activities differ along those as well.
        """
        if len(np.unique(cells)) > _DIMENSIONS / 4:
            projection = discriminant_projection(rich, cells)[:, :_DIMENSIONS]
        else:  # A few cells span too little to tell a new activity by.
            projection = 1 / within_class_spread(rich, cells)
        return cls(projection.astype(np.float32), within_class_spread(levels, cells))

    @classmethod
    def plain(cls, rich_scale: np.ndarray, levels: np.ndarray) -> "Space":
        """For a model that stored only its features' spread; `levels` are the wearer's."""
        return cls(1 / rich_scale, np.full(levels.shape[1], usable_spread(levels).mean()))

    @property
    def dimensions(self) -> int:
        """The length of a place."""
        return self.projection.shape[-1] + len(self.level_scale)

    def place(self, features: Callable[[str], np.ndarray]) -> np.ndarray:
        """`[n, dimensions]`, for the windows whose `features` of each kind are given."""
        rich = features("rich").astype(np.float64)
        projected = rich @ self.projection if self.projection.ndim == 2 else rich * self.projection
        return np.hstack([projected, features("levels") / self.level_scale])

    def log_distances(self, places: np.ndarray, examples: np.ndarray) -> np.ndarray:
        """`[n, examples, 2]`, in each view."""
        border = -len(self.level_scale)
        views = (slice(None, border), slice(border, None))
        return np.log(
            np.stack([distance.cdist(places[:, v], examples[:, v]) for v in views], -1) + 1e-3
        )


class Metric(NamedTuple):
    """Distances in a `space`, in standard deviations from what is usual for one person's repeats.

    Attributes:
      usual: `[2, views]`, the mean and standard deviation of those log distances.
    """

    space: Space
    usual: np.ndarray

    def standardised(self, log_distances: np.ndarray) -> np.ndarray:
        """`[..., views]` to `[...]`."""
        return (log_distances - self.usual[0]) / self.usual[1] @ _VIEW_WEIGHTS
