"""Classifiers on engineered features, stored as plain arrays so that no model needs pickle."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from hiosc_jax.scoring.base import row_chunks
from hiosc_jax.scoring.baselines.boosting import Boosting
from hiosc_jax.scoring.baselines.hhar_net import HharNet
from hiosc_jax.scoring.baselines.rocket import Rocket
from hiosc_jax.scoring.scaling import class_residuals, usable_spread
from hiosc_jax.scoring.search import NeighbourIndex
from hiosc_jax.scoring.whitening import discriminant_projection

_TREES = 100
_NEIGHBOURS = 5
# Gaussian likelihoods over hundreds of dependent features are far too sure of themselves.
_TEMPERATURE = 8


class Forest(NamedTuple):
    """Decision trees with all their nodes in one table. A leaf's children are the leaf itself.

    Attributes:
      roots: `[trees]` node numbers.
      children: `[nodes, 2]`, where to go when a feature is at most, or above, its threshold.
      leaf_rows: `[nodes]`, each leaf's row of `leaf_probs` `[distinct leaves, classes]`.
    """

    roots: np.ndarray
    children: np.ndarray
    features: np.ndarray
    thresholds: np.ndarray
    leaf_rows: np.ndarray
    leaf_probs: np.ndarray

    @classmethod
    def fit(cls, features: np.ndarray, labels: np.ndarray, num_classes: int, seed: int) -> "Forest":
        """A random forest of 100 trees."""
        from sklearn.ensemble import RandomForestClassifier  # Slow, and prediction does without it.

        forest = RandomForestClassifier(_TREES, random_state=seed, n_jobs=-1).fit(features, labels)
        trees = [estimator.tree_ for estimator in forest.estimators_]
        roots = np.cumsum([0, *[tree.node_count for tree in trees]])[:-1]
        local = np.concatenate([np.stack([t.children_left, t.children_right], 1) for t in trees])
        is_leaf = local[:, 0] < 0
        offsets = np.repeat(roots, [tree.node_count for tree in trees])[:, None]
        children = np.where(is_leaf[:, None], np.arange(len(local))[:, None], local + offsets)
        probs = np.zeros((is_leaf.sum(), num_classes), np.float32)
        probs[:, forest.classes_] = np.concatenate([tree.value[:, 0] for tree in trees])[is_leaf]
        # Most leaves are pure, so few rows are distinct.
        as_bytes = probs.view(np.dtype((np.void, probs.strides[0]))).ravel()
        _, firsts, rows = np.unique(as_bytes, return_index=True, return_inverse=True)
        leaf_rows = np.zeros(len(local), np.int32)
        leaf_rows[is_leaf] = rows
        return cls(
            roots=roots.astype(np.int32),
            children=children.astype(np.int32),
            features=np.concatenate([tree.feature for tree in trees]).clip(0).astype(np.int32),
            thresholds=np.concatenate([tree.threshold for tree in trees]),
            leaf_rows=leaf_rows,
            leaf_probs=probs[firsts],
        )

    def predict_proba(self, features: np.ndarray) -> np.ndarray:
        """`[n, features]` to `[n, classes]`."""
        probs = np.empty((len(features), self.leaf_probs.shape[1]))
        for chunk in row_chunks(len(features), len(self.roots) * probs.shape[1]):
            values = features[chunk].astype(np.float32)
            nodes, before = np.tile(self.roots, (len(values), 1)), None
            while before is None or (nodes != before).any():
                above = np.take_along_axis(values, self.features[nodes], 1) > self.thresholds[nodes]
                nodes, before = self.children[nodes, above.astype(int)], nodes
            probs[chunk] = self.leaf_probs[self.leaf_rows[nodes]].mean(1, np.float64)
        return probs


class Neighbours(NamedTuple):
    """A vote among the five nearest references, on standardised features."""

    mean: np.ndarray
    scale: np.ndarray
    references: np.ndarray
    votes: np.ndarray

    @classmethod
    def fit(
        cls, features: np.ndarray, labels: np.ndarray, num_classes: int, seed: int
    ) -> "Neighbours":
        mean, scale = features.mean(0, np.float64), usable_spread(features)
        references = ((features - mean) / scale).astype(np.float32)
        return cls(mean, scale, references, np.eye(num_classes, dtype=bool)[labels])

    def predict_proba(self, features: np.ndarray) -> np.ndarray:
        """`[n, features]` to `[n, classes]`."""
        queries = (features - self.mean) / self.scale
        return self.votes[NeighbourIndex(self.references).nearest(queries, _NEIGHBOURS)[1]].mean(1)


class RawNeighbours(Neighbours):
    """`Neighbours` on the features as they are, which suits embeddings."""

    @classmethod
    def fit(
        cls, features: np.ndarray, labels: np.ndarray, num_classes: int, seed: int
    ) -> "RawNeighbours":
        votes = np.eye(num_classes, dtype=bool)[labels]
        return cls(np.zeros(1), np.ones(1), features.astype(np.float32), votes)


class Discriminant(NamedTuple):
    """Linear discriminant analysis with equal priors; `weights` is `[features, classes]`."""

    weights: np.ndarray
    biases: np.ndarray

    @classmethod
    def fit(
        cls, features: np.ndarray, labels: np.ndarray, num_classes: int, seed: int
    ) -> "Discriminant":
        return cls.in_space(
            discriminant_projection(features, labels), features, labels, num_classes
        )

    @classmethod
    def in_space(
        cls, projection: np.ndarray, features: np.ndarray, labels: np.ndarray, num_classes: int
    ) -> "Discriminant":
        """`fit`, given the features' `discriminant_projection`."""
        means = class_residuals(features @ projection, labels)[0]
        weights, biases = np.zeros((len(projection), num_classes)), np.full(num_classes, -np.inf)
        weights[:, np.unique(labels)] = projection @ means.T
        biases[np.unique(labels)] = -(means**2).sum(1) / 2
        return cls(weights / _TEMPERATURE, biases / _TEMPERATURE)

    def predict_proba(self, features: np.ndarray) -> np.ndarray:
        """`[n, features]` to `[n, classes]`."""
        return softmax(features @ self.weights + self.biases, axis=1)


Classifier = Boosting | Discriminant | Forest | HharNet | Neighbours | Rocket
CLASSIFIERS: dict[str, type[Classifier]] = {
    "discriminant": Discriminant,
    "forest": Forest,
    "hhar_net": HharNet,
    "knn": Neighbours,
    "raw_knn": RawNeighbours,
    "rocket": Rocket,
    "xgboost": Boosting,
}
