"""Where a tree comes from: clustered class centroids, or a user's file."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from hiosc_jax.errors import InputError
from hiosc_jax.files import PathLike
from hiosc_jax.hierarchy.tree import Tree


def cluster_tree(features: np.ndarray, labels: np.ndarray, classes: Sequence[str]) -> Tree:
    """Clusters class centroids by average linkage on cosine distance (Hi-OSCAR, section 2.2).

    Each dimension is first standardised across the classes.

    Args:
      features: `[windows, dimensions]`, such as embeddings or engineered features.
      labels: `[windows]` indices into `classes`; every class must occur.
      classes: The class names.
    """
    features, labels = np.asarray(features), np.asarray(labels)
    for label, name in enumerate(classes):
        if not (labels == label).any():
            raise InputError(f"No window has the class {name!r}. Leave it out of `classes`.")
    if len(classes) == 1:
        return Tree.from_nested(list(classes), classes)
    centroids = np.stack([features[labels == k].mean(0, np.float64) for k in range(len(classes))])
    spread = centroids.std(0)
    alive = spread > 1e-9 * np.abs(centroids).max(0)
    centroids = (centroids - centroids.mean(0))[:, alive] / spread[alive]
    directions = centroids / np.maximum(np.linalg.norm(centroids, axis=1, keepdims=True), 1e-12)
    distances = np.clip(1 - directions @ directions.T, 0, 2)
    merges = linkage(squareform(distances, checks=False), "average")
    parents = np.full(2 * len(classes) - 1, -1)
    parents[merges[:, :2].astype(int)] = len(classes) + np.arange(len(merges))[:, None]
    return Tree(tuple(classes), tuple(parents), (0.0,) * len(classes) + tuple(merges[:, 2]))


def read_tree(path: PathLike, classes: Sequence[str]) -> Tree:
    """Reads a JSON file such as `{"moving": ["walk", "run"], "still": ["sit", "stand"]}`."""
    try:
        nested = json.loads(Path(path).expanduser().read_bytes())
        return Tree.from_nested(nested, classes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(
            f"Cannot read the tree {path}: {error}. It must be JSON with nested lists or "
            'groups of activities, such as {"moving": ["walk", "run"], "still": ["sit"]}.'
        ) from error
