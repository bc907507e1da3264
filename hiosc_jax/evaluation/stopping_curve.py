"""Hi-OSCAR's Figure 8: how near an unknown window stops to where its activity belongs."""

from collections.abc import Sequence

import numpy as np

from hiosc_jax.data.splits import balanced_sample, random_sample
from hiosc_jax.evaluation.cases import Case
from hiosc_jax.fitting.assembly import entropy_thresholds
from hiosc_jax.fitting.finishing import Fit
from hiosc_jax.hierarchy import Tree, cluster_tree, cumulative_cosine_distance, read_tree
from hiosc_jax.recognizer.core import floored_log, stopped_at
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.recognizer.model import Recognizer

_MOST_WINDOWS = 4096


def _full_tree(case: Case, model: Recognizer, classes: Sequence[str]) -> Tree:
    """A tree that has the unknown activities too. It only measures: nothing is fitted with it."""
    windows, source = case.windows, model.config.tree.source
    if source.lower().endswith(".json"):
        return read_tree(source, classes)
    index = np.array([classes.index(name) if name in classes else -1 for name in windows.classes])
    rows = balanced_sample(windows, np.flatnonzero(index[windows.labels] >= 0), _MOST_WINDOWS)
    features = Evidence.of_rows(windows, rows).values(source, *model.committees[:1])
    return cluster_tree(features, index[windows.labels[rows]], classes)


def distances_in(full: Tree, tree: Tree) -> np.ndarray:
    """`[nodes of tree, classes of full]`. A node stands at the lowest one that has its classes.

    `full.classes` must start with `tree.classes`.
    """
    under = [list(tree.leaves_under(node)) for node in range(len(tree.parents))]
    places = np.array([full.paths.on_path[leaves].all(0).argmax() for leaves in under])
    leaves = np.arange(len(full.classes))
    return np.asarray(cumulative_cosine_distance(places[:, None], leaves[None], full.paths))


def stopping_curve(case: Case, fit: Fit, rows: np.ndarray) -> list[tuple[float, float]]:
    """Each stopping quantile, with the mean cumulative cosine distance of the unknown `rows`."""
    if not (case.protocol.stopping_quantiles and len(rows)):
        return []
    model, windows, rows = fit.model, case.windows, random_sample(rows, _MOST_WINDOWS)
    classes = (*model.classes, *case.unknown.withheld)
    distances = distances_in(_full_tree(case, model, classes), model.tree)
    targets = [classes.index(windows.classes[label]) for label in windows.labels[rows]]
    evidence = Evidence.of_rows(windows, rows)
    probs = model.verdicts(evidence).probs
    log_probs = floored_log(probs)
    curve = []
    for quantile in case.protocol.stopping_quantiles:
        thresholds = entropy_thresholds(fit.held_out_log_probs, model.tree, quantile)
        nodes = stopped_at(log_probs, probs.argmax(1), model.tree, thresholds)
        curve.append((quantile, float(distances[nodes, targets].mean())))
    return curve
